"""The scores of updates, beside those of the two forecasts that they are made from."""

import numpy as np
import pandas as pd

from windfix_core.methods.features.labels import observed_at
from windfix_core.methods.scores import coverage, rmse

RIVALS = {"updated": "speed", "issued": "speed_issued", "last_reading": "speed_last_reading"}


def update_scores(updates: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """Return the RMSEs for each number of minutes ahead, on the cases that have a last reading."""
    cases = updates.assign(observed=observed_at(updates, observations)[0])
    cases = cases.dropna(subset=["observed", *RIVALS.values()])
    scores = {}
    for minutes, rows in cases.groupby((60 * cases.hours_ahead).round().astype(int)):
        errors = {name: rmse(rows[column], rows.observed) for name, column in RIVALS.items()}
        ranges = rows.dropna(subset="q10")
        inside = coverage(ranges[["q10", "q90"]], ranges.observed) if len(ranges) else np.nan
        scores[minutes] = {"cases": len(rows), **errors, "inside": inside}
    return pd.DataFrame.from_dict(scores, orient="index")
