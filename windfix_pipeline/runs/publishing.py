"""Telling people how things stand: the webhook and the board. Neither may fail a run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from windfix_core.base.errors import WindfixError
from windfix_core.products.board.page import renew_board
from windfix_core.products.health.outcomes import outcomes_of
from windfix_core.products.health.state import Health
from windfix_core.project import Project
from windfix_pipeline.instance.last_settings import current_health
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.announcing import announce_warnings

logger = logging.getLogger(__name__)


def publish(project: Project, health: Health) -> None:
    """Send the wind warnings first, then the alerts, and renew the board."""
    send_warnings(project, health)
    with _going_on("The alerts could not be sent"):
        Alerts(project).review(health)
    refresh_board(project, health)


def send_warnings(project: Project, health: Health, *, has_failed: bool = False) -> None:
    """Send any news of the wind warnings. A failure to do so is only logged."""
    with _going_on("The wind warnings could not be sent"):
        announce_warnings(project, health, has_failed=has_failed)


def refresh_board(project: Project, health: Health | None = None) -> None:
    """Write the board anew if it has changed. A failure to do so is only logged."""
    with _going_on("The board could not be renewed"):
        health = health or current_health(project)
        renew_board(project, health, outcomes_of(health, Alerts(project).last_failure()))


@contextmanager
def _going_on(what: str) -> Iterator[None]:
    try:
        yield
    except (WindfixError, OSError) as error:
        logger.warning(f"{what}: {error}")
