"""The scores that Chinese grids give a wind farm's forecast, as public implementations compute them.

Each formula takes the forecast and the actual power as shares of the running capacity.
"""

from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.messages import Text
from windfix_core.base.times import SECOND


def central_china(forecast: Floats, actual: Floats) -> float:
    """Return 1 less the RMSE.

    >>> central_china(np.array([0.5, 0.0]), np.array([0.25, 0.25]))
    0.75
    """
    return float(1 - np.sqrt(np.mean((forecast - actual) ** 2)))


def north_china(forecast: Floats, actual: Floats) -> float:
    """Return 1 less an RMSE in which each error is weighted by its own size.

    >>> north_china(np.array([0.75, 0.25]), np.array([0.25, 0.25]))
    0.5
    """
    errors = np.abs(forecast - actual)
    return float(1 - np.sqrt(np.sum(errors**3) / np.sum(errors))) if errors.any() else 1.0


def south_china(forecast: Floats, actual: Floats) -> float:
    """Return 1 less the RMS of the errors over the actual power, which counts as 0.2 at least.

    Points where both are under 0.1 are left out. The score is at least 0, and NaN if no point is left.

    >>> south_china(np.array([0.75, 0.0, 0.05]), np.array([0.5, 0.1, 0.0]))
    0.5
    """
    is_scored = (forecast >= 0.1) | (actual >= 0.1)
    errors = ((forecast - actual) / np.maximum(actual, 0.2))[is_scored]
    return max(float(1 - np.sqrt(np.mean(errors**2))), 0.0) if len(errors) else np.nan


class Formula(NamedTuple):
    accuracy: Callable[[Floats, Floats], float]
    title: Text
    expression: str


FORMULAS = {
    "central_china": Formula(central_china, Text("Central China"), "1 − RMS(e) / C"),
    "north_china": Formula(north_china, Text("North China"), "1 − √(Σ|e|³ / Σ|e|) / C"),
    "south_china": Formula(south_china, Text("South China"), "1 − RMS(e / max(P, 0.2 C))"),
}


def grid_days(times: pd.Series, zone: tzinfo) -> pd.Series:
    """Return the local day of each point. A point ends its step, so a day runs from 00:15 to 24:00.

    >>> from datetime import UTC
    >>> times = pd.Series(pd.to_datetime(["2024-03-01 00:00", "2024-03-01 00:15"], utc=True))
    >>> grid_days(times, UTC).dt.day.tolist()
    [29, 1]
    """
    return (times - SECOND).dt.tz_convert(zone).dt.tz_localize(None).dt.floor("D")
