"""The inputs of updates: a row for each station, update and valid time.

Many updates are prepared at once, and each has its own cutoff. So readings are used only through `Cutoffs`.
"""

from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import DAY_SECONDS, HOUR_SECONDS, Floats, Winds, as_times
from windfix_core.base.settings.stations import Station
from windfix_core.engine.cutoff import Cutoffs
from windfix_core.methods.quality.neighbours import among, choose_neighbours
from windfix_core.methods.updates.timing import SILENT_AFTER
from windfix_core.targets.target import Target

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UPDATE_LOOK_BACK = timedelta(hours=24)
_CARRIED = ("station", "valid_time", "speed", "direction", "q10", "q90")
# A calm where nine cases in ten have more wind than this may be a sensor that has just seized.
_NEVER_CALM = 3.0
# A real calm is mostly reached through readings under this many m/s.
_DYING_WIND = 1.5
# Storms break anemometers. Where nine cases in ten have a strong wind, a reading this far below is not used.
_STRONG_WIND = 10.0
_BROKEN_SHARE = 0.25


def update_inputs(
    issued: pd.DataFrame, readings: pd.DataFrame, cutoffs: Cutoffs, target: Target
) -> pd.DataFrame:
    """Return the inputs of an update at each cutoff.

    `issued` has one row for each station and valid time. The column `row` is the place there.
    """
    settings = target.settings
    times = cutoffs.times
    stations = pd.Index(sorted(issued["station"].unique()))
    forecast = Winds.of(issued, stations)
    speed = forecast.grid()
    flow = forecast.grid(forecast.speed * forecast.headings())
    # Rounded up, so that no reading is known sooner than it was taken.
    observed = Winds.of(readings.assign(time=readings["time"].dt.ceil("min")), stations)
    reading = observed.grid()
    reading_flow = observed.grid(observed.speed * observed.headings())
    errors = reading.values - speed.around(reading.times)
    flow_errors = reading_flow.values - flow.around(reading.times)

    def last(values: NDArray) -> NDArray:
        return cutoffs.newest(values, reading.times, within=int(SILENT_AFTER.total_seconds()))

    def mean(values: NDArray, *, hours: int) -> NDArray:
        return cutoffs.mean(values, reading.times, within=hours * HOUR_SECONDS)

    def newest(values: NDArray) -> NDArray:
        return last(np.where(np.isfinite(errors), values, np.nan))

    last_reading = newest(reading.values)
    lowest = forecast.grid(issued["q10"].to_numpy()[forecast.row])
    lowest_expected = newest(lowest.around(reading.times))
    calm = settings.quality.calm
    has_died_down = last(np.where(reading.values > calm, reading.values, np.nan)) < _DYING_WIND
    is_seized = (last_reading <= calm) & (lowest_expected >= _NEVER_CALM) & ~has_died_down
    is_broken = (last_reading <= _BROKEN_SHARE * lowest_expected) & (lowest_expected >= _STRONG_WIND)
    # A farm whose power falls to nothing has stopped, and its meter is right.
    is_suspect = (is_seized | is_broken) & target.is_wind
    mean_error = mean(errors, hours=6)
    error_squares = mean(errors**2, hours=6)
    known = {
        "error": np.where(is_suspect, np.nan, newest(errors)),
        "last_reading": last_reading,
        "age_hours": (times - newest(reading.times)) / HOUR_SECONDS,
        **{f"error_{hours}h": mean(errors, hours=hours) for hours in (1, 3, 24)},
        "error_size": mean(np.abs(errors), hours=24),
        "unrest": np.sqrt((error_squares - mean_error**2).clip(min=0)),
        "issued_before": speed.around(times - HOUR_SECONDS) - speed.around(times),
        "issued_after": speed.around(times + HOUR_SECONDS) - speed.around(times),
        **_parts("flow_error", last(flow_errors)),
        **_parts("mean_flow_error", mean(flow_errors, hours=3)),
        **_parts("last_flow", last(reading_flow.values)),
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
    day_before = cutoffs.at(errors, reading.times, wanted=speed.times[valid] - DAY_SECONDS, cutoff=update)
    of_pairs = {
        "neighbours_change": among(neighbours, change),
        "issued_earlier": (speed.around(speed.times - 2 * HOUR_SECONDS) - speed.values)[:, valid],
        "issued_later": (speed.around(speed.times + 2 * HOUR_SECONDS) - speed.values)[:, valid],
        "error_day_before": day_before,
    }
    station, pair = np.nonzero(np.isfinite(speed.values[:, valid]))
    update = update[pair]
    valid = valid[pair]
    rows = forecast.grid(forecast.row.astype(float)).values[station, valid].astype(int)
    return pd.DataFrame(
        {
            "row": rows,
            **{name: issued[name].array[rows] for name in _CARRIED},
            "update_time": as_times(times[update]),
            "hours_ahead": ahead[update, valid] / HOUR_SECONDS,
            **{name: values[station, update] for name, values in known.items()},
            **{name: values[station, pair] for name, values in of_pairs.items()},
        }
    )


def _parts(name: str, flow: NDArray) -> dict[str, Floats]:
    return {f"{name}_north": flow.real, f"{name}_east": np.where(np.isnan(flow), np.nan, flow.imag)}


def _upwind(
    errors: Floats, flow: NDArray, neighbours: "csr_array", stations: pd.Index, known: Mapping[str, Station]
) -> Floats:
    """Return the neighbours' mean error. Those that lie to the side or downwind count as zero."""
    own, other = neighbours.nonzero()
    off_wind = np.angle(flow[own]) - _bearings(stations, known, own, other)[:, None]
    total = np.zeros(errors.shape)
    np.add.at(total, own, np.nan_to_num(np.cos(off_wind).clip(min=0) * errors[other]))
    return total / neighbours.sum(axis=1).clip(min=1)[:, None]


def _bearings(stations: pd.Index, known: Mapping[str, Station], own: NDArray, other: NDArray) -> Floats:
    """Return the bearing from each own station to the other in radians, or NaN without coordinates."""
    places = [known.get(name, Station()) for name in stations]
    north, east = np.array([[place.latitude, place.longitude] for place in places], float).reshape(-1, 2).T
    eastward = ((east[other] - east[own] + 180) % 360 - 180) * np.cos(np.radians(north[own]))
    return np.arctan2(eastward, north[other] - north[own])
