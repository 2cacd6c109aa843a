"""One turn at a project: lock it, recover from dead runs, take in new files, and plan what is due.

The command line, the sensor, the schedule and each run from the UI all go through here.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from windfix_core.base import names
from windfix_core.base.times import Span, keys_in
from windfix_core.chain.building import Chain
from windfix_core.engine.table import Keys
from windfix_core.products.delivery import Outbox
from windfix_core.products.health.state import Health
from windfix_core.project import Project, TakenIn
from windfix_pipeline.instance.names import TRIGGER_TAG
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.planning import PlannedRun, due_for_runs, needs_no_run, plan_runs, span_of
from windfix_pipeline.runs.pruning import prune_project
from windfix_pipeline.runs.publishing import publish, refresh_board, send_warnings
from windfix_pipeline.runs.recovery import is_from_command, marked, recover

if TYPE_CHECKING:
    from dagster import DagsterRun

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    asked: Keys
    due: Keys
    runs: list[PlannedRun]


@dataclass
class Turn:
    project: Project
    span: Span | None
    settled: bool

    @cached_property
    def taken_in(self) -> TakenIn:
        """The files are read when this is first asked for."""
        return self.project.take_in(self.span, settled=self.settled)

    @property
    def chain(self) -> Chain:
        """The project's chain, once the new files have been taken in."""
        return self.taken_in.chain

    def anew(self) -> "Turn":
        """Return a turn under the same lock, which looks at the store afresh."""
        return replace(self)

    def plan(self, assets: Sequence[str] = (), *, redo: bool = False) -> Plan:
        """Return what is due of these assets, or of all, and the runs that would do it."""
        span = self.span or Span()
        asked = self.chain.partitions_in(span, assets, redo=redo)
        due = due_for_runs(self.project, self.chain, asked, redo=redo)
        self.chain.store.save_indexes()
        if not (redo or assets) and needs_no_run(self.project, self.chain, due):
            return Plan(asked, due, runs=[])
        return Plan(asked, due, plan_runs(due, self.chain.calendar, redo=span if redo else None))

    def follow_readings(self, plan: Plan) -> bool:
        """Build what the plan leaves to no run, and return whether there was any."""
        return any(plan.due.values()) and not plan.runs and bool(self.chain.build(plan.due))

    def deliver(self, issues: Sequence[datetime] = ()) -> bool:
        """Deliver any of these issues that are pending, any stand-ins, and the newest update.

        Return whether a stand-in or an update was new. If something fails, the rest is still tried before
        the error is raised.
        """
        outbox = Outbox(self.project, self.chain)
        outbox.deliver(list(issues))
        files: list[str] = []
        try:
            files += outbox.deliver_stand_ins(self.span or Span())
        finally:
            update = outbox.deliver_update() if self.project.settings.updates.every else None
            files += filter(None, [update])
            for file in files:
                logger.info(f"Delivered {file}")
            outbox.deliver_latest()
        if outbox.failures:
            raise outbox.failures[0]
        return bool(files)

    def rescue_warnings(self) -> None:
        """Make the newest forecast and its updates without Dagster after a failure, and send their warnings.

        What failed may be something that they do not need, such as Dagster's database or an old issue.
        """
        # Whatever goes wrong here, the first failure is the one to report.
        with suppress(Exception):
            chain = self.chain
            newest = chain.calendar.issues[-1]
            is_live = chain.calendar.last_valid_time(newest) >= chain.calendar.now
            if not is_live or newest not in (self.span or Span()):
                return
            with suppress(Exception):
                chain.build({names.CORRECTED: [newest]})
                chain.build({names.UPDATES: [newest]})
            send_warnings(self.project, Health(chain), has_failed=True)
            self.deliver([newest])


@contextmanager
def take_turn(
    project: Project,
    span: Span | None = None,
    *,
    settled: bool = False,
    patience: float = -1,
) -> Iterator[Turn]:
    """Hold the project's lock, and yield a turn.

    `span` and `settled` are as in `Project.take_in`, and `patience` as in `Project.locked`.
    """
    with project.locked(patience=patience):
        recover(project)
        yield Turn(project, span, settled)


@contextmanager
def turn_of_run(project: Project, run: "DagsterRun") -> Iterator[Chain]:
    """Yield the chain for the steps of a Dagster run."""
    if is_from_command(run):  # `windfix run` has the turn already.
        yield project.open_chain()
        return
    # Such a run starts at a moment that nobody chose, so a file may be half written.
    unattended = TRIGGER_TAG in run.tags or "dagster/backfill" in run.tags
    with take_turn(project, settled=unattended) as turn:
        with marked(project, run.run_id):
            yield turn.chain
        send_warnings(project, Health(turn.chain))
        alerts = Alerts(project)
        span = span_of(run.tags)
        try:
            turn.deliver(keys_in(turn.chain.calendar.issues, span) if span else ())
        except OSError as error:
            alerts.run_failed(str(error))
            refresh_board(project)
            raise
        if "dagster/backfill" not in run.tags:  # Its next run would have to make the same again.
            prune_project(project, turn.chain)
        if alerts.last_failure() and not turn.plan().runs:
            alerts.up_to_date()
        publish(project, Health(turn.chain))


def deliver(outbox: Outbox, issues: list[datetime], run: "DagsterRun") -> None:
    """Deliver from within a step. What fails stays pending for `Turn.deliver`, so later steps still run."""
    for file in outbox.deliver(issues):
        if not is_from_command(run):  # That has a progress bar, and a summary.
            logger.info(f"Delivered {file}")
