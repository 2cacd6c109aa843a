"""A project's Dagster instance: its folder, services and processes, and what it has been told."""
