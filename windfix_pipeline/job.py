"""A project's Dagster definitions: its assets, their job and shared resource, and the automation."""

import warnings
from collections.abc import Iterator

import dagster as dg

from windfix_core.chain.builder import Builder
from windfix_core.errors import WindfixError
from windfix_core.project import Project
from windfix_core.times import Span
from windfix_pipeline.alerts import Alerts
from windfix_pipeline.assets import make_assets
from windfix_pipeline.automation import make_schedule, make_sensors
from windfix_pipeline.comparing import make_compare_job
from windfix_pipeline.home import JOB, TRIGGER_TAG
from windfix_pipeline.planning import due_for_runs
from windfix_pipeline.recovery import marked, recover


def make_definitions(project: Project, builder: Builder | None = None) -> dg.Definitions:
    """`builder` is for a caller that already holds the project's lock. Otherwise each run takes it."""

    @dg.resource(description="The project's store, locked for the run, with any new input files taken in.")
    def store(context: dg.InitResourceContext) -> Iterator[Builder]:
        if builder:
            yield builder
            return
        assert context.run
        say = dg.get_dagster_logger().warning
        # Such a run starts at a moment that nobody chose, so a file may be half written.
        unattended = TRIGGER_TAG in context.run.tags or "dagster/backfill" in context.run.tags
        try:
            with project.locked(say):
                recover(project)
                with marked(project, context.run.run_id):
                    own = project.take_in(say, settled=unattended)
                    yield own
                alerts = Alerts(project, say)
                if alerts.last_failure():
                    due = due_for_runs(project, own, own.targets(Span()), redo=False)
                    if not any(due.values()):
                        alerts.up_to_date()
        except WindfixError as error:
            raise dg.Failure(str(error)) from None

    job = dg.define_asset_job(JOB, description="The whole chain, from raw issues to verified forecasts.")
    # Users can do nothing about backfill policies being in beta.
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        assets = make_assets(project)
    return dg.Definitions(
        assets=assets,
        jobs=[job, make_compare_job(project)],
        sensors=make_sensors(project),
        schedules=[make_schedule(project)],
        resources={"store": store},
        # A process for each step would spend longer importing than working.
        executor=dg.in_process_executor,
    )
