"""A station's climate in normal scores, and how fast a departure from it fades.

This is the meta-Gaussian model: values are turned into normal scores by their own quantiles, and the scores
are regressed on each other. So the quantiles keep the shape and the bounds of the target, whichever it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from windfix_core.base.arrays import DAY_SECONDS, HOUR_SECONDS, Floats, Seconds

_NORMAL = NormalDist()
_SCORES = np.linspace(-2.2, 2.2, 23)
_LEVELS = np.array([_NORMAL.cdf(score) for score in _SCORES])
# Beyond the known values the scores go on in a straight line, so that a storm is not cut off.
_FARTHEST = 100.0
_LEAST_SLOPE = 0.5
_TIE = 1e-6
_LEVELS_OF_MEAN = (np.arange(40) + 0.5) / 40
_LAG_HOURS = np.array([0.25, 0.5, 1, 2, 3, 6, 12, 24, 48])
_FORGOTTEN_HOURS = 96.0
_USUAL_MEMORY_HOURS = 8.0
_LEAST_PAIRS = 48
# An older start must still explain this share of the variance to count before a newer one.
_STILL_TELLING = 0.5
# Weather lasts for days, so a few days show only a part of the climate's range and little of its daily cycle.
_DAYS_OF_WEATHER = 4.0


@dataclass(frozen=True)
class Scale:
    """The normal scores of one kind of value.

    >>> scale = Scale.of(np.linspace(0, 10, 101))
    >>> scale.values_at(np.array([0.0, 1.28])).round(1), scale.scores_of(np.array([1.0])).round(1)
    (array([5., 9.]), array([-1.3]))
    """

    scores: Floats
    values: Floats

    @classmethod
    def of(cls, sample: Floats) -> Self:
        """Return the scale of a sample."""
        values = np.quantile(sample, _LEVELS) + _TIE / 10 * _SCORES
        slope = max(np.ptp(values) / np.ptp(_SCORES), _LEAST_SLOPE)
        beyond = slope * (_FARTHEST - _SCORES[-1])
        return cls(
            np.r_[-_FARTHEST, _SCORES, _FARTHEST], np.r_[values[0] - beyond, values, values[-1] + beyond]
        )

    def values_at(self, scores: Floats) -> Floats:
        """Return the values that have these scores."""
        return np.interp(scores, self.scores, self.values)

    def scores_of(self, values: Floats) -> Floats:
        """Return the values' scores. A common value, such as no power, gets the middle of its range."""
        below = np.interp(values - _TIE, self.values, self.scores)
        above = np.interp(values + _TIE, self.values, self.scores)
        return (below + above) / 2


PLAIN_SCALE = Scale(np.array([-1e3, 1e3]), np.array([-1e3, 1e3]))
"""On this scale a value is its own score."""


class Estimate(NamedTuple):
    """For each row, a normal distribution of the score."""

    scale: Scale
    mean: Floats
    deviation: Floats

    def quantiles(self, levels: Sequence[float] | Floats, top: float | None) -> Floats:
        """Return a column of values for each level."""
        normal = np.array([_NORMAL.inv_cdf(level) for level in levels])
        return self.scale.values_at(self.mean[:, None] + self.deviation[:, None] * normal).clip(0, top)

    def expected(self, top: float | None) -> Floats:
        """Return the mean value."""
        return self.quantiles(_LEVELS_OF_MEAN, top).mean(axis=1)

    def reaches(self, limit: float) -> Floats:
        """Return the probability of reaching a limit."""
        margins = (self.mean - self.scale.scores_of(np.array(limit))) / self.deviation
        return np.array([_NORMAL.cdf(margin) for margin in margins])


class Start(NamedTuple):
    """For each row, the last thing that is known before it: a reading, or the end of a forecast."""

    time: Floats
    """In seconds, or NaN if there is none."""
    value: Floats
    low: Floats
    high: Floats
    """Its 80% range."""


