"""Each station's power curve or gust factor, as what to add to the first baseline at each wind."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windfix_core.arrays import Floats
from windfix_core.learning.corrector import Saved, TooFewLabels
from windfix_core.learning.encoding import MIN_LABELS, recency
from windfix_core.learning.ridge import rows_in_spell
from windfix_core.settings.second_stage import BaselineSettings
from windfix_core.targets import target_kind
from windfix_core.targets.target import BEST_WIND, KNOTS


class Baseline(BaseModel):
    version: ClassVar[int] = 2
    target: str
    additions: dict[str, list[float]]

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: BaselineSettings, *, seed: int) -> Self:
        rows = examples[examples.residual.notna()]
        if len(rows) < MIN_LABELS:
            raise TooFewLabels("too few readings")
        wind, missed = rows[BEST_WIND].to_numpy(), rows.residual.to_numpy()
        days, learn = recency(rows) / rows_in_spell(rows) / 2, target_kind(settings.target).learn_baseline
        additions = {
            station: learn(wind[own], missed[own], days[own]).round(4).tolist()
            for station, own in rows.groupby("station").indices.items()
        }
        return cls(target=settings.target, additions=additions)

    def predict(self, inputs: pd.DataFrame) -> Floats:
        wind, additions = inputs[BEST_WIND].to_numpy(), np.zeros(len(inputs))
        for station, rows in inputs.groupby("station").indices.items():
            if station in self.additions:
                additions[rows] = np.interp(wind[rows], KNOTS, self.additions[station])
        return additions * _is_from_wind(inputs, self.target).to_numpy()

    def save(self) -> Saved:
        return Saved({"baseline.json": self.model_dump_json().encode()}, {})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls.model_validate_json(files["baseline.json"])


def _is_from_wind(rows: pd.DataFrame, target: str) -> pd.Series:
    """A value that the weather model gives is the baseline as it is."""
    return rows[target].isna() if target in rows else pd.Series(True, rows.index)
