"""Drawing paths. Each hour gets the same evenly spaced quantiles, and the copula only puts them in order."""

import hashlib
import heapq
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from windfix_core.base.arrays import HOUR_SECONDS, Floats, Seconds
from windfix_core.base.tables import MEAN_WIND
from windfix_core.methods.fusion.distribution import NORMAL, shares_of
from windfix_core.methods.scenarios.dependence import Dependence, normal_quantiles
from windfix_core.targets.target import Mask

Ranks = NDArray[np.intp]
# Large errors come together, on unsettled days. So each path's scores share a random factor, as in a
# Student's t copula. This is the standard deviation of its logarithm.
_UNREST_SPREAD = 0.4


@dataclass(frozen=True)
class Hourly:
    """One station's forecast of one target, with a row for each time."""

    levels: Floats
    quantiles: Floats
    """It has a column for each of the rising `levels`. A row without a forecast is NaN."""
    chances: Mapping[float, Floats]
    """For each warning limit, the probability of reaching it."""
    top: float | None = None

    def spread_out(self, count: int, shape: Floats) -> Floats:
        """Return this many evenly spaced quantiles for each time. The tails follow the errors' `shape`.

        >>> hourly = Hourly(np.array([0.1, 0.5, 0.9]), np.array([[4.0, 5.0, 7.0]]), {})
        >>> hourly.spread_out(5, NORMAL).round(2).tolist()
        [[4.0, 4.59, 5.0, 5.82, 7.0]]
        """
        wanted = np.interp(normal_quantiles(even_levels(count)), NORMAL, shape)
        known = np.interp(normal_quantiles(self.levels), NORMAL, shape)
        # Many equal errors, such as those of calms, can make the shape flat.
        wanted += 1e-3 * normal_quantiles(even_levels(count))
        known += 1e-3 * normal_quantiles(self.levels)
        values = self.quantiles @ shares_of(wanted, known).T
        middle = len(known) // 2
        for end, beyond in ((0, wanted < known[0]), (-1, wanted > known[-1])):
            slope = (self.quantiles[:, end] - self.quantiles[:, middle]) / (known[end] - known[middle])
            values[:, beyond] += slope[:, None] * (wanted[beyond] - known[end])
        return values.clip(0, self.top)


@dataclass(frozen=True)
class Paths:
    """One target's paths at one station, with a row for each time and a column for each path."""

    hourly: Hourly
    ascending: Floats
    """Each time's values in rising order."""
    ranks: Ranks
    """The place of each path's value in that order."""

    @cached_property
    def values(self) -> Floats:
        """The paths' values."""
        return np.take_along_axis(self.ascending, self.ranks, axis=1)

    def reaches(self, limit: float) -> Mask:
        """Return where the paths reach a limit. For a warning limit, that agrees with its probability."""
        by_value = self.values >= limit
        chances = self.hourly.chances.get(limit)
        if chances is None:
            return by_value
        by_chance = 1 - even_levels(self.ranks.shape[1])[self.ranks] < chances[:, None]
        return np.where(np.isnan(chances)[:, None], by_value, by_chance)


class Copula:
    """The order of one issue's paths. A station's do not depend on which others are asked for."""

    def __init__(
        self, dependences: Mapping[str, Dependence], issue: datetime, times: Seconds, count: int, seed: int
    ) -> None:
        """`dependences` are by target, and `times` are all the issue's valid times, in order."""
        self._dependences = dependences
        self._seed = f"{seed} {issue.timestamp()}"
        self._times = times
        self._count = count
        self._unrest = np.exp(_UNREST_SPREAD * self._noise(1, "unrest")[0, 0])
        self._patterns = {
            target: self._noise(len(each.loadings), target) for target, each in dependences.items()
        }

    def paths(self, station: str, forecasts: Mapping[str, Hourly]) -> dict[str, Paths]:
        """Return each target's paths at a station. Its forecasts have a row for each of the issue's times."""
        # The matrices are small. Further threads would double the cost, and gain nothing.
        with _thread_pools().limit(limits=1, user_api="blas"):
            return self._paths(station, forecasts)

    def _paths(self, station: str, forecasts: Mapping[str, Hourly]) -> dict[str, Paths]:
        scores = {target: self._scores(target, station) for target in forecasts}
        found = {}
        for target, hourly in forecasts.items():
            dependence = self._dependences[target]
            own = scores[target]
            if target != MEAN_WIND and MEAN_WIND in scores:
                own = dependence.with_wind * scores[MEAN_WIND] + np.sqrt(1 - dependence.with_wind**2) * own
            ascending = hourly.spread_out(self._count, np.array(dependence.shape))
            found[target] = Paths(hourly, ascending, ranks_of(self._unrest * own))
        return found

    def _scores(self, target: str, station: str) -> Floats:
        """Return normal scores that have the learned correlation in time and with other stations."""
        dependence = self._dependences[target]
        loadings = dependence.loadings_of(station)
        own_share = np.sqrt(max(1 - float(loadings @ loadings), 0.0))
        noise = np.tensordot(loadings, self._patterns[target], 1)
        noise += own_share * self._noise(1, f"{target} {station}")[0]
        hours = (self._times - self._times[0]) / HOUR_SECONDS
        return np.linalg.cholesky(dependence.in_time(station, hours)) @ noise

    def _noise(self, layers: int, name: str) -> Floats:
        digest = hashlib.sha256(f"{self._seed} {name}".encode()).digest()
        random = np.random.default_rng(int.from_bytes(digest[:16]))
        return random.standard_normal((layers, len(self._times), self._count))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def even_levels(count: int) -> Floats:
    """Return the middles of this many equal parts of the probability."""
    return (np.arange(count) + 0.5) / count


def ranks_of(values: Floats) -> Ranks:
    """Return each value's place in its row, from 0 for the lowest."""
    ranks = np.empty(values.shape, np.intp)
    np.put_along_axis(ranks, values.argsort(axis=1), np.arange(values.shape[1]), axis=1)
    return ranks


def kept_above(paths: Paths, floor: Floats) -> Paths:
    """Return paths that nowhere lie under `floor`. They swap values, so each time keeps its quantiles."""
    floor = np.nan_to_num(floor)
    ranks = paths.ranks.copy()
    ascending = np.maximum(paths.ascending, np.sort(floor, axis=1))
    is_low = np.take_along_axis(ascending, ranks, axis=1) < floor
    for row in np.flatnonzero(is_low.any(axis=1)):
        ranks[row] = _raised_ranks(ranks[row], np.searchsorted(ascending[row], floor[row]))
    return Paths(paths.hourly, ascending, ranks)


def _raised_ranks(ranks: Ranks, least: Ranks) -> Ranks:
    """Return ranks in about the same order, with none under its `least`.

    From the lowest up, each rank goes to the lowest path that may have it.

    >>> _raised_ranks(np.array([0, 1, 2, 3]), least=np.array([2, 0, 0, 1])).tolist()
    [2, 0, 1, 3]
    """
    arriving = sorted(zip(least.tolist(), ranks.tolist(), range(len(ranks)), strict=True), reverse=True)
    waiting: list[tuple[int, int]] = []
    raised = np.empty_like(ranks)
    for rank in range(len(ranks)):
        while arriving and arriving[-1][0] <= rank:
            heapq.heappush(waiting, arriving.pop()[1:])
        raised[heapq.heappop(waiting)[1]] = rank
    return raised
