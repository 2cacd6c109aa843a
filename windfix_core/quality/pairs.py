"""Each hour's reading beside the newest forecast for it: what a sensor is judged on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from windfix_core.arrays import HOUR, Floats, Seconds, seconds


def make_pairs(forecasts: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """`forecasts` are of one source, oldest issue first."""
    newest = forecasts[forecasts.valid_time.between(readings.time.min(), readings.time.max())]
    newest = newest.drop_duplicates(["station", "valid_time"], keep="last")
    names = {"time": "valid_time", "speed": "observed", "direction": "observed_direction"}
    pairs = newest[["station", "issue_time", "valid_time", "speed", "direction"]].merge(
        readings[["station", *names]].rename(columns=names), on=["station", "valid_time"]
    )
    pairs = pairs.sort_values(["station", "valid_time"], kind="stable")
    hours = pd.DataFrame({"station": pairs.station, "hour": seconds(pairs.valid_time) // HOUR})
    winds = dict.fromkeys(["speed", "direction", "observed", "observed_direction"], "float32")
    return pairs[~hours.duplicated()].astype(winds)


@dataclass(frozen=True)
class Pairs:
    """A row for each station and a column for each time. NaN marks a missing value."""

    stations: pd.Index
    times: Seconds
    forecast: Floats
    forecast_direction: Floats
    observed: Floats
    observed_direction: Floats

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        row, stations = pd.factorize(table["station"], sort=True)
        hours, column = np.unique(seconds(table["valid_time"]) // HOUR, return_inverse=True)
        grids = np.full((4, len(stations), len(hours)), np.nan)
        for grid, name in zip(grids, ("speed", "direction", "observed", "observed_direction"), strict=True):
            grid[row, column] = table[name].to_numpy()
        return cls(stations, hours * HOUR, *grids)
