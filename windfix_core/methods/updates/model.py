"""How long the issued forecast's error lasts, learned from its own past, which is all out of sample."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windfix_core.base.arrays import Floats, heading_of
from windfix_core.base.settings.second_stage import SpreadSettings
from windfix_core.base.tables import CASE
from windfix_core.base.units import MIN_SPEED_FOR_DIRECTION
from windfix_core.methods.fusion.spread import Spread
from windfix_core.methods.learning.corrector import Saved, TooFewLabels
from windfix_core.methods.learning.encoding import MIN_LABELS, Encoding, precision, recency
from windfix_core.methods.learning.ridge import Ridge
from windfix_core.methods.updates.terms import (
    flow_terms,
    issued_flow,
    persisted_error,
    situation,
    speed_terms,
)

_PENALTY = 80.0
_FLOW_PENALTY = 100.0
# How long an error lasts changes with the season, so this forgets sooner than the members.
_RECENCY_DECAY_FACTOR = 2


class Persistence(BaseModel):
    version: ClassVar[int] = 3
    ridge: Ridge
    flow_weights: list[float] = []
    spread: Spread = Spread()

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: SpreadSettings, *, seed: int) -> Self:
        examples = examples[examples.residual.notna()]
        if examples.empty:
            raise TooFewLabels("no update could have been checked yet")
        terms = speed_terms(examples)
        features = [name for name in terms.columns.tolist() if name not in (*CASE, "speed")]
        terms["residual"] = examples.residual - persisted_error(examples)
        encoding = Encoding.learn(terms, features)
        known = encoding.station_numbers(terms) >= 0
        examples = examples[known]
        terms = terms[known]
        # A case counts for less the larger its error is apt to be: far ahead, or after a bad day.
        noise = np.sqrt((examples.hours_ahead + examples.age_hours) / 3) * (examples.error_size + 0.3)
        weights = (
            recency(terms) ** _RECENCY_DECAY_FACTOR
            * precision(terms)
            * (noise.mean() / noise).to_numpy(float)
        )
        ridge = Ridge.fit(encoding, terms, terms[["residual"]].to_numpy(), weights=weights, penalty=_PENALTY)
        speed = examples.speed.to_numpy() + persisted_error(examples) + ridge.predict(terms)[:, 0]
        speed = speed.clip(min=0)
        left = situation(examples, speed).assign(residual=examples.observed - speed)
        spread = Spread.untrained(settings, examples.observed.to_numpy()).with_scales(left)
        return cls(ridge=ridge, flow_weights=_flow_weights(examples), spread=spread)

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """Return the issued forecast's coming error. NaN where the sensor is silent or doubted."""
        error = persisted_error(inputs) + self.ridge.predict(speed_terms(inputs))[:, 0]
        return np.where(inputs["error"].notna(), error, np.nan)

    def flow_errors(self, inputs: pd.DataFrame) -> Floats:
        """Return the coming error of the wind vector. It is 0 without a direction."""
        return np.nan_to_num(flow_terms(inputs) @ self.flow_weights) if self.flow_weights else np.zeros(1)

    def save(self) -> Saved:
        return Saved({"updates.json": self.model_dump_json().encode()}, {})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls.model_validate_json(files["updates.json"])


def _flow_weights(examples: pd.DataFrame) -> list[float]:
    """Return the weights of one ridge regression for both components and all stations."""
    observed = examples.observed.to_numpy()
    missed = observed * heading_of(examples.observed_direction) - issued_flow(examples)
    terms = flow_terms(examples)
    known = np.isfinite(missed) & np.isfinite(terms).all(axis=1) & (observed >= MIN_SPEED_FOR_DIRECTION)
    if known.sum() < MIN_LABELS:
        return []
    terms = terms[known]
    missed = missed[known]
    gram = (terms.conj().T @ terms).real + _FLOW_PENALTY * np.eye(terms.shape[1])
    return np.linalg.solve(gram, (terms.conj().T @ missed).real).tolist()
