"""A project's Dagster definitions: its assets, the job that runs them, and the resource that they share."""

import warnings
from collections.abc import Iterator

import dagster as dg

from windfix_core.chain.builder import Builder
from windfix_core.errors import WindfixError
from windfix_core.project import Project
from windfix_pipeline.assets import make_assets

JOB = "correct_forecasts"


def make_definitions(project: Project, builder: Builder | None = None) -> dg.Definitions:
    """`builder` is for a caller that already holds the project's lock. Otherwise each run takes it."""

    @dg.resource(description="The project's store, locked for the run, with any new input files taken in.")
    def store(context: dg.InitResourceContext) -> Iterator[Builder]:
        if builder:
            yield builder
            return
        try:
            with project.working(dg.get_dagster_logger().warning) as own:
                yield own
        except WindfixError as error:
            raise dg.Failure(str(error)) from None

    job = dg.define_asset_job(JOB, description="The whole chain, from raw issues to verified forecasts.")
    # Users can do nothing about backfill policies being in beta.
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        assets = make_assets(project.settings)
    return dg.Definitions(
        assets=assets,
        jobs=[job],
        resources={"store": store},
        # A process for each step would spend longer importing than working.
        executor=dg.in_process_executor,
    )
