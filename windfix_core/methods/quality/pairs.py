"""Each hour's reading beside the newest forecast for it: what a sensor is judged on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from windfix_core.base.arrays import HOUR_SECONDS, Floats, Seconds, Winds, as_times, seconds
from windfix_core.base.arrow import TEXT, TIME

_WINDS = ["speed", "direction", "observed", "observed_direction"]
PAIR_SCHEMA = pa.schema(
    [
        ("station", TEXT),
        ("issue_time", TIME),
        ("valid_time", TIME),
        *((name, pa.float32()) for name in _WINDS),
    ]
)


def make_pairs(forecasts: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """Return readings beside their newest forecasts. `forecasts` are of one source, oldest issue first."""
    if forecasts.empty or readings.empty:
        return PAIR_SCHEMA.empty_table().to_pandas()
    stations = pd.Index(sorted(readings.station.unique()))
    observed = Winds.of(readings, stations)
    forecast = Winds.of(forecasts, stations)
    times = np.intersect1d(observed.time, forecast.time)
    times = times[np.diff(times // HOUR_SECONDS, prepend=-1) > 0]
    forecast = forecast.where(np.isin(forecast.time, times))
    grids = [
        winds.grid(values).at(times)
        for winds in (forecast, observed)
        for values in (winds.speed, winds.direction)
    ]
    row, column = np.nonzero(np.isfinite(grids[0] + grids[2]))
    issue = forecast.grid(forecast.issue.astype(float)).at(times)[row, column].astype(np.int64)
    moments = {"issue_time": issue, "valid_time": times[column]}
    return pd.DataFrame(
        {
            "station": stations[row],
            **{name: as_times(each) for name, each in moments.items()},
            **{name: np.float32(grid[row, column]) for name, grid in zip(_WINDS, grids, strict=True)},
        }
    )


@dataclass(frozen=True)
class Pairs:
    """A row for each station and a column for each time. NaN marks a missing value."""

    stations: pd.Index
    times: Seconds
    forecast: Floats
    forecast_direction: Floats
    observed: Floats
    observed_direction: Floats
    top: float | None = None
    """The target's upper bound, near which readings may stay for long."""

    @cached_property
    def forecast_heading(self) -> list[Floats]:
        """The sine and cosine of the forecast's direction; 0 where there is none."""
        return [np.nan_to_num(wave(np.radians(self.forecast_direction))) for wave in (np.sin, np.cos)]

    @classmethod
    def of(cls, table: pd.DataFrame, top: float | None = None) -> Self:
        """Return a table of pairs as arrays by station and hour."""
        row, stations = pd.factorize(table["station"], sort=True)
        hours, column = np.unique(seconds(table["valid_time"]) // HOUR_SECONDS, return_inverse=True)
        grids = np.full((4, len(stations), len(hours)), np.nan)
        for grid, name in zip(grids, _WINDS, strict=True):
            grid[row, column] = table[name].to_numpy()
        forecast, direction, observed, observed_direction = grids
        return cls(stations, hours * HOUR_SECONDS, forecast, direction, observed, observed_direction, top)
