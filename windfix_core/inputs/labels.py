"""Labels: how wrong the raw forecast was."""

import pandas as pd

from windfix_core.tables import CASE


def residual_labels(primary: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """Observed minus raw, for each forecast row that has an observation at its valid time."""
    renamed = {"time": "valid_time", "speed": "observed", "direction": "observed_direction"}
    observed = observations[["station", *renamed]].rename(columns=renamed)
    labels = primary[[*CASE, "speed"]].merge(observed, on=["station", "valid_time"])
    labels["residual"] = labels.observed - labels.pop("speed")
    return labels
