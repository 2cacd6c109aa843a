"""Fetching as a job, and the schedule that runs it. Neither takes the project's lock."""

from datetime import datetime
from pathlib import Path

import dagster as dg
from pydantic import Field

from windfix_core.base.times import DAY, MINUTE
from windfix_core.ingest.downloads.background import BackgroundFetch
from windfix_core.ingest.downloads.catalogue import by_service, sources_of
from windfix_core.ingest.downloads.fetching import is_being_fetched, is_time_to_fetch, utc_now
from windfix_pipeline.instance.discretion import hiding_secrets
from windfix_pipeline.instance.last_settings import open_or_recall
from windfix_pipeline.instance.logs import logging_to
from windfix_pipeline.instance.names import FETCH_JOB, FETCH_TAG
from windfix_pipeline.instance.private_api.event_log import delete_runs

_KEEP_RUNS = 2 * DAY
# A run takes its service's lock within this long of its start.
_STARTING = 5 * MINUTE
_STATUS = dg.DagsterRunStatus
_UNFINISHED = [_STATUS.QUEUED, _STATUS.STARTING, _STATUS.STARTED, _STATUS.CANCELING]


class Fetching(dg.Config):
    again: bool = Field(False, description="Also ask again for what a service did not have.")


def make_fetch_job(folder: Path) -> dg.JobDefinition:
    """Return the job that fetches from the service in its run's tag, or else from all."""

    @dg.op
    @hiding_secrets()
    def fetch(context: dg.OpExecutionContext, config: Fetching) -> dg.Output[None]:
        project = open_or_recall(folder).project
        service = context.run.tags.get(FETCH_TAG)
        sources = [each for each in sources_of(project.settings, folder) if service in (None, each.service)]
        with logging_to(lambda message: context.instance.report_engine_event(message, context.run)):
            fetching = BackgroundFetch(sources, folder, again=config.again, unattended=bool(service))
            fetching.wait()
            has_answered = fetching.report()
        if not has_answered:
            failing = [outcome.source for outcome in fetching.outcomes if outcome.failures]
            raise dg.Failure(" ".join(f"{each.title}: {each.ledger.status().cause}." for each in failing))
        missing = sum(outcome.missing for outcome in fetching.outcomes)
        return dg.Output(None, metadata={"saved": fetching.saved, "do_not_exist": missing})

    @dg.job(name=FETCH_JOB, executor_def=dg.in_process_executor)
    def fetch_downloads() -> None:
        """Saves what is lacking from the services and servers. The sensor then takes it in."""
        fetch()

    return fetch_downloads


def make_fetch_schedule(folder: Path) -> dg.ScheduleDefinition:
    """Return the schedule that starts a run for each service that has something due."""

    @dg.schedule(
        cron_schedule="* * * * *",
        job_name=FETCH_JOB,
        execution_timezone="UTC",
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def fetch_when_due(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        """Starts a fetch for each service that may have something new. A slow one holds up no other."""
        now = utc_now()
        services = by_service(sources_of(open_or_recall(folder).project.settings, folder))
        due = [
            service
            for service, sources in services.items()
            if any(is_time_to_fetch(source, now) for source in sources)
            and not _is_at_work(context.instance, service, folder, now)
        ]
        if not due:
            return dg.SkipReason("No fetch is due.")
        old = dg.RunsFilter(job_name=FETCH_JOB, updated_before=now - _KEEP_RUNS)
        if finished := [run.run_id for run in context.instance.get_runs(old) if run.is_finished]:
            delete_runs(context.instance, finished)
        return [dg.RunRequest(each, tags={FETCH_TAG: each, "dagster/priority": "1"}) for each in due]

    return fetch_when_due


def _is_at_work(instance: dg.DagsterInstance, service: str, folder: Path, now: datetime) -> bool:
    """Return whether a service's fetch is running or waiting. One whose process has died is closed."""
    if is_being_fetched(service, folder):
        return True
    for record in instance.get_run_records(dg.RunsFilter(statuses=_UNFINISHED, tags={FETCH_TAG: service})):
        run = record.dagster_run
        if run.status == _STATUS.QUEUED or now - record.update_timestamp < _STARTING:
            return True
        instance.report_run_failed(run, "Its process ended early. The next run takes over its work.")
    return False
