"""Ridge regression for each station, pulled towards a fit that all stations share."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from windfix_core.correctors import Saved
from windfix_core.correctors.encoding import Encoding
from windfix_core.inputs.grid import Floats
from windfix_core.settings.correctors import LinearSettings

# The constant term is a feature of this size: penalised too, but less than the others.
_CONSTANT = 3.0


@dataclass
class LinearCorrector:
    version: ClassVar[int] = 1
    encoding: Encoding
    weights: Floats
    """One row for each station."""
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: LinearSettings, *, seed: int) -> Self:
        from sklearn.linear_model import ridge_regression

        encoding = Encoding.learn(examples)
        rows = encoding.labelled(examples)
        x, y, station = _design(encoding, rows), rows.residual.to_numpy(), encoding.station_numbers(rows)
        shared = ridge_regression(x, y, settings.penalty)
        left = y - x @ shared
        own = [
            ridge_regression(x[station == number], left[station == number], settings.penalty)
            for number in range(len(encoding.stations))
        ]
        model = cls(encoding, shared + np.array(own))
        model.notes = {
            "training_loss": float(np.mean((model.predict(rows) - y) ** 2)),
            "feature_importance": encoding.importance(np.abs(model.weights).mean(axis=0)[:-1]),
        }
        return model

    def predict(self, inputs: pd.DataFrame) -> Floats:
        station = self.encoding.station_numbers(inputs)
        residual = (_design(self.encoding, inputs) * self.weights[station]).sum(axis=1)
        return np.where(station >= 0, residual, np.nan)

    def save(self) -> Saved:
        state = {"encoding": self.encoding.model_dump(), "weights": self.weights.tolist()}
        return Saved({"linear.json": json.dumps(state).encode()}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        state = json.loads(files["linear.json"])
        return cls(Encoding(**state["encoding"]), np.array(state["weights"]))


def _design(encoding: Encoding, inputs: pd.DataFrame) -> Floats:
    return np.column_stack([encoding.scaled(inputs), np.full(len(inputs), _CONSTANT)])


CORRECTOR = LinearCorrector
