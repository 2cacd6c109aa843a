"""The inputs of updates: a row for each station, update and valid time.

Many updates are prepared at once, so the view can guard only the last one's cutoff. `_AsOf` guards each.
"""

from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.arrays import HOUR, Floats, Grid, Seconds, Winds
from windfix_core.quality.neighbours import among, choose_neighbours
from windfix_core.settings.model import Settings, Station
from windfix_core.updates.timing import SILENT_AFTER

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LOOK_BACK = timedelta(hours=24)
_CARRIED = ("station", "valid_time", "speed", "direction", "q10", "q90")
# A calm where nine cases in ten have more wind than this may be a sensor that has just seized.
_NEVER_CALM = 3.0
# Storms break anemometers. Where nine cases in ten have a strong wind, a reading this far below is not used.
_STRONG_WIND = 10.0
_BROKEN_SHARE = 0.25


class _AsOf:
    """What each station's readings say at each update, from those up to its time."""

    def __init__(self, reading_times: Seconds, update_times: Seconds) -> None:
        self._times, self._updates = reading_times, update_times

    def newest(self, values: NDArray) -> NDArray:
        """NaN for a station that has fallen silent."""
        padded = np.pad(values, ((0, 0), (1, 0)), constant_values=np.nan)
        places = np.maximum.accumulate(np.isfinite(padded) * np.arange(padded.shape[1]), axis=1)
        place = places[:, self._count(0)]
        too_old = self._count(int(SILENT_AFTER.total_seconds()))
        return np.where(place > too_old, np.take_along_axis(padded, place, 1), np.nan)

    def mean(self, values: NDArray, *, hours: int) -> NDArray:
        def total(terms: NDArray) -> NDArray:
            sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
            return sums[:, self._count(0)] - sums[:, self._count(hours * HOUR)]

        count = total(np.isfinite(values))
        return total(np.nan_to_num(values)) * (1 / np.where(count, count, np.nan))

    def _count(self, ago: int) -> NDArray[np.intp]:
        """How many of the readings' times had passed this long before each update."""
        return self._times.searchsorted(self._updates - ago, "right")


def update_inputs(
    issued: pd.DataFrame, readings: pd.DataFrame, times: Seconds, settings: Settings
) -> pd.DataFrame:
    """`issued` has one row for each station and valid time. The column `row` is the place there."""
    stations = pd.Index(sorted(issued["station"].unique()))
    forecast = Winds.of(issued, stations)
    speed, flow = forecast.grid(), forecast.grid(forecast.speed * forecast.headings())
    # Rounded up, so that no reading is known sooner than it was taken.
    observed = Winds.of(readings.assign(time=readings["time"].dt.ceil("min")), stations)
    reading, reading_flow = observed.grid(), observed.grid(observed.speed * observed.headings())
    errors = reading.values - speed.around(reading.times)
    flow_errors = reading_flow.values - flow.around(reading.times)
    as_of = _AsOf(reading.times, times)

    def newest(values: NDArray) -> NDArray:
        return as_of.newest(np.where(np.isfinite(errors), values, np.nan))

    last_reading, lowest = newest(reading.values), forecast.grid(issued["q10"].to_numpy()[forecast.row])
    lowest_expected = newest(lowest.around(reading.times))
    is_seized = (last_reading <= settings.quality.calm) & (lowest_expected >= _NEVER_CALM)
    is_broken = (last_reading <= _BROKEN_SHARE * lowest_expected) & (lowest_expected >= _STRONG_WIND)
    mean_error, error_squares = as_of.mean(errors, hours=6), as_of.mean(errors**2, hours=6)
    known = {
        "error": np.where(is_seized | is_broken, np.nan, newest(errors)),
        "last_reading": last_reading,
        "age_hours": (times - newest(reading.times)) / HOUR,
        **{f"error_{hours}h": as_of.mean(errors, hours=hours) for hours in (1, 3, 24)},
        "error_size": as_of.mean(np.abs(errors), hours=24),
        "unrest": np.sqrt((error_squares - mean_error**2).clip(min=0)),
        "issued_before": speed.around(times - HOUR) - speed.around(times),
        "issued_after": speed.around(times + HOUR) - speed.around(times),
        **_parts("flow_error", as_of.newest(flow_errors)),
        **_parts("mean_flow_error", as_of.mean(flow_errors, hours=3)),
        **_parts("last_flow", as_of.newest(reading_flow.values)),
    }
    count = settings.history.neighbours
    neighbours = choose_neighbours(stations, speed.values, settings.stations, count=count)
    known["neighbours_error"] = among(neighbours, known["error"])
    known["upwind_error"] = _upwind(
        known["error"], flow.around(times), neighbours, stations, settings.stations
    )

    ahead = speed.times - times[:, None]
    update, valid = np.nonzero((ahead > 0) & (ahead <= settings.updates.reach.total_seconds()))
    change = speed.values[:, valid] - speed.around(times)[:, update]
    day_before = Grid(reading.times, errors).at(speed.times[valid] - 24 * HOUR)
    of_pairs = {
        "neighbours_change": among(neighbours, change),
        "issued_earlier": (speed.around(speed.times - 2 * HOUR) - speed.values)[:, valid],
        "issued_later": (speed.around(speed.times + 2 * HOUR) - speed.values)[:, valid],
        "error_day_before": np.where(ahead[update, valid] <= 24 * HOUR, day_before, np.nan),
    }
    station, pair = np.nonzero(np.isfinite(speed.values[:, valid]))
    update, valid = update[pair], valid[pair]
    rows = forecast.grid(forecast.row.astype(float)).values[station, valid].astype(int)
    return pd.DataFrame(
        {
            "row": rows,
            **{name: issued[name].array[rows] for name in _CARRIED},
            "update_time": pd.to_datetime(times[update], unit="s", utc=True).as_unit("us"),
            "hours_ahead": ahead[update, valid] / HOUR,
            **{name: values[station, update] for name, values in known.items()},
            **{name: values[station, pair] for name, values in of_pairs.items()},
        }
    )


def _parts(name: str, flow: NDArray) -> dict[str, Floats]:
    return {f"{name}_north": flow.real, f"{name}_east": np.where(np.isnan(flow), np.nan, flow.imag)}


def _upwind(
    errors: Floats, flow: NDArray, neighbours: "csr_array", stations: pd.Index, known: Mapping[str, Station]
) -> Floats:
    """The neighbours' mean error, with none from those that lie to the side or downwind."""
    own, other = neighbours.nonzero()
    off_wind = np.angle(flow[own]) - _bearings(stations, known, own, other)[:, None]
    total = np.zeros(errors.shape)
    np.add.at(total, own, np.nan_to_num(np.cos(off_wind).clip(min=0) * errors[other]))
    return total / neighbours.sum(axis=1).clip(min=1)[:, None]


def _bearings(stations: pd.Index, known: Mapping[str, Station], own: NDArray, other: NDArray) -> Floats:
    """From each own station to the other, in radians from north. NaN without coordinates."""
    places = [known.get(name, Station()) for name in stations]
    north, east = np.array([[place.latitude, place.longitude] for place in places], float).reshape(-1, 2).T
    eastward = ((east[other] - east[own] + 180) % 360 - 180) * np.cos(np.radians(north[own]))
    return np.arctan2(eastward, north[other] - north[own])
