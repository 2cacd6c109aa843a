"""A forecast's rows at other times than its own."""

import numpy as np
import pandas as pd

from windfix_core.base.arrays import HOUR_SECONDS, seconds
from windfix_core.base.tables import STATION_TIME


def at_times(forecast: pd.DataFrame, wanted: pd.DataFrame) -> pd.DataFrame:
    """Return a forecast at those of the wanted stations and valid times that it covers, under their index.

    Numbers are interpolated in time, and all else is the nearer row's. No hole is bridged: a gap of over an
    hour that is longer than both the gaps beside it.
    """
    forecast = forecast.sort_values("valid_time", kind="stable")
    known_times = seconds(forecast["valid_time"])
    wanted_times = seconds(wanted["valid_time"])
    before = np.full(len(wanted), -1)
    after = np.full(len(wanted), -1)
    rows_of_station = forecast.groupby("station").indices
    for station, asked in wanted.groupby("station").indices.items():
        if station not in rows_of_station:
            continue
        rows = rows_of_station[station]
        times = known_times[rows]
        earlier = times.searchsorted(wanted_times[asked], "right") - 1
        later = times.searchsorted(wanted_times[asked])
        gaps = np.r_[0, np.diff(times), 0]
        is_step = gaps[1:-1] <= np.maximum(np.maximum(gaps[:-2], gaps[2:]), HOUR_SECONDS)
        is_covered = (earlier == later) | np.r_[False, is_step, False][later]
        before[asked[is_covered]] = rows[earlier[is_covered]]
        after[asked[is_covered]] = rows[later[is_covered]]

    is_covered = before >= 0
    before = before[is_covered]
    after = after[is_covered]
    passed = wanted_times[is_covered] - known_times[before]
    share = passed / (known_times[after] - known_times[before]).clip(min=1)
    found = forecast.iloc[np.where(share > 0.5, after, before)].set_axis(wanted.index[is_covered])
    numbers = forecast.select_dtypes("floating").columns.difference(["direction", "raw_direction"])
    values = forecast[numbers].to_numpy(float)
    between = values[before] + share[:, None] * (values[after] - values[before])
    places = {name: wanted.loc[is_covered, name] for name in STATION_TIME}
    return found.assign(**dict(zip(numbers, between.T, strict=True)), **places)
