"""All use of Dagster's private modules. Check each file here when Dagster's version changes."""
