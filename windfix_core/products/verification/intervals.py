"""Confidence intervals from a block bootstrap over issues."""

from datetime import timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.times import DAY

_RESAMPLES = 1000
_MIN_BLOCKS = 5
# Weather lasts for days, and so do its errors.
_MIN_BLOCK = 3 * DAY


def intervals(cases: pd.DataFrame, *, reference: str = "raw_speed") -> dict[str, tuple[float, float]]:
    """Return the 95% interval of each score of `speed`; none if there are too few issues to tell.

    Skill and the change in RMSE are against the column `reference`.
    """
    terms = interval_terms(cases, reference=reference)
    reach = (cases.valid_time - cases.issue_time).max()
    return intervals_of_sums(terms.groupby(cases.issue_time).sum(), reach)


def interval_terms(cases: pd.DataFrame, *, reference: str = "raw_speed") -> pd.DataFrame:
    """Return the numbers of each case whose sums the intervals follow from."""
    error = cases.speed - cases.observed
    reference_error = cases[reference] - cases.observed
    terms = [
        error * 0 + 1,
        error,
        error.abs(),
        error**2,
        reference_error**2,
        cases.observed,
        cases.observed**2,
    ]
    return pd.concat(terms, axis="columns", ignore_index=True)


def intervals_of_sums(sums: pd.DataFrame, longest_lead: timedelta) -> dict[str, tuple[float, float]]:
    """Return the `intervals`, from each issue's sums of the `interval_terms`."""
    # Issues that cover the same time share observations, so a block is at least as long as an issue.
    reach = max(longest_lead, _MIN_BLOCK)
    length = int(np.median(sums.index.searchsorted(sums.index + reach) - np.arange(len(sums))))
    if len(sums) < _MIN_BLOCKS * length:
        return {}
    totals = _resample(len(sums), length) @ sums.to_numpy()
    _, mean, absolute, square, reference_square, observed, observed_square = (totals / totals[:, :1]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = {
            "bias": mean,
            "mae": absolute,
            "rmse": np.sqrt(square),
            "r2": 1 - square / (observed_square - observed**2),
            "skill": 1 - np.sqrt(square / reference_square),
            "rmse_change": np.sqrt(square) - np.sqrt(reference_square),
        }
    return {
        name: (float(np.quantile(values, 0.025)), float(np.quantile(values, 0.975)))
        for name, values in scores.items()
        if np.isfinite(values).all()
    }


@lru_cache(maxsize=2)
def _resample(issues: int, length: int) -> Floats:
    """Return how often each resample holds each issue. Blocks wrap round, so the ends count in full."""
    starts = np.random.default_rng(0).integers(issues, size=(_RESAMPLES, -(-issues // length), 1))
    drawn = (starts + np.arange(length)).reshape(_RESAMPLES, -1)[:, :issues] % issues
    return np.array([np.bincount(row, minlength=issues) for row in drawn], float)
