"""The words of a forecast's table: its methods, and the names of its quantiles and warnings."""

import numpy as np
import pandas as pd

RAW, GUARDED, DOUBTED_ISSUE, NETWORK = "raw", "guarded", "doubted_issue", "network"
METHODS = ["fused", "fewer_members", "running_bias", RAW, GUARDED, DOUBTED_ISSUE, NETWORK]
"""The ladder's rungs come first. NetCDF exports number them in this order."""
UPDATED, ISSUED = "updated", "issued"
READING_AGE = "reading_age"
"""The hours since an update's last reading. Targets compare theirs, and it is not stored."""
UPDATE_METHODS = [UPDATED, ISSUED, DOUBTED_ISSUE]


USUAL_TRIGGER = 0.3
"""The probability from which a row warns, until a better one has been learned."""


def quantile_levels(count: int) -> dict[str, float]:
    """Evenly spaced, by their columns' names.

    >>> quantile_levels(3), list(quantile_levels(2))
    ({'q25': 0.25, 'q50': 0.5, 'q75': 0.75}, ['q33.3', 'q66.7'])
    """
    levels = [number / (count + 1) for number in range(1, count + 1)]
    return {f"q{round(100 * level, 1):g}": level for level in levels}


def with_deciles(count: int) -> dict[str, float]:
    """The quantiles that are stored. The board, the scores and the updates go by the deciles."""
    levels = quantile_levels(count) | quantile_levels(9)
    return dict(sorted(levels.items(), key=lambda item: item[1]))


DECILES, LEVELS = list(quantile_levels(9)), np.arange(1, 10) / 10


def probability_column(limit: float) -> str:
    """
    >>> probability_column(12.0), warning_column(10.8)
    ('p_12', 'warn_10.8')
    """
    return f"p_{limit:g}"


def warning_column(limit: float) -> str:
    return f"warn_{limit:g}"


def is_warned(forecast: pd.DataFrame, limit: float) -> pd.Series:
    """Return which rows warn of a limit. A row that was issued before the limit was set goes by its speed."""
    issued = forecast.get(warning_column(limit), pd.Series(np.nan, forecast.index))
    return issued.astype(float).fillna(1.0 * (forecast["speed"] >= limit)) > 0
