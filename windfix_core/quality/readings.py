"""Tests of single readings. One is judged by earlier ones alone, so its verdict never changes with time."""

from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.arrays import HOUR, Floats, Seconds, seconds
from windfix_core.settings.model import Quality
from windfix_core.tables import ALIGNED

GOOD, FAULTS = "good", ("range", "spike", "flat")
AVERAGED = "averaged"
"""A good reading that counts only through the mean of a step."""
# Readings further apart than this say nothing about each other.
_REACH = 6 * HOUR


def look_back(settings: Quality) -> timedelta:
    return timedelta(seconds=settings.flat_readings * _REACH)


def accepted(observations: pd.DataFrame) -> pd.DataFrame:
    return observations[observations["quality"].isin([GOOD, ALIGNED])] if len(observations) else observations


def judge(observations: pd.DataFrame, settings: Quality) -> NDArray[np.str_]:
    """For each row, "good" or its fault."""
    station, time = pd.factorize(observations["station"])[0], seconds(observations["time"])
    speed = observations["speed"].to_numpy()
    # One axis for all stations, which lie too far apart on it to reach each other.
    axis = station * 2**36 + time
    rows = np.argsort(axis)
    rows = rows[(speed[rows] >= 0) & (speed[rows] <= settings.max_speed)]
    faults = [_is_flat(axis[rows], speed[rows], settings), _is_spike(axis[rows], speed[rows], settings)]
    verdicts = np.full(len(speed), "range")
    verdicts[rows] = np.select(faults, ["flat", "spike"], GOOD)
    return verdicts


def _follows(time: Seconds) -> NDArray[np.bool_]:
    return np.diff(time, prepend=time[:1] - 2 * _REACH) <= _REACH


def _is_flat(time: Seconds, speed: Floats, settings: Quality) -> NDArray[np.bool_]:
    row = np.arange(len(speed))
    repeats = _follows(time) & (speed == np.roll(speed, 1))
    first = np.maximum.accumulate(np.where(repeats, 0, row))
    is_long = (row - first + 1 >= settings.flat_readings) & (time - time[first] >= _REACH)
    return is_long & (speed > settings.calm)


def _is_spike(time: Seconds, speed: Floats, settings: Quality) -> NDArray[np.bool_]:
    """A leap above the last reading and all recent steady ones. A real onset loses one reading at most."""
    leaps = _follows(time) & (speed - np.roll(speed, 1) > settings.spike)
    spikes = leaps.copy()
    for row in np.flatnonzero(leaps):
        recent = slice(np.searchsorted(time, time[row] - _REACH), row)
        spikes[row] = speed[row] - speed[recent][~leaps[recent]].max(initial=0) > settings.spike
    return spikes
