"""A running bias: one Kalman filter for each station and hour of the day."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from windfix_core.base.arrays import HOUR_SECONDS, Floats, seconds
from windfix_core.base.settings.correctors import KalmanSettings
from windfix_core.methods.learning.corrector import Saved
from windfix_core.methods.learning.encoding import Encoding


def filtered(daily: Floats, *, drift: float) -> Floats:
    """Return the bias after the last day, by a Kalman filter (Kalman 1960).

    Days are the first axis, and NaN is a day without an observation.

    Variances are counted in that of one day's error, and the bias starts at 0 with a variance of 1.

    >>> filtered(np.array([[3.0], [np.nan], [3.0]]), drift=0)
    array([2.])
    """
    bias = np.zeros(daily.shape[1:])
    variance = np.ones(daily.shape[1:])
    for residual in daily:
        variance += drift
        gain = np.isfinite(residual) * variance / (variance + 1)
        bias += gain * np.nan_to_num(residual - bias)
        variance *= 1 - gain
    return bias


@dataclass
class KalmanCorrector:
    """A Kalman filter of the bias (Kalman 1960; Homleid 1995 for one at each hour of the day)."""

    version: ClassVar[int] = 1
    encoding: Encoding
    bias: Floats
    """A row for each station and a column for each hour; NaN for an hour that was never observed."""

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: KalmanSettings, *, seed: int) -> Self:
        encoding = Encoding.learn(examples, features=[])
        rows = encoding.labelled(examples)
        day, hour = np.divmod(seconds(rows.valid_time) // HOUR_SECONDS, 24)
        means = rows.residual.groupby([day - day.min(), encoding.station_numbers(rows), hour]).mean()
        daily = np.full((np.ptp(day) + 1, len(encoding.stations), 24), np.nan)
        daily[tuple(np.array(means.index.tolist()).T)] = means
        is_observed = np.isfinite(daily).any(axis=0)
        return cls(encoding, np.where(is_observed, filtered(daily, drift=settings.drift), np.nan))

    def predict(self, inputs: pd.DataFrame) -> Floats:
        station = self.encoding.station_numbers(inputs)
        hour = seconds(inputs.valid_time) // HOUR_SECONDS % 24
        return np.where(station >= 0, self.bias[station, hour], np.nan)

    def save(self) -> Saved:
        state = {"encoding": self.encoding.model_dump(), "bias": self.bias.tolist()}
        return Saved({"kalman.json": json.dumps(state).encode()}, {"mean_bias": float(np.nanmean(self.bias))})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        state = json.loads(files["kalman.json"])
        return cls(Encoding(**state["encoding"]), np.array(state["bias"]))


CORRECTOR = KalmanCorrector
