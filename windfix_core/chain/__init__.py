"""The methods, declared as the engine's stages. `definition` is the whole chain, from top to bottom."""
