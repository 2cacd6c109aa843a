"""The flattened form: one vector for each station and issue, with all its leads out at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats, seconds
from windfix_core.methods.features.inputs import feature_names, is_history
from windfix_core.methods.features.sequences import Sequences
from windfix_core.methods.learning.encoding import Encoding

# They help a model that sees one row. A vector of all leads has them already, and is long enough.
_DERIVED = (
    *("speed_", "smoothed_", "variation", "next_", "last_3h", "half_day_", "seasonal_", "warmup", "masked"),
    *("along_", "heading_", "daily_", "turning_", "unsteadiness", "neighbours_wind", "previous_issue_"),
)


def flat_features(examples: pd.DataFrame) -> list[str]:
    """Return the features that a flattened model takes."""
    return [name for name in feature_names(examples) if not name.startswith(_DERIVED)]


def lead_seconds(rows: pd.DataFrame) -> NDArray[np.int64]:
    """Return each row's lead in seconds."""
    return seconds(rows["valid_time"]) - seconds(rows["issue_time"])


def leads_in(examples: pd.DataFrame) -> list[int]:
    """Return the leads that have labels. A flattened model has no answer for any other."""
    return np.unique(lead_seconds(examples[examples.residual.notna()])).tolist()


def at_leads(rows: pd.DataFrame, leads: Sequence[int]) -> NDArray[np.bool_]:
    """Return which rows are an issue's own, at one of these leads."""
    return np.isin(lead_seconds(rows), leads) & rows.raw_speed.notna().to_numpy()


def by_lead(rows: pd.DataFrame, leads: Sequence[int]) -> Sequences:
    """Return places by lead, so that one that is missing does not move the others."""
    sequences = Sequences.of(rows)
    return Sequences(sequences.number, np.searchsorted(leads, lead_seconds(rows)), sequences.first_rows)


def flatten(encoding: Encoding, rows: pd.DataFrame, leads: Sequence[int]) -> Floats:
    """Return each lead's features in turn, then the history once."""
    values = encoding.scaled(rows)
    sequences = by_lead(rows, leads)
    history = np.array([is_history(name) for name in encoding.features])
    future = sequences.fold(values[:, ~history], length=len(leads), fill=0)
    return np.hstack([future.reshape(len(future), -1), values[sequences.first_rows][:, history]])
