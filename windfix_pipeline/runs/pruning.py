"""Pruning the store, and Dagster's history with it."""

import logging
from datetime import datetime

from windfix_core.base.times import show_time
from windfix_core.chain.building import Chain
from windfix_core.chain.retention import prune
from windfix_core.project import Project
from windfix_pipeline.instance.home import open_instance
from windfix_pipeline.instance.names import PIECES_TAG
from windfix_pipeline.instance.reported import ReportedPartitions
from windfix_pipeline.runs.planning import span_of

logger = logging.getLogger(__name__)


def prune_project(project: Project, chain: Chain) -> None:
    """Remove old partitions and their runs.

    The caller holds the project's lock. Dagster is imported only if there is something to remove.
    """
    if pruned := prune(chain):
        ReportedPartitions(project, chain.store).keep_stored(chain.assets)
        _remove_runs(project, before=pruned.work_from)
        logger.info(f"Pruned what is older than {show_time(pruned.work_from)}, as [retention] says.")


def _remove_runs(project: Project, *, before: datetime) -> None:
    from windfix_pipeline.instance.private_api.event_log import delete_runs

    with open_instance(project) as instance:
        runs = [(run, span_of(run.tags)) for run in instance.get_runs() if run.is_finished]
        old = {run.run_id for run, span in runs if span and span.last < before}
        delete_runs(instance, [run.run_id for run, _ in runs if old & {run.run_id, run.tags.get(PIECES_TAG)}])
