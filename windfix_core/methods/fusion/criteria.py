"""Which points are anomalies for the SVR to learn from, and how much a correction fixes them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.second_stage import AnomalySettings
from windfix_core.methods.learning.encoding import Encoding

_RIDGE_PENALTY = 300.0


def anomalies(
    rows: pd.DataFrame, encoding: Encoding, sigmas: Floats, settings: AnomalySettings, *, seed: int
) -> NDArray[np.bool_]:
    """Return which rows are anomalies.

    All must have `observed` and `first_stage`. `sigmas` is how unusual each observation is.
    """
    observed = rows.observed.to_numpy()
    forecast = rows.first_stage.to_numpy()
    if settings.criterion == "all":
        return np.ones(len(rows), bool)
    if settings.criterion == "three_sigma":
        return sigmas > 3
    if settings.criterion == "relative_error":
        return relative_error(forecast, observed, settings) > settings.relative_limit
    refitted = forecast + _refitted(rows, encoding, resamples=settings.resamples, seed=seed)
    if settings.criterion == "bootstrap_normal":
        return np.abs(observed - refitted.mean(axis=0)) > 1.96 * refitted.std(axis=0, ddof=1)
    low, high = np.quantile(refitted, [0.025, 0.975], axis=0)
    return (observed < low) | (observed > high)


def relative_error(forecast: Floats, observed: Floats, settings: AnomalySettings) -> Floats:
    """Return each error as a share of the observed speed, or of `calm_floor` if that is more."""
    return np.abs(forecast - observed) / np.maximum(observed, settings.calm_floor)


def effect(before: Floats, after: Floats, observed: Floats, settings: AnomalySettings) -> dict[str, float]:
    """Return the errors after a correction; and at the points that were far out, how much it moved and
    gained.

    >>> observed = np.array([10.0, 10.0, 20.0])
    >>> found = effect(np.array([4.0, 4.0, 19.0]), np.array([7.0, 3.0, 20.0]), observed, AnomalySettings())
    >>> {name: round(value, 3) for name, value in found.items()}
    {'mae': 3.333, 'mre': 0.25, 'rmre': 0.333, 'signed_gain': 0.167}
    """
    r1, r2 = (relative_error(forecast, observed, settings) for forecast in (before, after))
    far = r1 > settings.relative_limit
    error = np.abs(after - observed)
    total = r1[far].sum() or 1.0
    return {
        "mae": float(error.mean()),
        "mre": float(error.sum() / (np.abs(observed).sum() or 1.0)),
        "rmre": float(np.abs(r1 - r2)[far].sum() / total),
        "signed_gain": float((r1 - r2)[far].sum() / total),
    }


def _refitted(rows: pd.DataFrame, encoding: Encoding, *, resamples: int, seed: int) -> Floats:
    """Return predictions of the first stage's error, by ridge regressions on resamples of whole issues.

    Refitting the members themselves would multiply the cost of training by the number of resamples.
    """
    x = np.column_stack([encoding.scaled(rows), np.ones(len(rows))])
    y = (rows.observed - rows.first_stage).to_numpy()
    issues = list(rows.groupby("issue_time").indices.values())
    grams = np.array([x[i].T @ x[i] for i in issues])
    moments = np.array([y[i] @ x[i] for i in issues])
    draws = np.random.default_rng(seed).multinomial(
        len(issues), np.ones(len(issues)) / len(issues), resamples
    )
    penalised = np.tensordot(draws, grams, axes=1) + _RIDGE_PENALTY * np.eye(x.shape[1])
    return np.linalg.solve(penalised, (draws @ moments)[:, :, None])[:, :, 0] @ x.T
