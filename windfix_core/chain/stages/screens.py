"""How the doubts of quality control hide rows from the stages that come after it."""

from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any

import pandas as pd

from windfix_core.base import names
from windfix_core.chain.calendar import Calendar
from windfix_core.engine.table import Screen
from windfix_core.engine.view import View
from windfix_core.methods.quality.doubts import (
    Doubt,
    believed_cases,
    believed_forecasts,
    believed_observations,
    misled_issues,
)
from windfix_core.targets.target import Target


def doubts_in(view: View, target: Target) -> list[Doubt]:
    """Return the newest of a target's doubts that a view shows."""
    return [Doubt(**row) for row in view.verdicts(target.table(names.DOUBTS))]


def forecast_screen(calendar: Calendar) -> Screen:
    """Return a screen that hides doubted issues, except the one that is being corrected."""
    primary = calendar.settings.primary
    return _screen(
        calendar, lambda rows, doubts, issue: believed_forecasts(rows, doubts, but=(primary, issue))
    )


def observation_screen(calendar: Calendar) -> Screen:
    """Return a screen that hides doubted readings."""
    return _screen(calendar, lambda rows, doubts, _: believed_observations(rows, doubts))


def case_screen(calendar: Calendar, *, but: Collection[str] = ()) -> Screen:
    """Return a screen that hides cases whose reading or issue is doubted, or was misled by one.

    Doubts with a cause in `but` hide nothing.
    """
    settings = calendar.settings

    def believed(rows: pd.DataFrame, doubts: list[Doubt], _: datetime) -> pd.DataFrame:
        doubts = [doubt for doubt in doubts if doubt.cause not in but]
        misled = misled_issues(doubts, settings.observation_delay)
        return believed_cases(rows, doubts + misled, settings.primary)

    return _screen(calendar, believed)


def _screen(
    calendar: Calendar, believed: Callable[[pd.DataFrame, list[Doubt], datetime], pd.DataFrame]
) -> Screen:
    def key_for(time: datetime) -> datetime:
        return calendar.newest_issue(time) or time

    def hide(rows: pd.DataFrame, verdicts: list[dict[str, Any]], issue: datetime) -> pd.DataFrame:
        return believed(rows, [Doubt(**row) for row in verdicts], issue)

    return Screen(calendar.target.table(names.DOUBTS), key_for, hide)
