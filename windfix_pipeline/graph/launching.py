"""Executing planned runs through Dagster, from this process."""

import os
from collections.abc import Sequence

import dagster as dg
import sqlalchemy

from windfix_core.base.errors import WindfixError
from windfix_core.chain.building import Chain
from windfix_core.project import Project
from windfix_pipeline.graph.assembly import make_definitions
from windfix_pipeline.graph.history import align_history
from windfix_pipeline.instance.home import open_instance
from windfix_pipeline.instance.names import COMMAND_TAG, JOB, PROJECT_VARIABLE
from windfix_pipeline.instance.private_api.event_log import is_database_error
from windfix_pipeline.instance.private_api.runs import execute_here, execute_on_workers
from windfix_pipeline.instance.services import POSTGRES, reaching
from windfix_pipeline.runs.planning import PlannedRun


def launch(project: Project, chain: Chain, runs: Sequence[PlannedRun]) -> None:
    """Execute the runs one after another, here or on the workers."""
    launch_runs = _launch_on_workers if project.settings.cluster.enabled else _launch_here
    try:
        launch_runs(project, chain, runs)
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None  # That ends a command without a traceback.


def _launch_here(project: Project, chain: Chain, runs: Sequence[PlannedRun]) -> None:
    job = make_definitions(project, chain).resolve_job_def(JOB)
    try:
        with open_instance(project) as instance:
            for run in runs:
                execute_here(instance, job, sorted(run.assets), run.tags() | {COMMAND_TAG: "run"})
            align_history(project, chain, instance)
    except sqlalchemy.exc.DatabaseError as error:
        raise WindfixError(
            f"Dagster's run history in {project.dagster_home} cannot be used: {error.orig}.\n"
            "If the disk is not full, delete that folder: the next run fills it again from the store."
        ) from None


def _launch_on_workers(project: Project, chain: Chain, runs: Sequence[PlannedRun]) -> None:
    os.environ[PROJECT_VARIABLE] = str(project.folder)
    try:
        with open_instance(project) as instance:
            for run in runs:
                cause = execute_on_workers(instance, sorted(run.assets), run.tags() | {COMMAND_TAG: "run"})
                chain.catch_up()
                if cause:
                    raise WindfixError(cause)
            align_history(project, chain, instance)
    except Exception as error:
        if not is_database_error(error):
            raise
        with reaching(POSTGRES):
            raise