@dataclass(frozen=True)
class Climate:
    scale: Scale
    daily_weights: Floats
    """The daily cycle of the scores, by `daily_terms`."""
    deviation: float
    """Of the scores, round that cycle."""
    memory: Floats
    """The departures' autocorrelation at the `_LAG_HOURS`."""

    @classmethod
    def fit(cls, times: Seconds, values: Floats) -> Self:
        """Return the climate of a series, which is in order of time."""
        scale = Scale.of(values)
        scores = scale.scores_of(values)
        days = max(len(np.unique(times // DAY_SECONDS)), 1)
        trust = days / (days + _DAYS_OF_WEATHER)
        terms = daily_terms(times)
        ridge = 0.01 * len(times) * np.eye(terms.shape[1])
        weights = trust * np.linalg.solve(terms.T @ terms + ridge, terms.T @ scores)
        cycle = terms @ weights
        deviation = np.sqrt(max(1 - cycle.var(), 0.1) / trust)
        return cls(scale, weights, deviation, _autocorrelation(times, scores - cycle))

    def fading_from(self, starts: Sequence[Start], times: Seconds) -> Estimate:
        """Return the estimate at some times. Each fades from the best of its starts."""
        start = self._best_of(starts)
        own_departure = self.scale.scores_of(start.value) - daily_terms(start.time) @ self.daily_weights
        departure = np.nan_to_num(self._kept(start, times) * own_departure)
        explained = np.nan_to_num(self._explained(start, times)).clip(max=0.999)
        mean = daily_terms(times) @ self.daily_weights + departure
        return Estimate(self.scale, mean, self.deviation * np.sqrt(1 - explained))

    def _best_of(self, starts: Sequence[Start]) -> Start:
        """Return each row's newest start, unless an older one still says more of that time.

        A storm's forecast has a wide range, but an old reading from before the storm must not overrule it.
        """
        newest = np.fmax.reduce([start.time for start in starts])
        merits = []
        for start in starts:
            explained = np.nan_to_num(self._explained(start, newest))
            merits.append(np.where(start.time == newest, explained.clip(min=_STILL_TELLING), explained))
        best = np.argmax(merits, axis=0)
        return Start(*(np.choose(best, fields) for fields in zip(*starts, strict=True)))

    def _kept(self, start: Start, times: Seconds | Floats) -> Floats:
        """Return the share of a start's departure that is left at some times."""
        hours = (times - start.time) / HOUR_SECONDS
        return np.interp(hours, np.r_[0, _LAG_HOURS, _FORGOTTEN_HOURS], np.r_[1, self.memory, 0])

    def _explained(self, start: Start, times: Seconds | Floats) -> Floats:
        """Return the share of the variance that a start explains at some times."""
        width = self.scale.scores_of(start.high) - self.scale.scores_of(start.low)
        doubt = (width / (2 * _NORMAL.inv_cdf(0.9)) / self.deviation).clip(max=0.95)
        return self._kept(start, times) ** 2 * (1 - doubt**2)


def daily_terms(times: Seconds | Floats) -> Floats:
    """Return the first two harmonics of the time of day, in four columns."""
    angle = 2 * np.pi * (times % DAY_SECONDS) / DAY_SECONDS
    return np.column_stack([wave(each * angle) for each in (1, 2) for wave in (np.sin, np.cos)])


def _autocorrelation(times: Seconds, departures: Floats) -> Floats:
    """Return it at the `_LAG_HOURS`, never rising. A lag that the series lacks is taken from the others."""
    found = {0.0: 1.0}
    for hours in _LAG_HOURS:
        wanted = times + int(hours * HOUR_SECONDS)
        later = times.searchsorted(wanted).clip(max=len(times) - 1)
        is_pair = times[later] == wanted
        if is_pair.sum() >= _LEAST_PAIRS and departures.var() > 0:
            change = departures[later[is_pair]] - departures[is_pair]
            found[hours] = 1 - np.mean(change**2) / (2 * departures.var())
    longest = max(found)
    beyond = np.exp(-(_LAG_HOURS - longest).clip(min=0) / _USUAL_MEMORY_HOURS)
    memory = np.interp(_LAG_HOURS, list(found), list(found.values())) * beyond
    return np.minimum.accumulate(memory.clip(0, 1))
