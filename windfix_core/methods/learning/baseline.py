"""Each station's power curve or gust factor, as what to add to the first baseline at each wind."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.second_stage import BaselineSettings
from windfix_core.methods.learning.corrector import Saved, TooFewLabels
from windfix_core.methods.learning.encoding import MIN_LABELS, recency
from windfix_core.methods.learning.ridge import rows_in_spell
from windfix_core.targets import target_kind
from windfix_core.targets.target import BEST_WIND, KNOTS, RAW_WIND


class Baseline(BaseModel):
    version: ClassVar[int] = 2
    target: str
    additions: dict[str, list[float]]
    factors: dict[str, float] = {}
    """Where the weather model usually gives the target itself: its values over its mean wind."""

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: BaselineSettings, *, seed: int) -> Self:
        kind = target_kind(settings.target)
        is_from_wind = _is_from_wind(examples, settings.target)
        factors = _model_factors(examples[~is_from_wind]) if kind.is_wind else {}
        rows = examples[examples.residual.notna() & is_from_wind]
        if len(rows) < MIN_LABELS:
            if not factors:
                raise TooFewLabels("too few readings")
            return cls(target=settings.target, additions={}, factors=factors)
        wind = rows[BEST_WIND].to_numpy()
        missed = rows.residual.to_numpy()
        days = recency(rows) / rows_in_spell(rows) / 2
        additions = {
            station: kind.learn_baseline(wind[own], missed[own], days[own]).round(4).tolist()
            for station, own in rows.groupby("station").indices.items()
        }
        return cls(target=settings.target, additions=additions, factors=factors)

    def predict(self, inputs: pd.DataFrame) -> Floats:
        wind = inputs[BEST_WIND].to_numpy()
        additions = np.zeros(len(inputs))
        for station, rows in inputs.groupby("station").indices.items():
            if station in self.factors:
                # The members have learned to correct the weather model's values. So the baseline imitates
                # those and not the readings, or the correction would be made twice.
                imitated = self.factors[station] * inputs[RAW_WIND].to_numpy()[rows]
                additions[rows] = imitated - inputs["speed"].to_numpy()[rows]
            elif station in self.additions:
                additions[rows] = np.interp(wind[rows], KNOTS, self.additions[station])
        return additions * _is_from_wind(inputs, self.target).to_numpy()

    def save(self) -> Saved:
        return Saved({"baseline.json": self.model_dump_json().encode()}, {})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls.model_validate_json(files["baseline.json"])


def _model_factors(given: pd.DataFrame) -> dict[str, float]:
    """Return the ratio of the weather model's values to its mean wind, at each station with enough."""
    by_station = given.groupby("station")
    sums = by_station[["speed", RAW_WIND]].sum()
    is_known = (by_station.size() >= MIN_LABELS) & (sums[RAW_WIND] > 0)
    return (sums["speed"] / sums[RAW_WIND])[is_known].round(4).to_dict()


def _is_from_wind(rows: pd.DataFrame, target: str) -> pd.Series:
    """Return which rows have no value from the weather model, so that their baseline follows the wind."""
    return rows[target].isna() if target in rows else pd.Series(True, rows.index)
