"""Whether observations and forecasts can be of the same wind: on the same clock, and in the same unit."""

import math
from functools import reduce

import numpy as np
import pandas as pd

from windfix_core.base.arrays import HOUR_SECONDS, Floats, Winds, weighted_mean
from windfix_core.base.messages import Text, listed_stations
from windfix_core.targets.target import BEST_WIND, Target

MOST_STATIONS = 40
"""A sample of this size is enough."""
_SHIFTS = range(-14, 15)
_MIN_HOURS = 5 * 24
_MIN_PAIRS = 40
_MIN_CORRELATION = 0.35
_ODD_STATION = 2.0
_UNITS = {Text("knots"): 1.94, Text("mph"): 2.24, Text("km/h"): 3.6, Text("tenths of m/s"): 10.0}


def sample_of(stations: set[str]) -> list[str]:
    """Return at most `MOST_STATIONS` of the stations, evenly spaced by id."""
    stride = math.ceil(len(stations) / MOST_STATIONS) or 1
    return sorted(stations)[::stride]


def mismatches_of(target: Target, forecasts: pd.DataFrame, observations: pd.DataFrame) -> list[Text]:
    """Return `mismatches` for any target, from rows as they were received."""
    ratio = target.project_settings.alerts.unit_ratio
    if not target.is_derived:
        return mismatches(forecasts, observations, unit_ratio=ratio)
    if target.name not in observations or forecasts.empty:
        return []
    baseline = target.first_baseline(forecasts.assign(**{BEST_WIND: forecasts.speed}))
    readings = observations[target.name] / target.sizes(observations.station)
    # A first guess at the power may be far off for good reasons.
    unit_ratio = ratio if target.is_wind else np.inf
    return mismatches(
        forecasts.assign(speed=baseline), observations.assign(speed=readings), unit_ratio=unit_ratio
    )


def mismatches(forecasts: pd.DataFrame, observations: pd.DataFrame, *, unit_ratio: float) -> list[Text]:
    """Return messages on what looks wrong. `forecasts` are of one source."""
    # Wider than quality control's range, which would hide speeds in tenths.
    observations = observations[observations.speed.between(0, 999)]
    if forecasts.empty or observations.empty:
        return []
    stations = pd.Index(forecasts.station.unique())
    forecast = Winds.of(forecasts, stations).grid()
    observed = Winds.of(observations, stations).grid()
    times = observed.times[(observed.times >= forecast.times[0]) & (observed.times <= forecast.times[-1])]
    if not times.size:
        return []
    speeds = observed.at(times)
    found = []
    if np.ptp(times) >= _MIN_HOURS * HOUR_SECONDS:
        found += _shift(
            {shift: _correlation(forecast.around(times - shift * HOUR_SECONDS), speeds) for shift in _SHIFTS},
            days=np.ptp(times) / HOUR_SECONDS / 24,
        )
    return found + _scale(forecast.around(times), speeds, stations, unit_ratio)


def _correlation(forecast: Floats, observed: Floats) -> float:
    """Return the correlation of the departures from each station's mean."""
    both = np.isfinite(forecast + observed)
    if both.sum() < _MIN_PAIRS:
        return np.nan
    ones = np.ones(both.shape[1])
    left, right = (
        np.nan_to_num(each - weighted_mean(each, ones)[:, None])
        for each in (np.where(both, forecast, np.nan), np.where(both, observed, np.nan))
    )
    return float((left * right).sum() / (np.sqrt((left**2).sum() * (right**2).sum()) or np.nan))


def _shift(correlations: dict[int, float], *, days: float) -> list[Text]:
    best = max(correlations, key=lambda shift: np.nan_to_num(correlations[shift], nan=-1))
    now = correlations[0]
    then = correlations[best]
    # As a share of what is unexplained, since a good model at sea loses little to a shift.
    if not (then >= _MIN_CORRELATION and (then - now) / (1 - now + 1e-9) >= _gain_needed(abs(best), days)):
        return []
    guess = Text("Is one in local time?")
    if 6 <= best <= 10:
        guess = Text("Are the observations' times Beijing time, taken for UTC?")
    if -10 <= best <= -6:
        guess = Text("Are the forecasts' times Beijing time, taken for UTC?")
    text = Text(
        "The observations look shifted by about {hours} h: they are {way} than the forecasts "
        "(correlation {now:.2f}, and {then:.2f} when moved). {guess} Set timezone for those files.",
        hours=abs(best),
        way=Text("later") if best > 0 else Text("earlier"),
        now=now,
        then=then,
        guess=guess,
    )
    return [text]


def _gain_needed(hours: int, days: float) -> float:
    """Return the gain that proves a shift. A model's own timing can be two hours off for weeks."""
    if hours <= 2:
        return 0.12 if days >= 90 else 0.5
    return 0.12 if days >= 14 else 0.3


def _scale(forecast: Floats, observed: Floats, stations: pd.Index, limit: float) -> list[Text]:
    both = np.isfinite(forecast + observed)
    sums = [np.where(both, each, 0).sum(axis=1) for each in (observed, forecast)]
    if both.sum() < _MIN_PAIRS or not (sums[0].sum() > 0 and sums[1].sum() > 0):
        return []
    ratio = sums[0].sum() / sums[1].sum()
    where = Text()
    if 1 / limit < ratio < limit:
        # One station may be sheltered or on a peak, so it must be further off.
        odd = (both.sum(axis=1) >= _MIN_PAIRS) & (sums[0] / limit > _ODD_STATION * sums[1]) & (sums[1] > 0)
        if not odd.any():
            return []
        ratio = sums[0][odd].sum() / sums[1][odd].sum()
        where = Text(" at {stations}", stations=listed_stations(stations[odd]))
    kinds = [Text("observations"), Text("forecasts")]
    high, low = kinds if ratio > 1 else kinds[::-1]
    ratio = max(ratio, 1 / ratio)
    units = [name for name, size in _UNITS.items() if abs(np.log(size / ratio)) < 0.45]
    text = Text(
        "The {high}{where} are {ratio:.1f} times the {low}. Are they in {units}? "
        "Set unit for those files, or raise alerts.unit_ratio if the difference is real.",
        high=high,
        where=where,
        ratio=ratio,
        low=low,
        units=reduce(_either, units or [Text("another unit")]),
    )
    return [text]


def _either(one: Text, other: Text) -> Text:
    return Text("{one} or {other}", one=one, other=other)
