"""Pruning the store, and Dagster's history with it."""

from datetime import datetime

from windfix_core.chain.builder import Builder
from windfix_core.chain.retention import prune
from windfix_core.messages import MessageSink
from windfix_core.project import Project
from windfix_core.times import parse_time, show_time
from windfix_pipeline.instance.home import prepare_home
from windfix_pipeline.instance.reported import ReportedPartitions

_LAST_PARTITION = "dagster/asset_partition_range_end", "dagster/partition"


def prune_project(project: Project, builder: Builder, say: MessageSink) -> None:
    """The caller holds the project's lock. Dagster is imported only if there is something to remove."""
    if pruned := prune(builder):
        ReportedPartitions(project, builder.store).keep_stored(builder.assets)
        _remove_runs(project, before=pruned.work)
        say(f"Pruned what is older than {show_time(pruned.work)}, as [retention] says.")


def _remove_runs(project: Project, *, before: datetime) -> None:
    import dagster as dg

    from windfix_pipeline.instance.private_api import delete_runs

    with dg.DagsterInstance.from_config(str(prepare_home(project))) as instance:
        old = []
        for run in instance.get_runs():
            last = next((run.tags[tag] for tag in _LAST_PARTITION if tag in run.tags), None)
            if run.is_finished and last and parse_time(last) < before:
                old.append(run.run_id)
        delete_runs(instance, old)
