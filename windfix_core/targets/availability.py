"""How much of each farm can run. The models know only whole farms, so an outage retrains none of them.

Readings are scaled up to the whole farm as they come in, and forecasts are scaled down as they go out.
Tables here have the chain's column names.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats, seconds
from windfix_core.base.columns import AT_FULL_CAPACITY, CAPACITY, parse_column
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import AVAILABLE_SHARE
from windfix_core.base.times import DAY, Span

LEAST_SHARE = 0.2
"""With less of a farm than this, a reading says too little about the whole, and is not learned from."""
RUNNING_LOOK_BACK = 2 * DAY
"""Older readings than this say nothing of which turbines run now."""
# A farm can run a little over its rating, and its meter is a little noisy.
_MOST_OVER = 1.25
_NOISE = 0.02


class Outage(NamedTuple):
    station: str
    first: float
    last: float
    """Both ends are in seconds, and are included."""
    share: float


class Availability:
    """A share is the available capacity over the installed one. It is NaN where nothing is known."""

    def __init__(self, settings: Settings, full: float) -> None:
        """`full` is the value of full power."""
        self._settings = settings
        self._full = full

    def outages(self, span: Span) -> list[Outage]:
        """Return what is declared for any time in a span."""
        first = span.first.timestamp()
        last = span.last.timestamp()
        return [each for each in self._outages if each.first <= last and each.last >= first]

    def declared(self, stations: pd.Series, times: pd.Series) -> Floats:
        """Return the share that is declared for each row. Of two declarations, the lower holds."""
        shares = np.full(len(stations), np.nan)
        if not (self._outages and len(stations)):
            return shares
        moments = seconds(times)
        rows_of_station = stations.groupby(stations.array).indices
        for outage in self.outages(Span(times.min(), times.max())):
            rows = rows_of_station.get(outage.station, np.array([], int))
            rows = rows[(moments[rows] >= outage.first) & (moments[rows] <= outage.last)]
            shares[rows] = np.fmin(shares[rows], outage.share)
        return shares

    def of_readings(self, readings: pd.DataFrame, values: Floats, reported: Floats) -> Floats:
        """Return each reading's share: the lower of the declared one, and the one that the farm `reported`.

        `values` and `reported` are in the chain's unit. A share that the power itself disproves becomes 1.
        """
        reported = np.where(reported >= 0, reported / self._full, np.nan).clip(max=1)
        shares = np.fmin(self.declared(readings["station"], readings["time"]), reported)
        return np.where(self.is_exceeded(shares, values), 1.0, shares)

    def is_exceeded(self, shares: Floats, values: Floats) -> np.ndarray:
        """Return which powers are too high for their available share."""
        return values / self._full > _MOST_OVER * shares + _NOISE

    def reported(self, readings: pd.DataFrame) -> pd.DataFrame:
        """Return the readings that tell of their share where no declaration does.

        A declared outage ends when it is said to. Any other is taken to go on.
        """
        if AVAILABLE_SHARE not in readings:
            return readings[:0].assign(**{AVAILABLE_SHARE: np.nan})
        is_undeclared = np.isnan(self.declared(readings["station"], readings["time"]))
        return readings[is_undeclared & readings[AVAILABLE_SHARE].notna()]

    def lasting(self, readings: pd.DataFrame, stations: pd.Series) -> Floats:
        """Return for each row the share that its station's recent readings have kept to, and still have.

        An outage must have held for half of the last day, as a short stop says nothing about tomorrow.
        """
        reported = self.reported(readings).sort_values("time")
        if reported.empty:
            return np.full(len(stations), np.nan)
        newest = reported.groupby("station")["time"].transform("max")
        shares = reported[reported["time"] > newest - DAY].groupby("station")[AVAILABLE_SHARE]
        return np.maximum(shares.last(), shares.median()).reindex(stations).to_numpy()

    def scaled_down(self, forecast: pd.DataFrame, undeclared: Floats) -> pd.DataFrame:
        """Return a whole farm's forecast as that of its available part.

        `undeclared` are the shares to take where none is declared.
        """
        shares = self.declared(forecast["station"], forecast["valid_time"])
        shares = np.where(np.isnan(shares), np.nan_to_num(undeclared, nan=1), shares)
        columns = {AT_FULL_CAPACITY: forecast["speed"], CAPACITY: shares * self._full}
        if (shares < 1).any():
            is_off = (shares == 0) & forecast["speed"].notna()
            columns |= {name: (forecast[name] * shares).mask(is_off, 0) for name in _amounts_in(forecast)}
        return forecast.assign(**columns)

    def scaled_up(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """Return the whole farm's forecast again. Where no turbine could run, it has no quantiles."""
        if CAPACITY not in forecast:
            return forecast
        shares = (forecast[CAPACITY] / self._full).round(9).fillna(1)
        whole = forecast.drop(columns=[AT_FULL_CAPACITY, CAPACITY])
        if (shares == 1).all():
            return whole
        columns = {name: whole[name] / shares.where(shares > 0) for name in _amounts_in(whole)}
        return whole.assign(**columns | {"speed": forecast[AT_FULL_CAPACITY].fillna(forecast["speed"])})

    @cached_property
    def _outages(self) -> list[Outage]:
        settings = self._settings
        outages = []
        for declared in settings.availability:
            span = declared.span(settings.local_zone(declared.timezone))
            for station in declared.stations if declared.capacity is not None else ():
                share = settings.available_share(declared, station)
                outages.append(Outage(station, span.first.timestamp(), span.last.timestamp(), share))
        return outages


def as_measured(rows: pd.DataFrame, column: str = "speed") -> pd.DataFrame:
    """Return readings or labels with the values that were measured, and not those of the whole farm."""
    if AVAILABLE_SHARE not in rows:
        return rows
    shares = rows[AVAILABLE_SHARE].where(rows[AVAILABLE_SHARE] >= LEAST_SHARE, 1)
    return rows.assign(**{column: rows[column] * shares})


def _amounts_in(forecast: pd.DataFrame) -> list[str]:
    return [name for name in forecast.columns.tolist() if parse_column(name).is_amount]
