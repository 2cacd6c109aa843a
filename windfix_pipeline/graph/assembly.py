"""A project's Dagster definitions: its assets, their job and shared resource, and the automation."""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext

import dagster as dg

from windfix_core.base.errors import WindfixError
from windfix_core.chain.building import Chain
from windfix_core.project import Project
from windfix_pipeline.cluster.spreading import spread
from windfix_pipeline.graph.assets import make_assets
from windfix_pipeline.graph.automation import make_schedule, make_sensors
from windfix_pipeline.graph.compare_job import make_compare_job
from windfix_pipeline.graph.downloads import make_fetch_job, make_fetch_schedule
from windfix_pipeline.instance.discretion import hiding_secrets
from windfix_pipeline.instance.names import JOB
from windfix_pipeline.instance.services import require_extra
from windfix_pipeline.runs.turn import turn_of_run


def make_definitions(project: Project, chain: Chain | None = None, *, problem: str = "") -> dg.Definitions:
    """Return all that Dagster shows and runs for a project.

    `chain` is for a caller that already holds the project's lock. Otherwise each run takes it.

    `problem` is why the project's own settings do not load. Every run then fails with it.
    """

    is_cluster = project.settings.cluster.enabled

    @dg.resource(description="The project's store, locked for the run, with any new input files taken in.")
    def store(context: dg.InitResourceContext) -> Iterator[Chain | None]:
        assert context.run and context.instance
        if problem:
            raise dg.Failure(problem)
        try:
            # A worker opens the store in its step: from here, Celery would lose the cause of an error.
            if is_cluster:
                yield None
                return
            with hiding_secrets(), nullcontext(chain) if chain else turn_of_run(project, context.run) as own:
                spread(project, own, context.run, context.instance)
                yield own
        except WindfixError as error:
            raise dg.Failure(str(error)) from None

    @dg.executor
    def celery_workers(context: dg.InitExecutorContext) -> dg.Executor:
        if problem:
            raise dg.Failure(problem)
        require_extra()
        from windfix_pipeline.cluster.executor import ClusterExecutor

        return ClusterExecutor(project)

    job = dg.define_asset_job(
        JOB,
        description=(
            "The whole chain, from raw issues to verified forecasts. "
            "Re-execute a backfill to resume it: finished partitions are reused."
        ),
    )
    # Users can do nothing about backfill policies being in beta.
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        assets = make_assets(project)
    has_downloads = project.settings.has_downloads
    return dg.Definitions(
        assets=assets,
        jobs=[
            job,
            make_compare_job(project.folder),
            *([make_fetch_job(project.folder)] if has_downloads else []),
        ],
        sensors=make_sensors(project),
        schedules=[make_schedule(project), *([make_fetch_schedule(project.folder)] if has_downloads else [])],
        resources={"store": store},
        # A process for each step would spend longer importing than working.
        executor=celery_workers if is_cluster else dg.in_process_executor,
    )
