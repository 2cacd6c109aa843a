"""The second stage: an SVR for what the fused members still get wrong in unusual winds.

Its rows carry the members' fused forecast as `first_stage`. It learns at points whose observation
was unusual, but at forecast time that is unknown, so it acts where the forecast is unusual, and only
by the factor that it earned on later data than it was fitted to.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel
from safetensors.numpy import load, save

from windfix_core.correctors import Saved, TooFewLabels
from windfix_core.correctors.encoding import Encoding
from windfix_core.inputs.grid import Floats
from windfix_core.inputs.sequences import Sequences, split_in_time
from windfix_core.settings.correctors import AnomalySettings

_SIGMAS = 3.0
_STEPS_BEFORE = 3
_MOSTLY_ZERO = 0.8
_MIN_POINTS = 10
_MIN_TRIAL_DAYS = 3
_TRIAL_SHARE = 0.4


class _Gate(BaseModel):
    encoding: Encoding
    mean: list[float]
    """Of each station's observed speed, as is `spread`."""
    spread: list[float]
    width: float

    @classmethod
    def learn(cls, examples: pd.DataFrame, width: float) -> Self:
        zeros = (examples[examples.residual.notna()].select_dtypes("float32") == 0).mean()
        encoding = Encoding.learn(examples.drop(columns=zeros.index[zeros > _MOSTLY_ZERO]))
        observed = examples.groupby("station")["observed"].agg(["mean", "std"]).loc[encoding.stations]
        spread = observed["std"].clip(lower=0.1)
        return cls(encoding=encoding, mean=observed["mean"].tolist(), spread=spread.tolist(), width=width)

    def sigmas(self, rows: pd.DataFrame, column: str) -> Floats:
        """How many standard deviations a speed is from its station's mean; NaN at a new station."""
        station = self.encoding.station_numbers(rows)
        mean, spread = np.array([*self.mean, np.nan]), np.array([*self.spread, np.nan])
        return np.abs(rows[column].to_numpy() - mean[station]) / spread[station]

    def opens(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        return self.sigmas(rows, "first_stage") >= self.width

    def design(self, rows: pd.DataFrame, chosen: NDArray) -> Floats:
        """The features of the chosen rows and of the steps before them."""
        sequences = Sequences.of(rows)
        steps = (rows.iloc[sequences.rows_before(back)[chosen]] for back in range(_STEPS_BEFORE + 1))
        return np.hstack([self.encoding.scaled(step) for step in steps])


@dataclass
class AnomalyCorrector:
    version: ClassVar[int] = 1
    gate: _Gate
    svr: dict[str, Floats]
    factor: float
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: AnomalySettings, *, seed: int) -> Self:
        left = examples.observed - examples.first_stage
        examples = examples.assign(residual=left)
        gate = _Gate.learn(examples, settings.gate)
        unusual = left.notna() & (gate.sigmas(examples, "observed") > _SIGMAS)
        if unusual.sum() < _MIN_POINTS:
            raise TooFewLabels(f"{unusual.sum()} unusual points so far, of the {_MIN_POINTS} needed")

        def fitted(points: pd.Series) -> dict[str, Floats]:
            chosen = np.random.default_rng(seed).permutation(np.flatnonzero(points))[: settings.max_points]
            return _fit_svr(gate.design(examples, chosen), left.to_numpy()[chosen])

        older, newer = split_in_time(examples, left.notna(), newer_share=_TRIAL_SHARE)
        trial, factor = newer.to_numpy() & gate.opens(examples), 0.0
        if (unusual & older).sum() >= _MIN_POINTS and trial.any():
            proposed = _apply_svr(fitted(unusual & older), gate.design(examples, trial))
            days = pd.factorize(examples.valid_time[trial].dt.floor("D"))[0]
            factor = earned_factor(proposed, left.to_numpy()[trial], days)
        notes = {"anomalies_found": int(unusual.sum()), "earned_factor": factor}
        return cls(gate, fitted(unusual), factor, notes)

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """What to add to `first_stage`: 0 wherever the gate is shut."""
        correction, gated = np.zeros(len(inputs)), self.gate.opens(inputs)
        if self.factor and gated.any():
            correction[gated] = self.factor * _apply_svr(self.svr, self.gate.design(inputs, gated))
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
    """The least-squares share of a correction that was needed, less its standard error; from 0 to 1.

    Errors within a day go together, so the standard error counts days, not rows.

    >>> earned_factor(np.full(3, 2.0), np.full(3, 1.0), np.arange(3))
    0.5
    >>> earned_factor(np.full(3, 2.0), np.array([4.0, -3.0, 1.0]), np.arange(3))
    0.0
    """
    agreed, size = np.bincount(days, proposed * needed), np.bincount(days, proposed**2)
    if len(size) < _MIN_TRIAL_DAYS or not size.any():
        return 0.0
    share = agreed.sum() / size.sum()
    error = np.sqrt(np.sum((agreed - share * size) ** 2) * len(size) / (len(size) - 1)) / size.sum()
    return float(np.clip(share - error, 0, 1))


def _fit_svr(x: Floats, y: Floats) -> dict[str, Floats]:
    """The SVR as arrays: scikit-learn could only store it as a pickle."""
    from sklearn.svm import SVR

    gamma = 1 / max(x.var(axis=0).sum(), 1.0)
    svr = SVR(kernel="rbf", gamma=gamma, C=3.0, epsilon=0.2).fit(x, y)
    parts = {"vectors": svr.support_vectors_, "weights": svr.dual_coef_[0], "constant": svr.intercept_}
    return {name: np.ascontiguousarray(part) for name, part in parts.items()} | {"gamma": np.array([gamma])}


def _apply_svr(svr: Mapping[str, Floats], x: Floats) -> Floats:
    vectors = svr["vectors"]
    distance = (x**2).sum(axis=1)[:, None] - 2 * x @ vectors.T + (vectors**2).sum(axis=1)
    return np.exp(-svr["gamma"] * distance) @ svr["weights"] + svr["constant"]
