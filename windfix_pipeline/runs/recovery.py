"""Clearing up after processes that were killed, so that no run stays "in progress" and blocks the queue."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from windfix_core.engine.store.files import remove_drafts
from windfix_core.project import Project
from windfix_pipeline.instance.home import open_instance
from windfix_pipeline.instance.names import COMMAND_TAG, PIECES_TAG
from windfix_pipeline.instance.processes import UiProcesses
from windfix_pipeline.instance.state_files import read_state, write_state
from windfix_pipeline.runs.retries import release

if TYPE_CHECKING:
    from dagster import DagsterRun

_WORKING = "working.json"


@contextmanager
def marked(project: Project, run_id: str | None = None) -> Iterator[None]:
    """Leave a mark while working under the project's lock. One that the next holder finds is a dead run's."""
    mark = project.dagster_home / _WORKING
    write_state(mark, {"run": run_id})
    yield
    mark.unlink(missing_ok=True)


def recover(project: Project) -> None:
    """Close the runs of killed processes, and remove their drafts.

    The caller holds the project's lock. Dagster is imported only if something has died.
    """
    mark = project.dagster_home / _WORKING
    ui = UiProcesses(project)
    if mark.exists():
        dead = read_state(mark).get("run")
        _fail_runs(project, lambda run: run.run_id == dead or PIECES_TAG in run.tags or is_from_command(run))
        for folder in (project.open_store().files.local, project.delivery_folder):
            if folder:
                remove_drafts(folder)
        mark.unlink(missing_ok=True)
    if ui.has_died():
        close_ui_runs(project)
        ui.forget()


def close_ui_runs(project: Project) -> None:
    """Mark the UI's unfinished runs as failed, once none of its processes is left.

    Its queued runs wait for the next one.
    """
    _fail_runs(project, lambda run: not is_from_command(run))


def is_from_command(run: "DagsterRun") -> bool:
    """Return whether `windfix run` has launched a run."""
    return COMMAND_TAG in run.tags and run.parent_run_id is None  # A re-execution inherits the tag.


def _fail_runs(project: Project, is_dead: Callable[["DagsterRun"], bool]) -> None:
    import dagster as dg

    status = dg.DagsterRunStatus
    unfinished = dg.RunsFilter(
        statuses=[status.NOT_STARTED, status.STARTING, status.STARTED, status.CANCELING]
    )
    with open_instance(project) as instance:
        for run in filter(is_dead, instance.get_runs(unfinished)):
            instance.report_run_failed(run, "Its process ended early. The next run takes over its work.")
            release(project)
