"""The second stage: an SVR for what the fused members still get wrong in unusual winds.

Its rows carry the members' fused forecast as `first_stage`. It learns at points whose observation marks
them as anomalies. At forecast time that is unknown, so it acts where the forecast is unusual, and only by
the factor that it earned on later data than it was fitted to.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel
from safetensors.numpy import load, save

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.second_stage import AnomalySettings
from windfix_core.methods.features.sequences import split_in_time
from windfix_core.methods.fusion import criteria
from windfix_core.methods.learning import rbf
from windfix_core.methods.learning.corrector import Saved, TooFewLabels
from windfix_core.methods.learning.encoding import Encoding

_STEPS = 4
_MIN_POINTS = 10
_MIN_TRIAL_DAYS = 3
_TRIAL_SHARE = 0.4
# The gate opens over this share of its width.
_FADE = 0.75


class _Gate(BaseModel):
    encoding: Encoding
    mean: list[float]
    """Of each station's observed speed, as is `spread`."""
    spread: list[float]
    width: float
    opens_in_lulls: bool = True

    @classmethod
    def learn(cls, examples: pd.DataFrame, width: float) -> Self:
        encoding = rbf.learn_encoding(examples)
        observed = examples.groupby("station")["observed"].agg(["mean", "std"]).loc[encoding.stations]
        spread = observed["std"].clip(lower=0.1)
        return cls(encoding=encoding, mean=observed["mean"].tolist(), spread=spread.tolist(), width=width)

    def sigmas(self, rows: pd.DataFrame, column: str) -> Floats:
        """Return how many standard deviations a speed is above its station's mean, or NaN at a new one."""
        station = self.encoding.station_numbers(rows)
        mean = np.array([*self.mean, np.nan])
        spread = np.array([*self.spread, np.nan])
        return (rows[column].to_numpy() - mean[station]) / spread[station]

    def opening(self, rows: pd.DataFrame) -> Floats:
        """Return how far the gate is open, from 0 to 1. A switch would make the forecast jump."""
        sigmas = self.sigmas(rows, "first_stage")
        beyond = (np.abs(sigmas) if self.opens_in_lulls else sigmas) / max(self.width, 1e-9) - 1
        return np.nan_to_num(0.5 + beyond / _FADE).clip(0, 1)

    def design(self, rows: pd.DataFrame, chosen: NDArray) -> Floats:
        return rbf.lagged(self.encoding, rows, chosen, steps=_STEPS)


@dataclass
class AnomalyCorrector:
    version: ClassVar[int] = 3
    gate: _Gate
    svr: dict[str, Floats]
    factor: float
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: AnomalySettings, *, seed: int) -> Self:
        left = examples.observed - examples.first_stage
        examples = examples.assign(residual=left).drop(columns="disagreement", errors="ignore")
        gate = _Gate.learn(examples, settings.gate)
        unusual = left.notna() & (gate.encoding.station_numbers(examples) >= 0)
        known = examples[unusual]
        sigmas = gate.sigmas(known, "observed")
        is_anomaly = criteria.anomalies(known, gate.encoding, np.abs(sigmas), settings, seed=seed)
        unusual[unusual] = is_anomaly
        if unusual.sum() < _MIN_POINTS:
            raise TooFewLabels(f"{unusual.sum()} unusual points so far, of the {_MIN_POINTS} needed")
        # An SVR that has seen only storms would raise a calm.
        gate.opens_in_lulls = bool((sigmas[is_anomaly] < 0).sum() >= _MIN_POINTS)

        def fitted(points: pd.Series) -> dict[str, Floats]:
            chosen = np.random.default_rng(seed).permutation(np.flatnonzero(points))[: settings.max_points]
            return rbf.fit_svr(gate.design(examples, chosen), left.to_numpy()[chosen])

        older, newer = split_in_time(examples, left.notna(), newer_share=_TRIAL_SHARE)
        opening = gate.opening(examples)
        trial = newer.to_numpy() & (opening > 0)
        factor = 0.0
        notes: dict[str, Any] = {"anomalies_found": int(unusual.sum())}
        if (unusual & older).sum() >= _MIN_POINTS and trial.any():
            proposed = opening[trial] * rbf.apply_svr(fitted(unusual & older), gate.design(examples, trial))
            days = pd.factorize(examples.valid_time[trial].dt.floor("D"))[0]
            factor = earned_factor(proposed, left.to_numpy()[trial], days)
            before = examples.first_stage.to_numpy()[trial]
            observed = examples.observed.to_numpy()[trial]
            found = criteria.effect(before, before + proposed, observed, settings)
            notes |= {f"trial_{name}": value for name, value in found.items()}
        return cls(gate, fitted(unusual), factor, notes | {"earned_factor": factor})

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """Return what to add to `first_stage`: 0 wherever the gate is shut."""
        correction = self.factor * self.gate.opening(inputs)
        if (gated := correction > 0).any():
            correction[gated] *= rbf.apply_svr(self.svr, self.gate.design(inputs, gated))
        return correction

    def save(self) -> Saved:
        arrays = save({**self.svr, "factor": np.array([self.factor])})
        return Saved(
            {"gate.json": self.gate.model_dump_json().encode(), "svr.safetensors": arrays}, self.notes
        )

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        arrays = load(files["svr.safetensors"])
        return cls(_Gate.model_validate_json(files["gate.json"]), arrays, float(arrays.pop("factor")[0]))


def earned_factor(proposed: Floats, needed: Floats, days: NDArray[np.intp]) -> float:
    """Return the least-squares share of a correction that was needed, less its standard error; from 0 to 1.

    Errors within a day go together, so the standard error counts days, not rows.

    >>> earned_factor(np.full(3, 2.0), np.full(3, 1.0), np.arange(3))
    0.5
    >>> earned_factor(np.full(3, 2.0), np.array([4.0, -3.0, 1.0]), np.arange(3))
    0.0
    """
    agreed = np.bincount(days, proposed * needed)
    size = np.bincount(days, proposed**2)
    if len(size) < _MIN_TRIAL_DAYS or not size.any():
        return 0.0
    share = agreed.sum() / size.sum()
    error = np.sqrt(np.sum((agreed - share * size) ** 2) * len(size) / (len(size) - 1)) / size.sum()
    return float(np.clip(share - error, 0, 1))
