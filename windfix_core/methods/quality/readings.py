"""Tests of single readings. One is judged by earlier ones alone, so its verdict never changes with time."""

from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import HOUR_SECONDS, Floats, Seconds, seconds
from windfix_core.base.settings.learning import Quality
from windfix_core.base.tables import ALIGNED, AVAILABLE_CAPACITY, AVAILABLE_SHARE, OBSERVATION_SCHEMA
from windfix_core.targets.availability import LEAST_SHARE
from windfix_core.targets.target import Mask, Target

GOOD = "good"
READING_FAULTS = ("range", "spike", "flat")
AVERAGED = "averaged"
"""A good reading that counts only through the mean or the maximum of a step."""
# Readings further apart than this say nothing about each other.
_LONGEST_GAP = 6 * HOUR_SECONDS


def look_back(settings: Quality) -> timedelta:
    """Return how far back the tests of a reading may look."""
    return timedelta(seconds=settings.flat_readings * _LONGEST_GAP)


def accepted(observations: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that have passed the tests, and the values aligned from those."""
    return observations[observations["quality"].isin([GOOD, ALIGNED])] if len(observations) else observations


def judged(received: pd.DataFrame, target: Target) -> pd.DataFrame:
    """Return a target's readings as the chain has them, with their `quality`.

    Its received columns stay beside.
    """
    rows = received.assign(**{name: np.nan for name in [target.name] if name not in received})
    rows = rows[rows[target.name].notna()].reset_index(drop=True)
    rows, values = _at_full_capacity(rows, target)
    values = target.without_noise(values)
    faults = target.faults(rows, values)
    if not target.is_derived:
        rows = rows[OBSERVATION_SCHEMA.names]
    else:
        rows = rows.filter(
            [*OBSERVATION_SCHEMA.names, target.name, *faults, AVAILABLE_CAPACITY, AVAILABLE_SHARE]
        ).assign(speed=values, direction=np.nan)
    verdicts = judge(rows, target.settings.quality, may_repeat=target.may_repeat(values))
    quality = np.select([verdicts == "range", *faults.values()], [verdicts, *faults], verdicts)
    return rows.assign(quality=pd.array(quality, "str"))


def _at_full_capacity(rows: pd.DataFrame, target: Target) -> tuple[pd.DataFrame, Floats]:
    """Return the rows with their available share, if any is known, and their values as the chain has them."""
    sizes = target.sizes(rows["station"])
    values = rows[target.name].to_numpy(float) / sizes
    if not target.availability:
        return rows, values
    reported = np.asarray(rows.get(AVAILABLE_CAPACITY, np.nan), float) / sizes
    shares = target.availability.of_readings(rows, values, reported)
    if np.isnan(shares).all():
        return rows, values
    return rows.assign(**{AVAILABLE_SHARE: shares}), values / np.where(shares >= LEAST_SHARE, shares, 1)


def judge(observations: pd.DataFrame, settings: Quality, may_repeat: Mask | None = None) -> NDArray[np.str_]:
    """Return, for each row, "good" or its fault. Unless `may_repeat` says otherwise, only a calm may."""
    station = pd.factorize(observations["station"])[0]
    time = seconds(observations["time"])
    speed = observations["speed"].to_numpy()
    # One axis for all stations, which lie too far apart on it to reach each other.
    axis = station * 2**36 + time
    rows = np.argsort(axis)
    rows = rows[(speed[rows] >= 0) & (speed[rows] <= settings.max_speed)]
    may_repeat = speed <= settings.calm if may_repeat is None else may_repeat
    is_flat = _is_flat(axis[rows], speed[rows], settings) & ~may_repeat[rows]
    faults = [is_flat, _is_spike(axis[rows], speed[rows], settings)]
    verdicts = np.full(len(speed), "range")
    verdicts[rows] = np.select(faults, ["flat", "spike"], GOOD)
    return verdicts


def _follows(time: Seconds) -> NDArray[np.bool_]:
    return np.diff(time, prepend=time[:1] - 2 * _LONGEST_GAP) <= _LONGEST_GAP


def _is_flat(time: Seconds, speed: Floats, settings: Quality) -> NDArray[np.bool_]:
    row = np.arange(len(speed))
    repeats = _follows(time) & (speed == np.roll(speed, 1))
    first = np.maximum.accumulate(np.where(repeats, 0, row))
    return (row - first + 1 >= settings.flat_readings) & (time - time[first] >= _LONGEST_GAP)


def _is_spike(time: Seconds, speed: Floats, settings: Quality) -> NDArray[np.bool_]:
    """Return which readings leap above all recent steady ones. A real onset loses one reading at most."""
    leaps = _follows(time) & (speed - np.roll(speed, 1) > settings.spike)
    spikes = leaps.copy()
    for row in np.flatnonzero(leaps):
        recent = slice(np.searchsorted(time, time[row] - _LONGEST_GAP), row)
        spikes[row] = speed[row] - speed[recent][~leaps[recent]].max(initial=0) > settings.spike
    return spikes
