"""Each day's peak and the work windows, for the page's script."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from windfix_core.base.arrays import Seconds
from windfix_core.base.locale import Locale
from windfix_core.base.settings.periods import Periods, Window
from windfix_core.base.units import rounded
from windfix_core.products.board.energy import energy_of
from windfix_core.products.board.timetable import as_lists, decimals_for
from windfix_core.products.health.state import Health
from windfix_core.products.outlook.periods import Peak, period_edges
from windfix_core.products.outlook.scenarios import Place, Scenarios
from windfix_core.products.outlook.windows import window_columns
from windfix_core.targets.target import Target

# Each station's paths take some milliseconds, and the board is made anew with every update.
_MOST_STATIONS = 300


def day_edges(times: Seconds, periods: Periods, locale: Locale) -> Seconds:
    """Return the edges of the days that hold some times. A day starts when the project's periods do."""
    return period_edges(times, Periods(start=periods.start), locale.zone)


def outlook_of(health: Health, asked: Sequence[str], locale: Locale) -> dict[str, Any]:
    """Return the days, the activities, and what each station and area has of them.

    In a large network, that is only for the windiest stations, those `asked` for, and those in the settings.
    """
    scenarios = health.warnings.scenarios
    settings = scenarios.settings
    highest = health.warnings.newest.updated.groupby("station")["speed"].max()
    wanted = {*highest.nlargest(_MOST_STATIONS).index, *asked, *settings.areas, *settings.stations_asked_of()}
    times = scenarios.times
    edges = day_edges(times, settings.periods, locale).tolist()
    rows_of_day = {day: np.arange(*np.searchsorted(times, day)) for day in pairwise(edges)}
    rows_of_day = {day: rows for day, rows in rows_of_day.items() if len(rows)}
    decimals = {each.name: decimals_for(Locale.of(settings, each.top)) for each in scenarios.targets}
    return {
        "times": times.tolist(),
        "days": [_day(scenarios, start, end, rows) for (start, end), rows in rows_of_day.items()],
        "activities": [
            {"name": each.activity, "duration": each.duration.total_seconds(), "limits": each.limits}
            for each in settings.windows
        ],
        "energy": energy_of(scenarios, rows_of_day),
        "places": [
            {
                "name": place.name,
                "isArea": place.name in settings.areas,
                "stations": settings.areas.get(place.name),
                "peaks": {
                    each.name: [
                        _peak(place, each, rows, decimals[each.name]) for rows in rows_of_day.values()
                    ]
                    for each in scenarios.targets
                },
                "windows": [_windows(scenarios, place, window) for window in settings.windows],
            }
            for place in scenarios.places(wanted)
        ],
    }


def _day(scenarios: Scenarios, start: int, end: int, rows: np.ndarray) -> dict[str, Any]:
    times = scenarios.times
    return {
        "start": start,
        "end": end,
        "first": int(times[rows[0]]),
        "last": int(times[rows[-1]]),
        "isWhole": bool(times[0] <= start and times[-1] + scenarios.steps[-1] >= end),
    }


def _peak(place: Place, target: Target, rows: np.ndarray, decimals: int) -> dict[str, Any] | None:
    paths = place.values[target.name][rows]
    is_known = np.isfinite(paths[:, 0])
    if not is_known.any():
        return None
    peak = {"values": as_lists(np.array(Peak.of(paths[is_known])), decimals)}
    return peak | ({"isUnsure": True} if place.is_unsure[rows].any() or not is_known.all() else {})


def _windows(scenarios: Scenarios, place: Place, window: Window) -> dict[str, Any] | None:
    """Return the chance at each of the first valid times, and the numbers of those that are marked."""
    if not (columns := window_columns(scenarios, place, window)):
        return None
    return {
        "percents": as_lists(100 * rounded(columns["chance"], 2), 0),
        "warned": np.flatnonzero(columns["is_warned"]).tolist(),
        "unsure": np.flatnonzero(columns["is_unsure"]).tolist(),
    }
