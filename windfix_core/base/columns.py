"""The words of a forecast's table: its methods, and the names of its columns for each target."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from windfix_core.base.tables import MEAN_WIND, TARGETS

RAW_METHOD = "raw"
GUARDED = "guarded"
DOUBTED_ISSUE = "doubted_issue"
NETWORK = "network"
METHODS = ["fused", "fewer_members", "running_bias", RAW_METHOD, GUARDED, DOUBTED_ISSUE, NETWORK]
"""The ladder's rungs come first. NetCDF exports number them in this order."""
UPDATED = "updated"
ISSUED = "issued"
OTHER_SOURCE = "other_source"
EARLIER_ISSUE = "earlier_issue"
CLIMATE = "climate"
STAND_IN_METHODS = [OTHER_SOURCE, EARLIER_ISSUE, CLIMATE]
"""Where the rows come from that no issue has, the best first."""
UPDATE_METHODS = [UPDATED, ISSUED, DOUBTED_ISSUE, CLIMATE]
AT_FULL_CAPACITY = "speed_at_full_capacity"
CAPACITY = "speed_available_capacity"
"""A farm's forecast with all its turbines, and the capacity that it has available."""
READING_AGE = "reading_age"
"""The hours since an update's last reading. Targets compare theirs, and it is not stored."""
USUAL_TRIGGER = 0.3
"""The probability from which a row warns, until a better one has been learned."""


class Kind(NamedTuple):
    """A kind of column that each target has. A `{number}` is a limit or a quantile's level."""

    of_mean_wind: str
    of_other_target: str
    is_amount: bool
    """Whether it is in the target's unit."""


VALUE = Kind("speed", "{target}", True)
RAW_VALUE = Kind("raw_speed", "raw_{target}", True)
QUANTILE = Kind("q{number}", "{target}_q{number}", True)
PROBABILITY = Kind("p_{number}", "{target}_p_{number}", False)
WARNING = Kind("warn_{number}", "{target}_warn_{number}", False)
METHOD = Kind("method", "{target}_method", False)
EXPERIENCE = Kind("beyond_experience", "{target}_beyond_experience", False)
OBSERVED = Kind("observed", "{target}_observed", True)
OTHER_VALUE = Kind("speed_{word}", "{target}_{word}", True)
"""A member's value, or an update's `issued` value or `last_reading`. It is tried last, as any word fits."""
_KINDS = [VALUE, RAW_VALUE, QUANTILE, PROBABILITY, WARNING, METHOD, EXPERIENCE, OBSERVED, OTHER_VALUE]


class Column(NamedTuple):
    """A column of the export, taken apart. One that all targets share has no kind, and is the mean wind's."""

    target: str
    kind: Kind | None
    detail: str
    """Its number or word, or the whole name of a shared column."""

    @property
    def is_amount(self) -> bool:
        """Whether it is in its target's unit."""
        return self.kind is not None and self.kind.is_amount

    def name_for(self, target: str) -> str:
        """Return the name of the same column of a target.

        >>> parse_column("gust_q10").name_for("speed"), parse_column("speed_lstm").name_for("power")
        ('q10', 'power_lstm')
        """
        if self.kind is None:
            return self.detail
        pattern = self.kind.of_mean_wind if target == MEAN_WIND else self.kind.of_other_target
        return pattern.format(target=target, number=self.detail, word=self.detail)


@cache
def parse_column(name: str) -> Column:
    """Return whose a column is, and what it holds.

    >>> parse_column("raw_gust").target, parse_column("power_q10").detail, parse_column("station").kind
    ('gust', '10', None)
    """
    for kind in _KINDS:
        for target in TARGETS:
            pattern = kind.of_mean_wind if target == MEAN_WIND else kind.of_other_target
            if found := re.fullmatch(
                pattern.format(target=target, number=r"([\d.]+)", word=r"([\w.]+)"), name
            ):
                return Column(target, kind, "".join(found.groups()))
    return Column(MEAN_WIND, None, name)


def quantile_levels(count: int) -> dict[str, float]:
    """Return evenly spaced levels, by their columns' names.

    >>> quantile_levels(3), list(quantile_levels(2))
    ({'q25': 0.25, 'q50': 0.5, 'q75': 0.75}, ['q33.3', 'q66.7'])
    """
    levels = [number / (count + 1) for number in range(1, count + 1)]
    return {f"q{round(100 * level, 1):g}": level for level in levels}


def with_deciles(count: int) -> dict[str, float]:
    """Return the levels that are stored. The board, the scores and the updates go by the deciles."""
    levels = quantile_levels(count) | quantile_levels(9)
    return dict(sorted(levels.items(), key=lambda item: item[1]))


DECILES = list(quantile_levels(9))
DECILE_LEVELS = np.arange(1, 10) / 10


def probability_column(limit: float) -> str:
    """Return the name of the column with the probability of reaching a limit.

    >>> probability_column(12.0), warning_column(10.8)
    ('p_12', 'warn_10.8')
    """
    return f"p_{limit:g}"


def warning_column(limit: float) -> str:
    """Return the name of the column that says whether a limit is warned of."""
    return f"warn_{limit:g}"


def is_warned(forecast: pd.DataFrame, limit: float) -> pd.Series:
    """Return which rows warn of a limit. A row that was issued before the limit was set goes by its speed."""
    issued = forecast.get(warning_column(limit), pd.Series(np.nan, forecast.index))
    return issued.astype(float).fillna(1.0 * (forecast["speed"] >= limit)) > 0
