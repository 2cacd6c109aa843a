"""windfix in Dagster, and its command line."""
