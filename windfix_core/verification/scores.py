"""Scores in m/s. Each takes the forecast, then the observed."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def bias(forecast: ArrayLike, observed: ArrayLike) -> float:
    """
    >>> bias([3, 5], [2, 8])
    -1.0
    """
    return float(np.mean(np.subtract(forecast, observed)))


def mae(forecast: ArrayLike, observed: ArrayLike) -> float:
    """
    >>> mae([3, 5], [2, 8])
    2.0
    """
    return float(np.mean(np.abs(np.subtract(forecast, observed))))


def rmse(forecast: ArrayLike, observed: ArrayLike) -> float:
    """
    >>> rmse([3, 1], [2, 8])
    5.0
    """
    return float(np.sqrt(np.mean(np.square(np.subtract(forecast, observed)))))


def score_table(cases: pd.DataFrame) -> pd.DataFrame:
    """Raw, each member and the corrected forecast, on the cases that all of them have."""
    members = {name.removeprefix("speed_"): name for name in cases if name.startswith("speed_")}
    columns = {"raw": "raw_speed", **members, "corrected": "speed"}
    columns = {name: column for name, column in columns.items() if cases[column].notna().any()}
    shared = cases.dropna(subset=list(columns.values()))
    rows = {
        name: {"cases": len(shared)}
        | {score.__name__: score(shared[column], shared.observed) for score in (bias, mae, rmse)}
        for name, column in columns.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")
