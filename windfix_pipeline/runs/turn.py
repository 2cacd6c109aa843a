"""One turn at a project: lock it, recover from dead runs, take in new files, and plan what is due.

The command line, the sensor, the schedule and each run from the UI all go through here.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from windfix_core.chain.builder import Builder
from windfix_core.chain.calendar import keys_in
from windfix_core.chain.planner import Keys
from windfix_core.health.state import Health
from windfix_core.messages import MessageSink
from windfix_core.outputs.delivery import Outbox
from windfix_core.project import Project, TakenIn
from windfix_core.store import names
from windfix_core.times import Span
from windfix_pipeline.instance.names import TRIGGER_TAG
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.journal import log_info
from windfix_pipeline.runs.planning import PlannedRun, due_for_runs, needs_no_run, plan_runs, span_of
from windfix_pipeline.runs.pruning import prune_project
from windfix_pipeline.runs.publishing import publish, refresh_board, send_warnings
from windfix_pipeline.runs.recovery import is_from_command, marked, recover

if TYPE_CHECKING:
    from dagster import DagsterRun


@dataclass(frozen=True)
class Plan:
    targets: Keys
    due: Keys
    runs: list[PlannedRun]


@dataclass
class Turn:
    project: Project
    say: MessageSink
    span: Span | None
    settled: bool

    @cached_property
    def taken_in(self) -> TakenIn:
        """The files are read when this is first asked for."""
        return self.project.take_in(self.say, self.span, settled=self.settled)

    @property
    def builder(self) -> Builder:
        return self.taken_in.builder

    def anew(self) -> "Turn":
        """Return a turn under the same lock, which looks at the store afresh."""
        return replace(self)

    def plan(self, assets: Sequence[str] = (), *, redo: bool = False) -> Plan:
        span = self.span or Span()
        targets = self.builder.targets(span, assets, redo=redo)
        due = due_for_runs(self.project, self.builder, targets, redo=redo)
        self.builder.store.save_indexes()
        if not (redo or assets) and needs_no_run(self.project, self.builder, due):
            return Plan(targets, due, runs=[])
        return Plan(targets, due, plan_runs(due, self.builder.calendar, redo=span if redo else None))

    def follow_readings(self, plan: Plan) -> bool:
        """Build what the plan leaves to no run, and return whether there was any."""
        return any(plan.due.values()) and not plan.runs and bool(self.builder.build(plan.due))

    def deliver(self, issues: Sequence[datetime] = ()) -> bool:
        """Deliver any of these issues that are pending, and the newest update. Return whether that was new.

        If a file cannot be written, the others are still tried before the error is raised.
        """
        outbox = Outbox(self.project, self.builder)
        outbox.deliver(list(issues))
        update = outbox.deliver_update() if self.project.settings.updates.every else None
        if update:
            self.say(f"Delivered {update}")
        if outbox.failures:
            raise outbox.failures[0]
        return bool(update)

    def rescue_warnings(self) -> None:
        """After a failure, make the newest forecast and its updates without Dagster, and send their warnings.

        What failed may be something that they do not need, such as Dagster's database or an old issue.
        """
        # Whatever goes wrong here, the first failure is the one to report.
        with suppress(Exception):
            builder = self.builder
            newest = builder.calendar.issues[-1]
            is_live = builder.calendar.last_valid_time(newest) >= builder.calendar.now
            if not is_live or newest not in (self.span or Span()):
                return
            with suppress(Exception):
                builder.build({names.CORRECTED: [newest]})
                builder.build({names.UPDATES: [newest]})
            send_warnings(self.project, self.say, Health(builder), has_failed=True)
            self.deliver([newest])


@contextmanager
def take_turn(
    project: Project,
    say: MessageSink,
    span: Span | None = None,
    *,
    settled: bool = False,
    patience: float = -1,
) -> Iterator[Turn]:
    """`span` and `settled` are as in `Project.take_in`, and `patience` as in `Project.locked`."""
    with project.locked(say, patience=patience):
        recover(project)
        yield Turn(project, say, span, settled)


@contextmanager
def turn_of_run(project: Project, run: "DagsterRun", say: MessageSink) -> Iterator[Builder]:
    """The builder for the steps of a Dagster run."""
    if is_from_command(run):  # `windfix run` has the turn already.
        yield Builder(project.settings, project.open_store())
        return
    # Such a run starts at a moment that nobody chose, so a file may be half written.
    unattended = TRIGGER_TAG in run.tags or "dagster/backfill" in run.tags
    with take_turn(project, say, settled=unattended) as turn:
        with marked(project, run.run_id):
            yield turn.builder
        send_warnings(project, say, Health(turn.builder))
        alerts = Alerts(project, say)
        span = span_of(run.tags)
        try:
            turn.deliver(keys_in(turn.builder.calendar.issues, span) if span else ())
        except OSError as error:
            alerts.run_failed(str(error))
            refresh_board(project, say)
            raise
        if "dagster/backfill" not in run.tags:  # Its next run would have to make the same again.
            prune_project(project, turn.builder, say)
        if alerts.last_failure() and not turn.plan().runs:
            alerts.up_to_date()
        publish(project, Health(turn.builder), say)


def deliver(outbox: Outbox, issues: list[datetime], run: "DagsterRun") -> None:
    """Deliver from within a step. What fails stays pending for `Turn.deliver`, so later steps still run."""
    for file in outbox.deliver(issues):
        if not is_from_command(run):  # That has a progress bar, and a summary.
            log_info(f"Delivered {file}")
