"""Scores of wind speed. Each takes the forecast, then the observed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from windfix_core.base.columns import AT_FULL_CAPACITY, CAPACITY, DECILE_LEVELS


def bias(forecast: ArrayLike, observed: ArrayLike) -> float:
    """Return the mean error.

    >>> bias([3, 5], [2, 8])
    -1.0
    """
    return float(np.mean(np.subtract(forecast, observed)))


def mae(forecast: ArrayLike, observed: ArrayLike) -> float:
    """Return the mean absolute error.

    >>> mae([3, 5], [2, 8])
    2.0
    """
    return float(np.mean(np.abs(np.subtract(forecast, observed))))


def rmse(forecast: ArrayLike, observed: ArrayLike) -> float:
    """Return the root mean square error.

    >>> rmse([3, 1], [2, 8])
    5.0
    """
    return float(np.sqrt(np.mean(np.square(np.subtract(forecast, observed)))))


def skill(forecast: ArrayLike, observed: ArrayLike, *, reference: ArrayLike) -> float:
    """Return the share of a reference forecast's RMSE that is removed; NaN if that has none.

    >>> skill([3], [2], reference=[6])
    0.75
    """
    return 1 - rmse(forecast, observed) / (rmse(reference, observed) or np.nan)


def pinball(deciles: ArrayLike, observed: ArrayLike) -> float:
    """Return the mean loss of `q10` to `q90`, which are the columns. If all are equal, it is half the MAE.

    >>> round(pinball([[3] * 9], [5]), 6)
    1.0
    """
    return float(np.mean(pinball_losses(deciles, observed)))


def pinball_losses(deciles: ArrayLike, observed: ArrayLike) -> NDArray[np.float64]:
    """Return each case's mean loss of `q10` to `q90`."""
    miss = np.asarray(observed)[:, None] - np.asarray(deciles)
    return np.maximum(DECILE_LEVELS * miss, (DECILE_LEVELS - 1) * miss).mean(axis=1)


def coverage(deciles: ArrayLike, observed: ArrayLike) -> float:
    """Return the share of the observations from `q10` to `q90`, both included.

    >>> coverage([range(1, 10)] * 4, [0, 1, 9, 10])
    0.5
    """
    bounds = np.asarray(deciles)
    observed = np.asarray(observed)
    return float(np.mean((bounds[:, 0] <= observed) & (observed <= bounds[:, -1])))


def reliability(probability: ArrayLike, observed: ArrayLike, *, limit: float) -> pd.DataFrame:
    """Return for each tenth of probability its mean, how often the limit was reached, and the number of
    cases.

    >>> reliability([0.0, 0.9, 1.0], [3, 3, 15], limit=12).to_numpy().tolist()
    [[0.0, 0.0, 1.0], [0.95, 0.5, 2.0]]
    """
    cases = pd.DataFrame({"forecast": np.asarray(probability, float), "observed": settled(observed) >= limit})
    bins = cases.groupby((cases.forecast * 10).round(6).clip(upper=9) // 1)
    return bins.mean().assign(cases=bins.size())


class Contingency(NamedTuple):
    hits: int
    misses: int
    false_alarms: int

    @property
    def csi(self) -> float:
        """The critical success index: the hits as a share of hits, misses and false alarms."""
        return self.hits / (sum(self) or np.nan)


def settled(speed: ArrayLike) -> NDArray[np.float64]:
    """Return speeds that can be compared with a bound. A 13.9 that was once a 32-bit number is 13.8999996."""
    return np.asarray(speed, float).round(5)


def pooled(tables: Sequence[pd.DataFrame], *, roots: Sequence[str] = ()) -> pd.DataFrame:
    """Return the means over all cases, from tables of means over their own `cases`. `roots` are RMSEs.

    >>> parts = [pd.DataFrame({"cases": [1], "bias": [4.0]}), pd.DataFrame({"cases": [3], "bias": [0.0]})]
    >>> pooled(parts).to_dict("list")
    {'cases': [4], 'bias': [1.0]}
    """
    rows = pd.concat(tables)
    rows[list(roots)] **= 2
    cases = rows.pop("cases")
    totals = rows.mul(cases, axis="index").groupby(level=0, sort=False).sum(min_count=1)
    counts = rows.notna().mul(cases, axis="index").groupby(level=0, sort=False).sum()
    means = totals / counts
    means[list(roots)] **= 0.5
    means.insert(0, "cases", cases.groupby(level=0, sort=False).sum())
    return means


def score_table(cases: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of raw, each member and the corrected forecast, on their common cases."""
    others = cases.columns.difference([AT_FULL_CAPACITY, CAPACITY], sort=False)
    members = {name.removeprefix("speed_"): name for name in others if name.startswith("speed_")}
    columns = {"raw": "raw_speed", **members, "corrected": "speed"}
    columns = {name: column for name, column in columns.items() if cases[column].notna().any()}
    shared = cases.dropna(subset=list(columns.values()))
    rows = {
        name: {"cases": len(shared)}
        | {score.__name__: score(shared[column], shared.observed) for score in (bias, mae, rmse)}
        for name, column in columns.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")
