"""The event log, under the name that every project's dagster/dagster.yaml gives it."""

from windfix_pipeline.instance.private_api import QuickEventLog

__all__ = ["QuickEventLog"]
