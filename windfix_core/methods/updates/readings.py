"""The newest reading at the time of each update."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats, Winds, seconds
from windfix_core.base.tables import AVAILABLE_SHARE
from windfix_core.base.times import DAY
from windfix_core.engine.cutoff import Cutoff
from windfix_core.methods.quality.doubts import Doubt, believed_observations
from windfix_core.methods.quality.readings import GOOD
from windfix_core.targets.target import Target


def without_false_readings(readings: pd.DataFrame, doubts: Sequence[Doubt], target: Target) -> pd.DataFrame:
    """Return readings without the doubted ones, except where the doubt leaves them true."""
    of_sensors = [doubt for doubt in doubts if doubt.cause not in target.passing_states]
    return believed_observations(readings, of_sensors)


def true_readings(readings: pd.DataFrame, target: Target) -> pd.DataFrame:
    """Return the readings whose quality lets a forecast start from them."""
    return readings[readings["quality"].isin([GOOD, *target.passing_states])]


def newest_readings(
    rows: pd.DataFrame, readings: pd.DataFrame, cutoff: Cutoff, *, within: timedelta
) -> tuple[Floats, Floats]:
    """Return the newest speed at each row's station and update time, and its time in seconds.

    Both are NaN if there is none `within` that long.
    """
    station, stations = pd.factorize(rows["station"])
    times, update = np.unique(seconds(rows["update_time"]), return_inverse=True)
    # Rounded up, so that no reading is known sooner than it was taken.
    grid = Winds.of(readings.assign(time=readings["time"].dt.ceil("min")), stations).grid()
    cutoffs = cutoff.earlier(times)
    speeds, moments = (
        cutoffs.newest(values, grid.times, within=int(within.total_seconds()))[station, update]
        for values in (grid.values, np.where(np.isnan(grid.values), np.nan, grid.times))
    )
    return speeds, moments


def newest_shares(rows: pd.DataFrame, readings: pd.DataFrame, cutoff: Cutoff, target: Target) -> Floats:
    """Return the available share that each row's farm has last reported, or NaN."""
    assert target.availability
    reported = target.availability.reported(readings)
    if reported.empty:
        return np.full(len(rows), np.nan)
    shares = reported.assign(speed=reported[AVAILABLE_SHARE])
    return newest_readings(rows, shares, cutoff, within=DAY)[0]
