"""What surrounds the steps of a run: the project's lock, new input, and the mark that a dead run leaves."""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from windfix_core.chain.builder import Builder
from windfix_core.chain.intake import Say
from windfix_core.project import Project
from windfix_core.times import Span
from windfix_pipeline.alerts import Alerts
from windfix_pipeline.home import TRIGGER_TAG
from windfix_pipeline.planning import due_for_runs
from windfix_pipeline.recovery import is_commands, marked, recover


@contextmanager
def working(project: Project, run: dg.DagsterRun, say: Say) -> Iterator[Builder]:
    if is_commands(run):  # `windfix run` has seen to all that.
        yield Builder(project.settings, project.open_store())
        return
    # Such a run starts at a moment that nobody chose, so a file may be half written.
    unattended = TRIGGER_TAG in run.tags or "dagster/backfill" in run.tags
    with project.locked(say):
        recover(project)
        with marked(project, run.run_id):
            builder = project.take_in(say, settled=unattended)
            yield builder
        alerts = Alerts(project, say)
        if alerts.last_failure():
            due = due_for_runs(project, builder, builder.targets(Span()), redo=False)
            if not any(due.values()):
                alerts.up_to_date()
