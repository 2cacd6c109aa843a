"""One issue's paths, at its stations and in the project's areas."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd
from cachetools import LRUCache

from windfix_core.base.arrays import Floats, Seconds, as_times, seconds
from windfix_core.base.columns import (
    CAPACITY,
    DECILES,
    DOUBTED_ISSUE,
    QUANTILE,
    parse_column,
    probability_column,
    warning_column,
)
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import MEAN_WIND
from windfix_core.methods.fusion.experience import BEYOND_EXPERIENCE
from windfix_core.methods.scenarios.dependence import Dependence
from windfix_core.methods.scenarios.paths import Copula, Hourly, Paths, kept_above
from windfix_core.targets import targets_of
from windfix_core.targets.target import Mask, Target

_USUAL_PATHS = 1000
_PATHS_IN_LARGE_NETWORK = 200
_LARGE_NETWORK = 100
# Warnings, periods, windows and areas ask for the same stations. Each takes about a megabyte.
_STATIONS_KEPT = 32


@dataclass(frozen=True)
class Place:
    """The paths at a station or in an area. Each array has a row for each of the issue's valid times."""

    name: str
    values: dict[str, Floats]
    """By target, the paths in the user's unit. They are NaN at a time that has no quantiles."""
    reached: dict[tuple[str, float], Mask]
    """By target and limit, where the paths reach it."""
    chances: dict[tuple[str, float], Floats]
    """By target and warning limit, each time's own probability."""
    warned: dict[str, Floats]
    """By target, the highest limit that is warned of, or 0."""
    is_doubted: Mask
    """Whether the issue is doubted there."""
    is_unsure: Mask
    """Whether it is doubted, or the wind is beyond experience."""


