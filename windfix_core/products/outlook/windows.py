"""Work windows: the chance that the wind stays under an activity's limits, for each start time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windfix_core.base.settings.periods import Window
from windfix_core.base.units import DELIVERED_DECIMALS
from windfix_core.products.outlook.periods import HIGHEST_CHANCE, Columns, joined_table
from windfix_core.products.outlook.scenarios import Place, Scenarios


def window_table(scenarios: Scenarios, wanted: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each station or area, each of its activities, and each start time."""
    windows = scenarios.settings.windows
    parts = [window_columns(scenarios, place, each) for place in scenarios.places(wanted) for each in windows]
    return joined_table(scenarios, parts)


def window_columns(scenarios: Scenarios, place: Place, window: Window) -> Columns:
    """Return one place's part of the table for one activity. Its times are in seconds.

    A window has the valid times at both its ends. It gets no chance if one of them is missing or doubted.
    """
    if window.stations and place.name not in window.stations:
        return {}
    times = scenarios.times
    duration = int(window.duration.total_seconds())
    first = np.flatnonzero(times + duration <= times[-1])
    last = np.searchsorted(times, times[first] + duration)

    def in_window(marks: np.ndarray, until: np.ndarray = last) -> np.ndarray:
        counts = np.insert(np.cumsum(marks, axis=0, dtype=np.int32), 0, 0, axis=0)
        return counts[until + 1] > counts[first]

    limits = window.limits.items()
    is_reached = np.any([place.reached[target, limit] for target, limit in limits], axis=0)
    is_blank = np.any([np.isnan(place.values[target][:, 0]) for target, _ in limits], axis=0)
    is_before_hole = np.diff(times, append=times[-1]) > scenarios.steps
    is_unknown = in_window(is_blank | place.is_doubted) | in_window(is_before_hole, until=last - 1)
    chance = np.minimum(1 - in_window(is_reached).mean(axis=1), HIGHEST_CHANCE).round(DELIVERED_DECIMALS)
    is_warned = np.any([place.warned[target] >= limit for target, limit in limits], axis=0)
    return {
        "station": np.full(len(first), place.name),
        "activity": np.full(len(first), window.activity),
        "period_start": times[first],
        "period_end": times[first] + duration,
        "chance": np.where(is_unknown, np.nan, chance),
        "is_warned": in_window(is_warned),
        "is_unsure": in_window(place.is_unsure),
    }
