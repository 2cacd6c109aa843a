"""The last guard: a correction far beyond any that a station has had is not believed."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.arrays import Floats, seconds

_LEAST_DAYS = 7
_FACTOR, _MARGIN = 1.5, 0.1
_LEAST_STRONG_WIND = 4.0


class Guard(BaseModel):
    """A correction is taken as a share of the raw speed, or of a strong wind where that is more.

    So a typhoon may be corrected by more m/s than ever before, and a calm by a larger share.
    """

    limits: dict[str, tuple[float, float, float]] = {}
    """For each station: a strong wind there, and the lowest and highest share to believe."""

    @classmethod
    def learn(cls, examples: pd.DataFrame) -> Self:
        """From rows with the members' out-of-sample `first_stage`."""
        rows = examples[["station", "issue_time", "raw_speed", "first_stage"]].dropna()
        limits = {}
        for station, own in rows.groupby("station"):
            if len(np.unique(seconds(own.issue_time) // 86400)) >= _LEAST_DAYS:
                raw = own.raw_speed.to_numpy()
                strong = max(float(np.quantile(raw, 0.9)), _LEAST_STRONG_WIND)
                shares = (own.first_stage.to_numpy() - raw) / np.maximum(raw, strong)
                low, high = _FACTOR * min(shares.min(), 0), _FACTOR * max(shares.max(), 0)
                limits[station] = strong, low - _MARGIN, high + _MARGIN
        return cls(limits=limits)

    def refuses(self, leads: pd.DataFrame, speed: Floats) -> NDArray[np.bool_]:
        """For each row, whether its speed is too far from raw. Never at a station with a short past."""
        codes, stations = pd.factorize(leads["station"])
        strong, low, high = np.array([self.limits.get(name, (np.nan,) * 3) for name in stations])[codes].T
        raw = leads["raw_speed"].to_numpy()
        share = (speed - raw) / np.maximum(raw, strong)
        return (share < low) | (share > high)
