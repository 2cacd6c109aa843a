"""Quantiles and warnings where past errors are no guide: in a doubted issue, and beyond experience."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats
from windfix_core.base.columns import probability_column, warning_column
from windfix_core.methods.fusion.distribution import LOWEST_TRIGGER, Distribution
from windfix_core.methods.fusion.spread import Spread

# A doubted issue may be right, or the one before may be. With this share of their difference as a further
# error, the range from q10 to q90 holds both.
_DOUBTED_DIFFERENCE_SHARE = 0.8


class WithDoubt(NamedTuple):
    columns: dict[str, Any]
    """The export's quantiles, probabilities and warnings."""
    is_beyond_experience: NDArray[np.bool_]


def columns_with_doubt(
    spread: Spread,
    choices: Sequence[Distribution],
    leads: pd.DataFrame,
    *,
    is_doubted: NDArray[np.bool_],
    triggers: Mapping[float, float | None],
    quantiles: int,
) -> WithDoubt:
    """Return the spread's columns, widened where there is doubt, and the mark for rows beyond experience."""
    columns = spread.columns(choices, triggers, quantiles=quantiles)
    unlearned_error = spread.experience.further_error(leads)
    further_error = np.hypot(unlearned_error, _error_of_doubted_issue(leads, is_doubted))
    if further_error.any():
        wider_choices = [choice.widened(further_error) for choice in choices]
        wider = spread.columns(wider_choices, triggers, quantiles=quantiles)
        # A wider range makes a low limit less likely, but doubt must not weaken a warning.
        of_limits = [*map(probability_column, triggers), *map(warning_column, triggers)]
        columns = wider | {name: np.maximum(wider[name], columns[name]) for name in of_limits}

    # A trigger that was learned in ordinary winds must not silence the weather model's storm.
    is_beyond = unlearned_error > 0
    raw_beyond = np.where(is_beyond, leads["raw_speed"], 0)
    for limit in (limit for limit, trigger in triggers.items() if trigger is None):
        is_likely_enough = columns[probability_column(limit)] >= LOWEST_TRIGGER
        columns[warning_column(limit)] |= is_likely_enough & (raw_beyond >= limit)
    return WithDoubt(columns, is_beyond)


def _error_of_doubted_issue(leads: pd.DataFrame, is_doubted: NDArray[np.bool_]) -> Floats:
    """Return a standard deviation for each row. Beyond the issue before, the station's climate stands in."""
    difference = leads["previous_issue"].fillna(leads["running_climate"]).fillna(0).to_numpy(float)
    return np.where(is_doubted, _DOUBTED_DIFFERENCE_SHARE * np.abs(difference), 0)
