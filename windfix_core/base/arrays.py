"""Wind by station and time as plain arrays, which are far quicker than frames at this size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Seconds = NDArray[np.int64]
HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS
_IN_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# A wider gap is missing data, not a coarse step.
_WIDEST_STEP = 6 * HOUR_SECONDS
_BLOCK = 256


def seconds(times: pd.Series) -> Seconds:
    """Return times as whole seconds since 1970."""
    return times.array.asi8 // _IN_A_SECOND[times.array.unit]


def as_times(times: Seconds) -> pd.DatetimeIndex:
    """Return seconds since 1970 as times in UTC."""
    return pd.DatetimeIndex(
        (np.asarray(times, np.int64) * _IN_A_SECOND["us"]).view("datetime64[us]"), tz="UTC"
    )


@dataclass(frozen=True)
class Grid:
    """One row for each station and one column for each time. NaN marks a missing value."""

    times: Seconds
    values: NDArray

    @classmethod
    def stacked(cls, grids: Sequence[Self]) -> Self:
        """Return the stations of each in turn, at the times of all.

        >>> Grid.stacked([Grid(np.array([0]), np.array([[3.0]])), Grid(np.array([1]), np.array([[6.0]]))])
        Grid(times=array([0, 1]), values=array([[ 3., nan],
               [nan,  6.]]))
        """
        if len(grids) == 1:
            return grids[0]
        times = np.unique(np.concatenate([grid.times for grid in grids]))
        return cls(times, np.vstack([grid.at(times) for grid in grids]))

    def at(self, times: Seconds) -> NDArray:
        """Return the values at exactly these times."""
        out = np.full((len(self.values), len(times)), np.nan, self.values.dtype)
        place, found = self._find(times)
        out[:, found] = self.values[:, place[found]]
        return out

    def around(self, times: Seconds) -> NDArray:
        """Return the values at these times, interpolated between steps but never beyond the ends.

        >>> grid = Grid(np.array([0, 3]) * HOUR_SECONDS, np.array([[3.0, 6.0]]))
        >>> grid.around(np.array([1, 3, 4]) * HOUR_SECONDS)
        array([[ 4.,  6., nan]])
        """
        out = self.at(times)
        right, found = self._find(times)
        (inside,) = np.nonzero((right > 0) & (right < len(self.times)) & ~found)
        right = right[inside]
        width = self.times[right] - self.times[right - 1]
        share = np.where(width <= _WIDEST_STEP, (self.times[right] - times[inside]) / width, np.nan)
        out[:, inside] = share * self.values[:, right - 1] + (1 - share) * self.values[:, right]
        return out

    def _find(self, times: Seconds) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        place = self.times.searchsorted(times)
        return place, self.times.searchsorted(times, "right") > place


@dataclass(frozen=True)
class Winds:
    """The rows of a tidy table, oldest issue first, for a fixed list of stations."""

    station_count: int
    station: NDArray[np.intp]
    issue: Seconds
    time: Seconds
    speed: Floats
    direction: Floats
    row: NDArray[np.intp]
    """The place of each in the table."""

    @classmethod
    def of(cls, table: pd.DataFrame, stations: pd.Index, chosen: NDArray[np.bool_] | bool = True) -> Self:
        """Return those of a table's rows that are `chosen`, and at these stations."""
        time = seconds(table["time" if "time" in table else "valid_time"])
        issue = seconds(table["issue_time"]) if "issue_time" in table else time
        codes, names = pd.factorize(table["station"])
        station = stations.get_indexer(names)[codes]
        speed = table["speed"].to_numpy(float)
        direction = table["direction"].to_numpy(float)
        winds = cls(len(stations), station, issue, time, speed, direction, np.arange(len(table)))

        # Mostly all rows are wanted and in order, and an hourly feed has too many to copy them for nothing.
        is_wanted = (station >= 0) & chosen
        if not is_wanted.all():
            winds = winds.where(is_wanted)
        if (winds.issue[1:] < winds.issue[:-1]).any():
            winds = winds.where(np.argsort(winds.issue, kind="stable"))
        return winds

    def where(self, rows: NDArray | slice) -> Self:
        """Return some of the rows."""
        columns: tuple[NDArray, ...] = (self.station, self.issue, self.time, self.speed, self.direction)
        return type(self)(self.station_count, *(column[rows] for column in (*columns, self.row)))

    def issued_at(self, time: int) -> Self:
        """Return the rows of one issue."""
        return self.where(slice(self.issue.searchsorted(time), self.issue.searchsorted(time, "right")))

    def issued_before(self, time: int) -> Self:
        """Return the rows of all earlier issues."""
        return self.where(slice(self.issue.searchsorted(time)))

    def newest_first(self) -> Iterator[Self]:
        """Yield each issue's rows."""
        rest = self
        while len(rest.issue):
            yield rest.issued_at(rest.issue[-1])
            rest = rest.issued_before(rest.issue[-1])

    def grid(self, values: NDArray | None = None) -> Grid:
        """Return the speeds, or other values for the same rows. Where issues overlap, the newest counts."""
        values = self.speed if values is None else values
        column, times = pd.factorize(self.time, sort=True)
        out = np.full((self.station_count, len(times)), np.nan, values.dtype)
        out[self.station, column] = values
        return Grid(times, out)

    def headings(self) -> NDArray:
        """Return the directions as complex unit vectors, which interpolate across north."""
        return heading_of(self.direction)


def heading_of(direction: ArrayLike) -> NDArray:
    """Return directions in degrees as complex unit vectors. Times the speed, that is the wind's flow."""
    return np.exp(1j * np.radians(np.asarray(direction, float)))


def direction_of(flow: NDArray) -> Floats:
    """Return the direction of complex vectors, in degrees.

    >>> direction_of(5 * heading_of([90, 359.999999]))
    array([90.,  0.])
    """
    # It is rounded first, so that a hair west of north cannot come out as 360.
    return np.angle(flow, deg=True).round(4) % 360


def blocks(stations: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """Return the stations some hundreds at a time, as a matrix of all against all would fill the memory."""
    return [stations[first : first + _BLOCK] for first in range(0, len(stations), _BLOCK)]


def shortened(values: Floats) -> Floats:
    """Return 64-bit numbers with about 7 digits, and 32-bit ones with 5.

    The rest is noise that fills a store.

    >>> shortened(np.array([0.1, np.nan])).tolist(), shortened(np.float32([0.1, 7])).tolist()
    ([0.10000000149011612, nan], [0.10000038146972656, 7.0])
    """
    if values.dtype != np.float32:
        return values.astype(np.float32).astype(float)
    return ((values.view(np.uint32) + 0x80) & 0xFFFFFF00).view(np.float32)


def weighted_mean(values: NDArray, weights: Floats, *, prior: float = 0.0) -> NDArray:
    """Return `values @ weights`, normalised over the values that are there, or NaN where there are none.

    `prior` is the weight of an imagined zero, which keeps a mean of few values modest.

    >>> weighted_mean(np.array([[2.0, np.nan, 4.0]]), np.ones(3))
    array([3.])
    """
    known = np.isfinite(values)
    total = known @ weights
    return np.where(known, values, 0) @ weights * (1 / np.where(total > 0, total + prior, np.nan))


def unit_vectors(latitudes: Floats, longitudes: Floats) -> Floats:
    """Return the unit vector from the Earth's centre to each place, along a new last axis."""
    north = np.radians(latitudes.astype(float))
    east = np.radians(longitudes.astype(float))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
