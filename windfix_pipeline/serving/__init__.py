"""What `windfix ui` serves: Dagster's UI, and the board with its tables for other programs."""