class Scenarios:
    """The paths through one issue's forecast, which has the export's columns."""

    def __init__(
        self,
        forecast: pd.DataFrame,
        settings: Settings,
        dependences: Mapping[str, Dependence],
        count: int | None = None,
    ) -> None:
        self.settings = settings
        self.targets = targets_of(settings)
        self.issue = forecast["issue_time"].iloc[0]
        self.times, self._time_of_row = np.unique(seconds(forecast["valid_time"]), return_inverse=True)
        self.rows_of_station: dict[str, np.ndarray] = forecast.groupby("station").indices
        is_large = len(self.rows_of_station) > _LARGE_NETWORK
        self.count = count or (_PATHS_IN_LARGE_NETWORK if is_large else _USUAL_PATHS)
        self._forecast = forecast
        self._columns: dict[str, Floats] = {}
        self._drawn: LRUCache = LRUCache(_STATIONS_KEPT)
        self._copula = Copula(dependences, self.issue, self.times, self.count, settings.training.seed)

    @cached_property
    def steps(self) -> Seconds:
        """For how long each valid time stands. The time from its end to the next one is a hole.

        A forecast's steps only grow with the lead, so a gap is a hole if a later one is shorter.
        """
        gaps = np.diff(self.times)
        if not len(gaps):
            return np.array([int(self.settings.issues.step.total_seconds())])
        gaps[-1] = gaps[-2:].min()
        steps = np.minimum.accumulate(gaps[::-1])[::-1]
        return np.append(steps, steps[-1])

    def places(self, wanted: Collection[str] = ()) -> Iterator[Place]:
        """Yield the stations and then the areas: all, or those that are wanted."""
        for name in [*self.rows_of_station, *self.settings.areas]:
            if name in wanted or not wanted:
                yield self.station(name) if name in self.rows_of_station else self._area(name)

    def station(self, name: str) -> Place:
        """Return a station's paths. They are all NaN if the issue lacks it."""
        if name not in self._drawn:
            self._drawn[name] = self._draw(name)
        return self._drawn[name]

    def _draw(self, name: str) -> Place:
        forecasts: dict[str, Hourly] = {target.name: self._hourly(target, name) for target in self.targets}
        paths = self._copula.paths(name, forecasts)
        for target in self.targets:
            if target.is_above_wind and MEAN_WIND in paths:
                paths[target.name] = kept_above(paths[target.name], paths[MEAN_WIND].values)
        is_doubted = self._is_marked(name, "method")
        return Place(
            name,
            values={each.name: self._in_users_unit(each, name, paths[each.name]) for each in self.targets},
            reached={(target, limit): paths[target].reaches(limit) for target, limit in self._limits},
            chances={
                (target, limit): chances
                for target, hourly in forecasts.items()
                for limit, chances in hourly.chances.items()
            },
            warned={target.name: self._warned(target, name) for target in self.targets},
            is_doubted=is_doubted,
            is_unsure=is_doubted | self._is_marked(name, BEYOND_EXPERIENCE),
        )

    def has_forecast(self, station: str) -> Mask:
        """Return at which of the issue's times a station has a row."""
        return np.isin(np.arange(len(self.times)), self._time_of_row[self.rows_of_station[station]])

    @cached_property
    def _limits(self) -> set[tuple[str, float]]:
        of_warnings = {(target.name, limit) for target in self.targets for limit in target.settings.warn_at}
        return of_warnings.union(*(window.limits.items() for window in self.settings.windows))

    def _area(self, name: str) -> Place:
        """Return an area's paths. They are NaN where one of its stations has none."""
        names = self.settings.areas[name]
        members = list(map(self.station, names))
        first = members[0]
        return Place(
            name,
            values={
                target.name: target.of_area([each.values[target.name] for each in members], names)
                for target in self.targets
            },
            reached={key: np.any([each.reached[key] for each in members], axis=0) for key in first.reached},
            chances={key: reduce(np.fmax, [each.chances[key] for each in members]) for key in first.chances},
            warned={key: np.max([each.warned[key] for each in members], axis=0) for key in first.warned},
            is_doubted=np.any([each.is_doubted for each in members], axis=0),
            is_unsure=np.any([each.is_unsure for each in members], axis=0),
        )

    def _hourly(self, target: Target, station: str) -> Hourly:
        levels = self._levels[target.name]
        quantiles = self._at(station, list(levels)) / self._sizes[target.name].get(station, np.nan)
        # An update, or a forecast from before a setting changed, may have only the deciles at some times.
        is_common = np.isfinite(quantiles[np.isfinite(quantiles).any(axis=1)]).all(axis=0)
        limits = target.settings.warn_at
        chances = self._at(station, [target.column(probability_column(limit)) for limit in limits])
        return Hourly(
            np.array(list(levels.values()))[is_common],
            np.sort(quantiles[:, is_common], axis=1),
            dict(zip(limits, chances.T, strict=True)),
            target.top,
        )

    def _in_users_unit(self, target: Target, station: str, paths: Paths) -> Floats:
        values = paths.values * self._sizes[target.name].get(station, np.nan)
        if target.is_wind:
            return values
        available = np.nan_to_num(self._at(station, [target.column(CAPACITY)]), nan=np.inf)
        return np.minimum(values, available).round(9)  # Or full power may be a hair too high.

    def _is_marked(self, station: str, column: str) -> Mask:
        marks = self._at(station, [target.column(column) for target in self.targets])
        return np.nansum(marks, axis=1) > 0

    def _warned(self, target: Target, station: str) -> Floats:
        limits = target.settings.warn_at
        is_warned = self._at(station, [target.column(warning_column(limit)) for limit in limits]) > 0
        return (is_warned * np.array(limits)).max(axis=1, initial=0)

    @cached_property
    def _sizes(self) -> dict[str, dict[str, float]]:
        stations = pd.Series(list(self.rows_of_station))
        return {each.name: dict(zip(stations, each.sizes(stations), strict=True)) for each in self.targets}

    @cached_property
    def _levels(self) -> dict[str, dict[str, float]]:
        """For each target, the columns of its quantiles with their levels, the lowest first."""
        found: dict[str, dict[str, float]] = {}
        for target in self.targets:
            columns = map(parse_column, [*self._forecast.columns, *map(target.column, DECILES)])
            own = [each for each in columns if each.kind == QUANTILE and each.target == target.name]
            own.sort(key=lambda column: float(column.detail))
            found[target.name] = {each.name_for(target.name): float(each.detail) / 100 for each in own}
        return found

    def _at(self, station: str, columns: Sequence[str]) -> Floats:
        """Return some columns at a station, for each of the issue's times. What it lacks is NaN."""
        values = np.full((len(self.times), len(columns)), np.nan)
        rows = self.rows_of_station.get(station, np.array([], int))
        for number, name in enumerate(columns):
            values[self._time_of_row[rows], number] = self._numbers(name)[rows]
        return values

    def _numbers(self, name: str) -> Floats:
        """Return a column as numbers. A method is 1 where the issue is doubted."""
        if name not in self._columns:
            column = self._forecast.get(name, pd.Series(np.nan, self._forecast.index))
            column = column == DOUBTED_ISSUE if name.endswith("method") else column
            self._columns[name] = column.to_numpy(float, na_value=np.nan)
        return self._columns[name]


def paths_table(scenarios: Scenarios, stations: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each station, valid time and scenario, with a column for each target."""
    names = [name for name in scenarios.rows_of_station if name in stations or not stations]
    places = list(map(scenarios.station, names))
    has_row = np.array([scenarios.has_forecast(name) for name in names]).reshape(-1, len(scenarios.times))
    station, time = (np.repeat(each, scenarios.count) for each in np.nonzero(has_row))
    columns = {
        "station": pd.array(names, "str").take(station),
        "issue_time": scenarios.issue,
        "valid_time": as_times(scenarios.times)[time],
        "scenario": np.tile(np.arange(1, scenarios.count + 1, dtype=np.int32), has_row.sum()),
    }
    for target in scenarios.targets:
        values = np.array([place.values[target.name] for place in places])
        columns[target.name] = values.reshape(*has_row.shape, scenarios.count)[has_row].ravel()
    return pd.DataFrame(columns)
