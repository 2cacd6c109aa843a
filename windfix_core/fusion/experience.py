"""How strong the winds were that the models learned from, and the doubt that is due beyond them.

In such winds neither the correction nor the raw forecast can be trusted, so the interval widens both ways.
"""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windfix_core.arrays import HOUR, Floats, Winds, seconds

BEYOND_EXPERIENCE = "beyond_experience"
"""The column that marks rows at or near whose time the raw wind is stronger than was learned from."""
# One day may be a single storm, which teaches little. So a station's record is what this many days reached.
_RECORD_DAYS = 2
# Errors are as usual until the raw wind passes the record by this many m/s.
_MARGIN = 1.5
# The further error's standard deviation is this share of the excess, and at most this share of the peak.
_EXCESS_SHARE = 0.9
_PEAK_SHARE = 0.3
# A storm may come this many hours early or late, and so many more for each day of lead.
_TIMING_HOURS = 4
_TIMING_HOURS_FOR_EACH_DAY = 2


class Experience(BaseModel):
    records: dict[str, float] = {}
    """For each station, the highest raw speed that it has been observed at on `_RECORD_DAYS` days."""

    @classmethod
    def learn(cls, examples: pd.DataFrame) -> Self:
        """Learn from the rows that have an observation."""
        day = seconds(examples["valid_time"]) // (24 * HOUR)
        daily_peaks = examples.groupby(["station", day])["raw_speed"].max()
        highest = daily_peaks.sort_values(ascending=False).groupby(level=0).head(_RECORD_DAYS)
        return cls(records=highest.groupby(level=0).min().round(3).to_dict())

    def further_error(self, leads: pd.DataFrame) -> Floats:
        """Return, for each row of one issue, the standard deviation of the error that was never learned.

        It is 0 within experience. A station with no record of its own goes by the highest of the others.
        """
        overall = max(self.records.values(), default=np.inf)
        codes, stations = pd.factorize(leads["station"])
        bars = np.array([self.records.get(name, overall) for name in stations]) + _MARGIN
        if not (leads["raw_speed"].to_numpy() > bars[codes]).any():
            return np.zeros(len(leads))
        peak = _peak_nearby(leads, pd.Index(stations))
        excess = (peak - bars[codes]).clip(min=0)
        return np.minimum(_EXCESS_SHARE * excess, _PEAK_SHARE * peak)


def is_beyond_experience(forecast: pd.DataFrame) -> pd.Series:
    """Return which rows of a forecast are marked. One from an earlier release has no marks."""
    return forecast.get(BEYOND_EXPERIENCE, pd.Series(False, forecast.index)).astype(float) > 0


def _peak_nearby(leads: pd.DataFrame, stations: pd.Index) -> Floats:
    """Return the highest raw speed that a wrong timing could move onto each row."""
    raw = Winds.of(leads[["station", "valid_time", "direction"]].assign(speed=leads["raw_speed"]), stations)
    grid = raw.grid()
    lead_days = (grid.times - seconds(leads["issue_time"])[0]).clip(min=0) / (24 * HOUR)
    reaches = (_TIMING_HOURS + _TIMING_HOURS_FOR_EACH_DAY * lead_days) * HOUR
    peaks = [
        np.fmax.reduce(grid.values[:, np.abs(grid.times - time) <= reach], axis=1)
        for time, reach in zip(grid.times, reaches, strict=True)
    ]
    column = grid.times.searchsorted(seconds(leads["valid_time"]))
    return np.array(peaks)[column, stations.get_indexer(leads["station"])]
