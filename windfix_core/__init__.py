"""The science of windfix. Nothing here imports Dagster."""
