"""The direction, corrected through the wind's two components."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.arrays import Floats
from windfix_core.features.inputs import feature_names
from windfix_core.learning.corrector import Saved, TooFewLabels
from windfix_core.learning.encoding import Encoding, precision, recency
from windfix_core.learning.ridge import Ridge

_PENALTY = 100.0


@dataclass
class DirectionCorrector:
    version: ClassVar[int] = 1
    ridge: Ridge

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: Any, *, seed: int) -> Self:
        missed = _flow(examples.observed, examples.observed_direction) - _raw_flow(examples)
        if not np.isfinite(missed).any():
            raise TooFewLabels("no direction has been both forecast and observed")
        examples = examples.assign(residual=missed.real, east=missed.imag)
        encoding = Encoding.learn(examples, feature_names(examples.drop(columns="east"), for_direction=True))
        rows = encoding.labelled(examples)
        targets, weights = rows[["residual", "east"]].to_numpy(), recency(rows) * precision(rows)
        return cls(Ridge.fit(encoding, rows, targets, weights=weights, penalty=_PENALTY))

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """The direction itself, in degrees; NaN without a raw one, and at a new station."""
        flow = _raw_flow(inputs) + self.ridge.predict(inputs) @ [1, 1j]
        # Rounded first, so that a hair west of north cannot come out as 360.
        return np.where(self.ridge.knows(inputs), np.angle(flow, deg=True).round(4) % 360, np.nan)

    def save(self) -> Saved:
        return Saved({"direction.json": self.ridge.model_dump_json().encode()}, {})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(Ridge.model_validate_json(files["direction.json"]))


def _raw_flow(rows: pd.DataFrame) -> NDArray:
    return _flow(rows.raw_speed, rows.direction)


def _flow(speed: pd.Series, direction: pd.Series) -> NDArray:
    return speed.to_numpy() * np.exp(1j * np.radians(direction.to_numpy()))
