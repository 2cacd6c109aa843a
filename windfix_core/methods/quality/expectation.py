"""What each station should read, from its own past relation to the forecasts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from windfix_core.base.arrays import DAY_SECONDS, Floats, Seconds, weighted_mean
from windfix_core.methods.quality.pairs import Pairs

_LEAST_DAYS = 6
# The pull towards a plain multiple of the forecast counts as this share of the readings.
_PULL = 0.05
# A quiet month must not make the tests too keen: a day's mean is never surer than this share, or these m/s.
_LEAST_SPREAD = 0.13
_LEAST_ERROR = 0.25
_TERMS = 8


@dataclass(frozen=True)
class Expectation:
    """Each array has a row for each station. It is NaN for one whose past is too short."""

    weights: Floats
    observed_mean: Floats
    forecast_mean: Floats
    centre: Floats
    """The mean of the departures."""
    daily_spread: Floats
    """The standard deviation of their daily means."""
    hourly_spread: Floats

    @classmethod
    def learn(cls, pairs: Pairs, chosen: NDArray[np.bool_]) -> Self:
        """Return what is usual at each station, from the `chosen` pairs."""
        chosen = chosen & np.isfinite(pairs.observed)
        days = np.isfinite(period_means(np.where(chosen, 1.0, np.nan), pairs.times, DAY_SECONDS)).sum(axis=1)
        chosen &= (days >= _LEAST_DAYS)[:, None]
        observed = np.where(chosen, pairs.observed, np.nan)
        observed_mean = mean_of(observed)
        forecast_mean = mean_of(np.where(chosen, pairs.forecast, np.nan))

        terms = np.where(chosen[:, :, None], _terms(pairs, forecast_mean), 0)
        count = chosen.sum(axis=1).clip(min=1)[:, None, None]
        beyond_multiple = np.nan_to_num(observed - observed_mean * terms[:, :, 0])
        gram = terms.mT @ terms / count + _PULL * np.eye(_TERMS)
        weights = np.linalg.solve(gram, terms.mT @ beyond_multiple[:, :, None] / count)[:, :, 0]
        weights[:, :1] += observed_mean

        zero = np.zeros_like(observed_mean)
        plain = cls(weights, observed_mean, forecast_mean, zero, zero, zero)
        departures = np.where(chosen, plain.departures(pairs.observed, plain.speeds(pairs)), np.nan)
        centre = mean_of(departures)
        daily = np.sqrt(mean_of(period_means(departures - centre, pairs.times, DAY_SECONDS) ** 2))
        # A fit to few days knows those days too well.
        daily *= np.sqrt(1 + 2 * _LEAST_DAYS / days.clip(min=1))[:, None]
        hourly = np.sqrt(mean_of((departures - centre) ** 2))
        least = np.maximum(
            _LEAST_SPREAD, plain.level(observed_mean + _LEAST_ERROR) - plain.level(observed_mean)
        )
        spreads = np.maximum(daily, least), np.maximum(hourly, 1.5 * least)
        return cls(weights, observed_mean, forecast_mean, centre, *spreads)

    def speeds(self, pairs: Pairs) -> Floats:
        """Return the speed that each reading is expected to have."""
        fitted = (_terms(pairs, self.forecast_mean) @ self.weights[:, :, None])[:, :, 0]
        # The fit alone would flatten a spell that is windier or calmer than any before.
        multiple = pairs.forecast * self.observed_mean / self.forecast_mean.clip(min=0.1)
        return np.maximum((fitted + multiple) / 2, 0.2 * self.observed_mean)

    def level(self, speeds: Floats) -> Floats:
        """Return a logarithm that flattens out in light winds, where a ratio means little."""
        return np.log(speeds + 0.4 + 0.15 * self.observed_mean)

    def departures(self, observed: Floats, expected: Floats) -> Floats:
        """Return how far the readings' levels lie from those expected."""
        return self.level(observed) - self.level(expected) - self.centre

    def of_station(self, row: int) -> dict[str, list[float]]:
        """Return one station's values, to be kept. They are empty if it has none."""
        is_known = np.isfinite(self.centre[row, 0])
        return {name: values[row].round(5).tolist() for name, values in vars(self).items() if is_known}

    def recall(self, row: int, kept: dict[str, list[float]]) -> None:
        """Put one station's kept values back."""
        for name, values in vars(self).items():
            values[row] = kept.get(name, np.nan)


def _terms(pairs: Pairs, forecast_mean: Floats) -> Floats:
    """Return the forecast, its shelter by direction and the daily cycle, by station, time and term."""
    speed = pairs.forecast / forecast_mean.clip(min=0.1)
    hour = 2 * np.pi * (pairs.times % DAY_SECONDS) / DAY_SECONDS
    shelter = [speed * part for part in pairs.forecast_heading]
    cycle = [wave(turns * hour) for turns in (1, 2) for wave in (np.sin, np.cos)]
    return np.stack(np.broadcast_arrays(speed, 1.0, *shelter, *cycle), axis=2)


def mean_of(values: Floats) -> Floats:
    """Return each station's mean, as a column."""
    return weighted_mean(values, np.ones(values.shape[1]))[:, None]


def period_starts(times: Seconds, length: int) -> NDArray[np.intp]:
    """Return the first column of each period that has any."""
    return np.flatnonzero(np.diff(times // length, prepend=-1))


def period_means(values: Floats, times: Seconds, length: int) -> Floats:
    """Return the mean of each period that has any column, or NaN if it has no value."""
    starts = period_starts(times, length)
    known = np.isfinite(values)
    counts = np.add.reduceat(known, starts, axis=-1, dtype=float)
    return np.add.reduceat(np.where(known, values, 0), starts, axis=-1) / np.where(counts, counts, np.nan)
