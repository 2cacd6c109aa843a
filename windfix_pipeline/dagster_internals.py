"""The instance and its event log, under the names that every project's dagster/dagster.yaml gives them."""

from windfix_pipeline.instance.private_api.event_log import QuickEventLog
from windfix_pipeline.instance.private_api.instance import ResumingInstance

__all__ = ["QuickEventLog", "ResumingInstance"]
