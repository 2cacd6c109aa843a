"""Telling people how things stand: the webhook and the board. Neither may fail a run."""

from collections.abc import Iterator
from contextlib import contextmanager

from windfix_core.chain.builder import Builder
from windfix_core.errors import WindfixError
from windfix_core.health.outcomes import outcomes_of
from windfix_core.health.state import Health
from windfix_core.messages import MessageSink
from windfix_core.outputs.board.page import renew_board
from windfix_core.project import Project
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.announcing import announce_warnings


def publish(project: Project, health: Health, say: MessageSink) -> None:
    """Send the wind warnings first, then the alerts, and renew the board."""
    send_warnings(project, say, health)
    with _going_on("The alerts could not be sent", say):
        Alerts(project, say).review(health)
    refresh_board(project, say, health)


def send_warnings(project: Project, say: MessageSink, health: Health, *, has_failed: bool = False) -> None:
    with _going_on("The wind warnings could not be sent", say):
        announce_warnings(project, health, say, has_failed=has_failed)


def refresh_board(project: Project, say: MessageSink, health: Health | None = None) -> None:
    with _going_on("The board could not be renewed", say):
        health = health or Health(Builder(project.settings, project.open_store()))
        renew_board(project, health, outcomes_of(health, Alerts(project, say).last_failure()))


@contextmanager
def _going_on(what: str, say: MessageSink) -> Iterator[None]:
    try:
        yield
    except (WindfixError, OSError) as error:
        say(f"{what}: {error}")
