"""The direction, corrected through the wind's two components."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats, direction_of, heading_of
from windfix_core.base.units import MIN_SPEED_FOR_DIRECTION
from windfix_core.methods.features.inputs import feature_names
from windfix_core.methods.features.sequences import split_in_time
from windfix_core.methods.learning.corrector import Saved, TooFewLabels
from windfix_core.methods.learning.encoding import Encoding, precision, recency
from windfix_core.methods.learning.ridge import Ridge

_PENALTY = 100.0
_TRIAL_SHARE = 0.4
_MIN_TRIAL_DAYS = 3


@dataclass
class DirectionCorrector:
    version: ClassVar[int] = 2
    ridge: Ridge

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: Any, *, seed: int) -> Self:
        """Return a model, but only if one from the older labels beats raw on the newer ones."""
        known = examples[["observed", "observed_direction", "raw_speed", "direction"]].notna().all(axis=1)
        if not known.any():
            raise TooFewLabels("no direction has been both forecast and observed")
        older, newer = split_in_time(examples, known, newer_share=_TRIAL_SHARE)
        missed = _flow(examples.observed, examples.observed_direction) - _raw_flow(examples)
        examples = examples.assign(residual=missed.real, east=missed.imag)
        on_trial = cls._fitted(examples.assign(residual=examples.residual.where(older)))
        trial = examples[newer & (examples.observed >= MIN_SPEED_FOR_DIRECTION)]
        if trial.empty or not _beats_raw(trial, on_trial.predict(trial)):
            raise TooFewLabels("a corrected direction has not proved better than the raw one")
        return cls._fitted(examples)

    @classmethod
    def _fitted(cls, examples: pd.DataFrame) -> Self:
        """Fit to the raw wind's error. Its northward part is the `residual`, and the other is `east`."""
        encoding = Encoding.learn(examples, feature_names(examples.drop(columns="east"), for_direction=True))
        rows = encoding.labelled(examples)
        targets = rows[["residual", "east"]].to_numpy()
        weights = recency(rows) * precision(rows)
        return cls(Ridge.fit(encoding, rows, targets, weights=weights, penalty=_PENALTY))

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """Return the direction itself, in degrees; NaN without a raw one, and at a new station."""
        flow = _raw_flow(inputs) + self.ridge.predict(inputs) @ [1, 1j]
        return np.where(self.ridge.knows(inputs), direction_of(flow), np.nan)

    def save(self) -> Saved:
        return Saved({"direction.json": self.ridge.model_dump_json().encode()}, {})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(Ridge.model_validate_json(files["direction.json"]))


def _beats_raw(trial: pd.DataFrame, corrected: Floats) -> bool:
    """Return whether the correction is better. It needs no margin, as its model lacks the newest labels."""

    def error(direction: Floats | pd.Series) -> pd.Series:
        return ((direction - trial.observed_direction + 180) % 360 - 180).abs()

    gains = error(trial.direction) - error(corrected)
    return trial.valid_time.dt.floor("D").nunique() >= _MIN_TRIAL_DAYS and gains.sum() > 0


def _raw_flow(rows: pd.DataFrame) -> NDArray:
    return _flow(rows.raw_speed, rows.direction)


def _flow(speed: pd.Series, direction: pd.Series) -> NDArray:
    return speed.to_numpy() * heading_of(direction)
