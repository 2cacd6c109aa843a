"""The last guard: a correction far beyond any that a station has had is not believed."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.base.arrays import DAY_SECONDS, Floats, seconds
from windfix_core.base.times import DAY

_LEAST_DAYS = 7
_FACTOR = 1.5
_MARGIN = 0.1
# A young project's first, wild corrections must not set the bar for ever.
_STRAY_SHARE = 0.002
_LEAST_STRONG_WIND = 4.0


class Guard(BaseModel):
    """A correction is taken as a share of the raw speed, or of a strong wind where that is more.

    So a typhoon may be corrected by more m/s than ever before, and a calm by a larger share.
    Refusing a rise can silence a gale, so a rise is given more room than a fall.
    """

    limits: dict[str, tuple[float, float, float]] = {}
    """For each station: a strong wind there, and the lowest and highest share to believe."""

    @classmethod
    def learn(cls, examples: pd.DataFrame) -> Self:
        """Return each station's limits, from rows with the members' out-of-sample `first_stage`."""
        rows = examples[["station", "issue_time", "raw_speed", "first_stage", "observed"]].dropna()
        day = pd.Series(seconds(rows.issue_time) // DAY_SECONDS, rows.index)
        days = day.groupby(rows.station).transform("nunique")
        return cls(limits=_limits(rows[days >= _LEAST_DAYS]))

    def refuses(self, leads: pd.DataFrame, speed: Floats) -> NDArray[np.bool_]:
        """Return, for each row of one issue, whether it is too far from raw. None is at a young station."""
        codes, stations = pd.factorize(leads["station"])
        strong, low, high = np.array([self.limits.get(name, (np.nan,) * 3) for name in stations])[codes].T
        raw = leads["raw_speed"].to_numpy()
        # The raw wind may drop for an hour in a storm, as in a typhoon's eye.
        peak = leads["raw_speed"].groupby(codes).transform("max").to_numpy()
        correction = speed - raw
        return (correction < low * np.maximum(raw, strong)) | (correction > high * np.maximum(peak, strong))


def _limits(rows: pd.DataFrame) -> dict[str, tuple[float, float, float]]:
    station, names = pd.factorize(rows.station, sort=True)
    strong = rows.raw_speed.groupby(station).quantile(0.9).clip(lower=_LEAST_STRONG_WIND).to_numpy()
    scale = np.maximum(rows.raw_speed, strong[station])
    shares = ((rows.first_stage - rows.raw_speed) / scale).groupby(station)
    fall = shares.quantile(_STRAY_SHARE)
    rise = shares.quantile(1 - _STRAY_SHARE)
    # The newest readings may be those of a fault that has not been found yet.
    newest = rows.issue_time.groupby(station).transform("max")
    is_settled = rows.issue_time <= newest - (_LEAST_DAYS - 1) * DAY
    observed_rise = ((rows.observed - rows.raw_speed) / scale).where(is_settled).groupby(station).max()
    low = _FACTOR * fall.clip(upper=0) - _MARGIN
    high = np.fmax(_FACTOR * rise, observed_rise).clip(lower=0) + _MARGIN
    return dict(zip(names, zip(strong.tolist(), low.tolist(), high.tolist(), strict=True), strict=True))
