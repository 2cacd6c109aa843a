"""The sensors and the schedule. They ask for the same runs that `windfix run` would make."""

import logging
from collections import defaultdict
from collections.abc import Set
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import dagster as dg
from filelock import Timeout

from windfix_core.base.errors import WindfixError
from windfix_core.base.secrecy import without_secrets
from windfix_core.base.settings.model import Settings
from windfix_core.base.times import MINUTE, SECOND, to_key
from windfix_core.chain.building import Chain
from windfix_core.engine.store.digests import digest_values
from windfix_core.ingest.intake.file_pass import StillBeingWritten
from windfix_core.ingest.intake.manifest import Manifest
from windfix_core.products.health.state import Health
from windfix_core.products.submissions.sending import submit_due
from windfix_core.project import Project
from windfix_core.targets import targets_of
from windfix_pipeline.graph.checks import changed_among, evaluations, failed_evaluations
from windfix_pipeline.graph.history import align_history, is_history_aligned
from windfix_pipeline.instance.awaited import note_awaited
from windfix_pipeline.instance.discretion import hiding_secrets
from windfix_pipeline.instance.last_settings import open_or_recall
from windfix_pipeline.instance.names import COMPARE_JOB, FETCH_JOB, JOB, REDO_TAG, TRIGGER_TAG
from windfix_pipeline.instance.private_api.runs import cause_of
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.publishing import publish, send_warnings
from windfix_pipeline.runs.retries import claim
from windfix_pipeline.runs.turn import take_turn

logger = logging.getLogger(__name__)

