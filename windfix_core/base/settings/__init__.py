"""windfix.toml as typed, validated settings."""
