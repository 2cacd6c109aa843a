"""Walking variants of the settings forward through a project's history: what `windfix compare` does."""
