"""The scores that Chinese grids give a wind farm's forecast, as commonly described."""

from datetime import tzinfo

import pandas as pd

_PASS = 0.25


def grid_scores(forecast: pd.Series, cases: pd.DataFrame, capacity: float, zone: tzinfo) -> dict[str, float]:
    """Return the mean of each station's, issue's and day's accuracy, and the share of the cases that pass."""
    errors = (forecast - cases.observed) / capacity
    days = cases.valid_time.dt.tz_convert(zone).dt.tz_localize(None).dt.floor("D")
    daily_rmse = (errors**2).groupby([cases.station, cases.issue_time, days]).mean() ** 0.5
    return {"daily_accuracy": 1 - daily_rmse.mean(), "pass_rate": (errors.abs() < _PASS).mean()}
