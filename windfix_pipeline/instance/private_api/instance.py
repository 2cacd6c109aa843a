"""Dagster's instance, its backfills, and what its servers are started with."""

from collections.abc import Mapping
from typing import Any

import dagster as dg
from dagster._core.execution.backfill import (
    BULK_ACTION_TERMINAL_STATUSES,
    BulkActionsFilter,
    BulkActionStatus,
    PartitionBackfill,
)
from dagster._core.instance.ref import InstanceRef

from windfix_pipeline.instance.names import JOB

DAEMON_MODULE = "dagster._daemon"
NO_COMPUTE_LOGS = {
    "module": "dagster._core.storage.noop_compute_log_manager",
    "class": "NoOpComputeLogManager",
}
_MANY_KEYS = 50


class ResumingInstance(dg.DagsterInstance):
    """Dagster's instance, in which a backfill of the job can be re-executed from failure."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        # The web server makes Dagster's own class from our definitions, so a subclass would not reach it.
        dg.TimeWindowPartitionsDefinition.filter_valid_partition_keys = _valid_keys  # type: ignore[assignment]
        super().__init__(*arguments, **keywords)

    @staticmethod
    def config_schema() -> dict[str, Any]:
        """Return the settings that it adds to dagster.yaml, which are none."""
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Mapping[str, Any]:
        """Return Dagster's own defaults."""
        return InstanceRef.config_defaults(base_dir)

    def add_backfill(self, partition_backfill: PartitionBackfill) -> None:
        """Store a new backfill, as one of all its partitions. The engine reuses those that are finished.

        From failure, Dagster cannot look up a run that has a range, and it would pass over cancelled runs.
        """
        if partition_backfill.job_name == JOB:
            partition_backfill = partition_backfill._replace(from_failure=False)
        super().add_backfill(partition_backfill)


def _valid_keys(self: dg.TimeWindowPartitionsDefinition, partition_keys: set[str]) -> set[str]:
    """Return those of some keys that are partitions.

    The UI asks this for all of an asset's keys whenever the definition changes. Dagster would try each key
    alone, which for some years of issues takes seconds, or minutes if the definition has exclusions.
    """
    if len(partition_keys) < _MANY_KEYS:
        return set(filter(self.has_partition_key, partition_keys))
    return partition_keys.intersection(self.get_partition_keys())


def instance_option(instance: dg.DagsterInstance) -> str:
    """Return the option that gives an instance to Dagster's web server or daemon."""
    return f"--instance-ref={dg.serialize_value(instance.get_ref())}"


def has_unfinished_backfill(instance: dg.DagsterInstance) -> bool:
    """Return whether a backfill has yet to end."""
    unfinished = [status for status in BulkActionStatus if status not in BULK_ACTION_TERMINAL_STATUSES]
    return bool(instance.get_backfills(BulkActionsFilter(statuses=unfinished), limit=1))