Context = dg.SensorEvaluationContext | dg.ScheduleEvaluationContext
Requests = list[dg.RunRequest] | dg.SkipReason
# How long each waits for the project's lock, in seconds. The schedule has no next tick soon.
_PATIENCE = {"sensor": 20, "schedule": 600, "health": 2}
_POLLS_FOR_A_CHECK = 12
_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def make_sensors(project: Project) -> list[dg.SensorDefinition]:
    """Return the sensors for input files, health and failed runs.

    Each tick opens the project anew, since its settings may have been edited.
    """
    live = project.settings.live
    running = dg.DefaultSensorStatus.RUNNING
    seconds = max(live.poll // SECOND, 1)

    @dg.sensor(
        job_name=JOB,
        minimum_interval_seconds=seconds,
        default_status=running if live.sensor else dg.DefaultSensorStatus.STOPPED,
    )
    def watch_input(context: dg.SensorEvaluationContext) -> Requests:
        """Takes in new files, and starts runs for whatever is due."""
        return request_runs(project, context, "sensor") or dg.SkipReason("The project is busy.")

    @dg.sensor(minimum_interval_seconds=_POLLS_FOR_A_CHECK * seconds, default_status=running)
    def watch_health(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Keeps the asset checks and the board current between runs, and calls the webhook."""
        results = _look_after(project, context.instance)
        return dg.SensorResult(asset_events=changed_among(results, context.instance))

    @dg.run_failure_sensor(minimum_interval_seconds=seconds, default_status=running)
    def watch_failures(context: dg.RunFailureSensorContext) -> None:
        """Notes a failed run for `windfix status`, and calls the webhook."""
        # A service that fails has a check of its own.
        if context.dagster_run.job_name not in (COMPARE_JOB, FETCH_JOB):
            cause = cause_of([*context.get_step_failure_events(), context.failure_event])
            _failed(Alerts(open_or_recall(project.folder).project), cause)

    @dg.sensor(minimum_interval_seconds=seconds, default_status=running)
    def submit_on_time(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Writes each of the [[submissions]] when it is due. No run or broken setting holds it up."""
        sent = submit_due(open_or_recall(project.folder).project)
        lines = [*(f"Submitted {file.name}." for file in sent.files), *sent.failures]
        return _skip(" ".join(lines) or "All that is due has gone out.")

    sensors = [watch_input, watch_health, watch_failures]
    return [*sensors, submit_on_time] if project.settings.submissions else sensors


def _look_after(loaded: Project, instance: dg.DagsterInstance) -> list[dg.AssetCheckEvaluation]:
    """Tell people how the project is doing, correct Dagster's history, and return the checks' results."""
    project = loaded
    try:
        project, problem = open_or_recall(loaded.folder)
        health = Health(project.open_chain(), settings_problem=problem)
        publish(project, health)
        results = evaluations(project, health)
    except Exception as error:  # Whatever it is, no check may stay green.
        cause = str(error) if isinstance(error, WindfixError | OSError) else repr(error)
        if Alerts(project).checks_failed(cause):
            logger.warning(cause)
        return failed_evaluations(project.settings, cause)
    Alerts(project).checks_work()
    if not problem:
        _mend_history(project, health.chain, instance)
    return results


def _mend_history(project: Project, chain: Chain, instance: dg.DagsterInstance) -> None:
    """Correct Dagster's history, unless a run is at work. A failure must not hold back the checks."""
    try:
        if not is_history_aligned(project, chain, instance):
            with suppress(Timeout), project.locked(patience=_PATIENCE["health"]):
                align_history(project, project.open_chain(), instance)
    except Exception as error:
        logger.warning(f"Dagster's history could not be corrected: {error!r}")


def make_schedule(project: Project) -> dg.ScheduleDefinition:
    """Return the schedule that runs after each issue."""
    live = project.settings.live

    @dg.schedule(
        cron_schedule=delayed_crons(project.settings),
        job_name=JOB,
        execution_timezone="UTC",
        default_status=dg.DefaultScheduleStatus.RUNNING
        if live.schedule
        else dg.DefaultScheduleStatus.STOPPED,
    )
    def after_each_issue(context: dg.ScheduleEvaluationContext) -> Requests:
        """Starts runs for whatever is due, live.schedule_delay after each issue and at its deadline."""
        if requests := request_runs(project, context, "schedule"):
            return requests
        issue = project.settings.issues.before(datetime.now(UTC))
        return [dg.RunRequest(partition_key=to_key(issue), tags={REDO_TAG: "false", TRIGGER_TAG: "schedule"})]

    return after_each_issue


def delayed_crons(settings: Settings) -> list[str]:
    """Return the schedule's cron lines.

    Each minute past the hour has its own, as a delay can carry some minutes into the next hour.
    """
    cycle = settings.issues
    hours = defaultdict(set)
    for issue in cycle.first_days():
        # An issue that is incomplete at the first tick is due at the second.
        for time in (issue + settings.live.schedule_delay, issue + settings.live.deadline + MINUTE):
            hours[time.minute].add(time.hour)
    return [f"{minute} {','.join(map(str, sorted(each)))} * * *" for minute, each in sorted(hours.items())]


def request_runs(loaded: Project, context: Context, trigger: str) -> Requests | None:
    """Return the runs that are due, or None if the project's lock cannot be had.

    `loaded` has the settings that Dagster's definitions have.
    """
    project, problem = open_or_recall(loaded.folder)
    alerts = Alerts(project)
    if problem:
        return _failed(alerts, problem)
    if _graph_of(project) != _graph_of(loaded):
        return dg.SkipReason("Dagster is about to load the new settings.")
    try:
        with hiding_secrets(), take_turn(project, settled=True, patience=_PATIENCE[trigger]) as turn:
            # The sensor looks again when its runs have ended, so the schedule can leave it to that too.
            if context.instance.get_runs_count(
                dg.RunsFilter(statuses=_UNFINISHED, tags={TRIGGER_TAG: "sensor"})
            ):
                return dg.SkipReason("The sensor's runs have not ended yet.")
            chain = turn.chain
            if trigger == "sensor":
                note_awaited(project, chain.calendar)
            plan = turn.plan()
            for problem in turn.taken_in.new_problems:
                logger.warning(f"Skipped: {problem}")
            if not plan.runs:
                is_news = turn.follow_readings(plan)
                if is_news:
                    send_warnings(project, Health(chain))
                is_news |= turn.deliver()
                alerts.up_to_date()
                if is_news:
                    publish(project, Health(chain))
                return _skip(_why_idle(chain))
            if not claim(
                project, digest_values(plan.due, chain.received_digest(), chain.settings.model_dump())
            ):
                return dg.SkipReason(
                    "This work has just been asked for. If it failed, it is tried again soon."
                )
    except Timeout:
        return None
    except StillBeingWritten as error:
        return dg.SkipReason(str(error))
    except (WindfixError, OSError) as error:
        return _failed(alerts, str(error))
    # Runs launched by hand have no lane, and can fill the queue. A new issue goes ahead of them.
    tags = {TRIGGER_TAG: trigger, "dagster/priority": "1"}
    return [
        dg.RunRequest(
            f"{chain.calendar.now} {number}", asset_selection=_keys(run.assets), tags=run.tags() | tags
        )
        for number, run in enumerate(plan.runs)
    ]


def _failed(alerts: Alerts, cause: str) -> dg.SkipReason:
    """Report a failure and skip the tick. It is logged only once, though every tick meets it."""
    if alerts.run_failed(cause):
        logger.warning(cause)
    return _skip(cause)


def _skip(reason: str) -> dg.SkipReason:
    return dg.SkipReason(without_secrets(reason))


def _graph_of(project: Project) -> tuple[Any, ...]:
    """Return the settings that decide which partitions, assets and checks there are."""
    settings = project.settings
    members = {target.name: target.settings.correctors.enabled for target in targets_of(settings)}
    switched_on = [settings.updates.every, settings.features, settings.availability, settings.submissions]
    return settings.issues, members, list(map(bool, switched_on)), settings.has_downloads


def _keys(assets: Set[str]) -> list[dg.AssetKey]:
    return [dg.AssetKey(name) for name in sorted(assets)]


def _why_idle(chain: Chain) -> str:
    calendar = chain.calendar
    waiting = [f"Waiting for the rest of {calendar.show_issue(key)}." for key in sorted(calendar.waiting)]
    return " ".join(["Nothing is due.", *waiting, *Manifest(chain.store).problems()])
