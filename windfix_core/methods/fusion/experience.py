"""How strong the winds were that the models learned from, and the doubt that is due beyond them.

In such winds neither the correction nor the raw forecast can be trusted, so the interval widens both ways.
The correction must not erase such a wind either, as a model does that has had no skill on calm days.
"""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windfix_core.base.arrays import DAY_SECONDS, HOUR_SECONDS, Floats, seconds

BEYOND_EXPERIENCE = "beyond_experience"
"""The column that marks rows at or near whose time the raw wind is stronger than was learned from."""
# One day may be a single storm, which teaches little. So a station's record is what this many days reached.
_RECORD_DAYS = 2
# Errors are as usual until the raw wind passes the record by this many m/s.
_MARGIN = 1.5
# The further error's standard deviation is this share of the excess, and at most this share of raw.
_EXCESS_SHARE = 0.9
_RAW_SHARE = 0.3
# The corrected speed keeps at least this share of the excess. That rule fades in between these m/s of it.
_KEPT_SHARE = 0.5
_FADE = (3.0, 7.0)
# A storm may well come this many hours early or late, and so many more for each day of lead.
_TIMING_HOURS = 3
_TIMING_HOURS_FOR_EACH_DAY = 1


class Experience(BaseModel):
    records: dict[str, float] = {}
    """For each station, the highest raw speed that it has been observed at on `_RECORD_DAYS` days."""
    ratios: dict[str, float] = {}
    """For each station, its mean observed speed over its mean raw speed, but at most 1."""

    @classmethod
    def learn(cls, examples: pd.DataFrame) -> Self:
        """Learn from the rows that have an observation."""
        day = seconds(examples["valid_time"]) // DAY_SECONDS
        daily_peaks = examples.groupby(["station", day])["raw_speed"].max()
        highest = daily_peaks.sort_values(ascending=False).groupby(level=0).head(_RECORD_DAYS)
        records = highest.groupby(level=0).min()
        sums = examples.groupby("station")[["observed", "raw_speed"]].sum()
        ratios = (sums["observed"] / sums["raw_speed"]).fillna(1).clip(upper=1)
        return cls(records=records.round(3).to_dict(), ratios=ratios.round(3).to_dict())

    def with_excess_kept(self, leads: pd.DataFrame, speed: Floats) -> Floats:
        """Return corrected speeds, raised where they keep too little of a raw wind beyond the record."""
        codes, stations = pd.factorize(leads["station"])
        record = np.array([self.records.get(name, np.inf) for name in stations])[codes]
        ratio = np.array([self.ratios.get(name, 0) for name in stations])[codes]
        raw = leads["raw_speed"].to_numpy()
        excess = (raw - record).clip(min=0)
        least = ratio * (raw - (1 - _KEPT_SHARE) * excess)
        share = np.interp(excess, _FADE, [0, 1])
        return speed + share * (least - speed).clip(min=0)

    def further_error(self, leads: pd.DataFrame) -> Floats:
        """Return, for each row of one issue, the standard deviation of the error that was never learned.

        It is 0 within experience. A station with no record of its own goes by the highest of the others.
        """
        overall = max(self.records.values(), default=np.inf)
        codes, stations = pd.factorize(leads["station"])
        bars = np.array([self.records.get(name, overall) for name in stations]) + _MARGIN
        raw = leads["raw_speed"].to_numpy()
        errors = np.minimum(_EXCESS_SHARE * (raw - bars[codes]), _RAW_SHARE * raw).clip(min=0)
        return _with_timing_doubt(leads, errors) if errors.any() else errors


def is_beyond_experience(forecast: pd.DataFrame) -> pd.Series:
    """Return which rows of a forecast are marked. One from an earlier release has no marks."""
    return forecast.get(BEYOND_EXPERIENCE, pd.Series(False, forecast.index)).astype(float) > 0


def _with_timing_doubt(leads: pd.DataFrame, errors: Floats) -> Floats:
    """Return each row's error, or that of a storm which may come at its time instead, if that is larger."""
    station, stations = pd.factorize(leads["station"])
    times, column = np.unique(seconds(leads["valid_time"]), return_inverse=True)
    grid = np.zeros((len(stations), len(times)))
    grid[station, column] = errors
    lead_days = (times - seconds(leads["issue_time"])[0]).clip(min=0) / DAY_SECONDS
    likely_shifts = (_TIMING_HOURS + _TIMING_HOURS_FOR_EACH_DAY * lead_days) * HOUR_SECONDS
    spread = np.zeros_like(grid)
    for place in np.flatnonzero(grid.any(axis=0)):
        # The error counts in full within the likely shift, and fades out over as long again.
        shares = (2 - np.abs(times - times[place]) / likely_shifts[place]).clip(0, 1)
        spread = np.maximum(spread, grid[:, [place]] * shares)
    return spread[station, column]
