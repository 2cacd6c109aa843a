"""Executing planned runs through Dagster, in this process."""

from collections.abc import Sequence

import dagster as dg
import sqlalchemy

from windfix_core.chain.builder import Builder
from windfix_core.errors import WindfixError
from windfix_core.project import Project
from windfix_pipeline.dagster_internals import execute_here
from windfix_pipeline.home import COMMAND_TAG, JOB, home_of, prepare_home
from windfix_pipeline.job import make_definitions
from windfix_pipeline.planning import PlannedRun


def launch(project: Project, builder: Builder, runs: Sequence[PlannedRun]) -> None:
    job = make_definitions(project, builder).resolve_job_def(JOB)
    try:
        with dg.DagsterInstance.from_config(str(prepare_home(project))) as instance:
            for run in runs:
                execute_here(instance, job, sorted(run.assets), run.tags() | {COMMAND_TAG: "run"})
    except sqlalchemy.exc.DatabaseError as error:
        raise WindfixError(
            f"Dagster's run history in {home_of(project)} cannot be used: {error.orig}.\n"
            "If the disk is not full, delete that folder: the next run fills it again from the store."
        ) from None
