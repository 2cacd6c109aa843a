"""Executing planned runs through Dagster, in this process."""

from collections.abc import Sequence

import dagster as dg

from windfix_core.chain.builder import Builder
from windfix_core.project import Project
from windfix_core.times import to_key
from windfix_pipeline.dagster_internals import execute_here
from windfix_pipeline.home import COMMAND_TAG, REDO_TAG, prepare_home
from windfix_pipeline.job import JOB, make_definitions
from windfix_pipeline.planning import PlannedRun

_UNFINISHED = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def launch(project: Project, builder: Builder, runs: Sequence[PlannedRun]) -> None:
    job = make_definitions(project, builder).resolve_job_def(JOB)
    with dg.DagsterInstance.from_config(str(prepare_home(project))) as instance:
        _fail_dead_runs(instance)
        for run in runs:
            tags = {
                "dagster/asset_partition_range_start": to_key(run.span.first),
                "dagster/asset_partition_range_end": to_key(run.span.last),
                REDO_TAG: str(run.redo).lower(),
                COMMAND_TAG: "run",
            }
            execute_here(instance, job, sorted(run.assets), tags)


def _fail_dead_runs(instance: dg.DagsterInstance) -> None:
    """We hold the project's lock, so an unfinished run of the command line has no process any more."""
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED, tags={COMMAND_TAG: "run"})):
        if run.parent_run_id is None:  # A re-execution from the UI inherits the tag.
            instance.report_run_failed(run, "Its process ended early. The next run took over its work.")
