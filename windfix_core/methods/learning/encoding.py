"""Input rows as numbers for a model, in the columns and scales that it was trained on."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.base.arrays import DAY_SECONDS, Floats, Seconds, seconds
from windfix_core.methods.features.inputs import PREDICTOR, SOURCE_PREFIX, feature_names
from windfix_core.methods.learning.corrector import TooFewLabels

MIN_LABELS = 24
MIN_ISSUES = 2
# windfix's own features are m/s or sines. Without a floor, one that barely moved in a young project's
# data (the month) would be blown up as soon as it does.
_MIN_SCALE = 1.0
# A user's predictor has any unit. It counts for as much as a sine, and a wild value is cut off.
_PREDICTOR_SIZE = 0.7
_PREDICTOR_LIMIT = 3.0
_STRONG_WIND_LEVEL = 0.98
_HALF_LIFE = 120 * DAY_SECONDS


class Encoded(NamedTuple):
    features: Floats
    station: NDArray[np.intp]
    """Each row's place in the encoding's stations, or -1."""


class Encoding(BaseModel):
    stations: list[str]
    """Those with enough labels to be learned on their own."""
    features: list[str]
    mean: list[float]
    scale: list[float]
    usual: list[list[float]]
    """For each station and then for a new one: each scaled feature's usual value in a calm."""
    slope: list[float]
    """How that value grows with each m/s of forecast speed."""
    strong_wind: float | None = None
    """The forecast speed that few examples exceed."""

    @classmethod
    def learn(cls, examples: pd.DataFrame, features: list[str] | None = None) -> Self:
        """Return the stations, and the features' means and scales, from the labelled examples."""
        labelled = np.flatnonzero(examples["residual"].notna())
        station, names = pd.factorize(examples["station"].array[labelled], sort=True)
        has_enough = _has_enough_labels(station, seconds(examples["issue_time"])[labelled])
        if not has_enough.any():
            raise TooFewLabels(f"no station has {MIN_LABELS} labels from {MIN_ISSUES} issues yet")

        speed = _speed(examples)[labelled]
        all_rows = _Rows(speed, station, len(names))
        found = {}
        for name in feature_names(examples) if features is None else features:
            values = examples[name].to_numpy().take(labelled)
            is_given = np.isfinite(values)
            if is_given.all():
                found[name] = all_rows.describe(name, values)
            elif is_given.any():
                rows = _Rows(speed[is_given], station[is_given], len(names))
                found[name] = rows.describe(name, values[is_given])

        usual = np.array([each.usual for each in found.values()]).reshape(len(found), len(names) + 1)
        return cls(
            stations=names[has_enough].tolist(),
            features=list(found),
            mean=[each.mean for each in found.values()],
            scale=[each.scale for each in found.values()],
            usual=usual.T[np.append(has_enough, True)].round(4).tolist(),
            slope=[each.slope for each in found.values()],
            strong_wind=np.quantile(speed, _STRONG_WIND_LEVEL),
        )

    def station_numbers(self, inputs: pd.DataFrame) -> NDArray[np.intp]:
        """Return each row's place in `stations`, or -1."""
        codes, names = inputs["station"].array.factorize()
        return np.array([self._numbers.get(name, -1) for name in names.tolist()], np.intp)[codes]

    def encoded(self, inputs: pd.DataFrame) -> Encoded:
        """Return the rows as numbers, for a caller that needs them more than once."""
        station = self.station_numbers(inputs)
        return Encoded(self._scaled(inputs, station), station)

    def scaled(self, inputs: pd.DataFrame) -> Floats:
        """Return standardised features. A missing value becomes what is usual at its station and speed."""
        return self.encoded(inputs).features

    def _scaled(self, inputs: pd.DataFrame, station: NDArray[np.intp]) -> Floats:
        values = inputs.reindex(columns=self._columns).to_numpy(np.float32) - np.array(self.mean, np.float32)
        values /= np.array(self.scale, np.float32)
        feature, row = np.divmod(np.flatnonzero(np.isnan(values.T)), len(values))
        if len(row):
            speed = np.minimum(_speed(inputs)[row], self._highest_speeds[feature])
            values[row, feature] = self._usual[station[row], feature] + np.array(self.slope)[feature] * speed
        users = [name.startswith(PREDICTOR) for name in self.features]
        if any(users):
            values[:, users] = values[:, users].clip(-_PREDICTOR_LIMIT, _PREDICTOR_LIMIT)
        return values

    def labelled(self, examples: pd.DataFrame) -> pd.DataFrame:
        """Return the examples that have a label, at the stations that it knows."""
        return examples[examples.residual.notna() & (self.station_numbers(examples) >= 0)]

    def importance(self, weights: Floats) -> dict[str, float]:
        """Return the ten heaviest features' shares of the weights."""
        shares = pd.Series(np.abs(weights) / (np.abs(weights).sum() or 1), self.features, float)
        return shares.nlargest(10).round(3).to_dict()

    @cached_property
    def _columns(self) -> pd.Index:
        return pd.Index(self.features)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.stations)}

    @cached_property
    def _usual(self) -> Floats:
        return np.array(self.usual)

    @cached_property
    def _highest_speeds(self) -> Floats:
        """For each feature, the speed up to which its usual value grows.

        What a lost source would have said of a gale is not known, and its usual trend would damp the gale.
        """
        of_sources = np.inf if self.strong_wind is None else self.strong_wind
        return np.array([of_sources if name.startswith(SOURCE_PREFIX) else np.inf for name in self.features])


def recency(rows: pd.DataFrame) -> Floats:
    """Return weights that let a model follow the seasons, and changes of the weather model or the site."""
    issue = seconds(rows["issue_time"])
    return 0.5 ** ((issue.max() - issue) / _HALF_LIFE)


def precision(rows: pd.DataFrame) -> Floats:
    """Return weights of about 1. Errors grow with the wind, so a strong wind's label says less."""
    speed = _speed(rows)
    return 2 / (1 + speed / max(speed.mean(), 1))


def _speed(rows: pd.DataFrame) -> Floats:
    """Return the forecast speed. Where it is masked, the mean of the other rows takes its place."""
    speed = rows["speed" if "speed" in rows else "raw_speed"].to_numpy(float).clip(min=0)
    missing = np.isnan(speed)
    return np.where(missing, 0 if missing.all() else speed[~missing].mean(), speed)


def _has_enough_labels(station: NDArray[np.intp], issue: Seconds) -> NDArray[np.bool_]:
    """Return which stations can be learned on their own. The arguments have a value for each label."""
    is_first = (np.diff(station, prepend=-1) != 0) | (np.diff(issue, prepend=-1) != 0)
    pairs = np.unique(np.column_stack([station[is_first], issue[is_first]]), axis=0)
    return (np.bincount(station) >= MIN_LABELS) & (np.bincount(pairs[:, 0]) >= MIN_ISSUES)


class _Feature(NamedTuple):
    mean: float
    scale: float
    slope: float
    usual: Floats
    """For each station, and then for a new one."""


class _Rows:
    """The rows in which a feature is given, with what all such features have in common."""

    def __init__(self, speed: Floats, station: NDArray[np.intp], stations: int) -> None:
        # A station's rows come in long runs, and a run is summed far quicker than single rows.
        self._run_starts = np.flatnonzero(np.diff(station, prepend=-1))
        self._run_stations = station[self._run_starts]
        self._counts = np.bincount(
            self._run_stations, np.diff(self._run_starts, append=len(station)), stations
        )
        self._mean_speed = speed.mean()
        self._station_speeds = self._station_means(speed)
        self._speed_departures = speed - self._station_speeds[station]
        self._speed_squares = self._speed_departures @ self._speed_departures

    def describe(self, name: str, values: Floats) -> _Feature:
        """Return a feature's mean and scale, and how its scaled value depends on station and speed."""
        departures = values.astype(float)
        mean = departures.mean()
        departures -= mean
        scale = _scale(name, np.sqrt(departures @ departures / len(values)))
        slope = self._speed_departures @ departures / (self._speed_squares + MIN_LABELS) / scale
        overall = -slope * self._mean_speed
        own = self._station_means(departures) / scale - slope * self._station_speeds
        return _Feature(mean, scale, slope, np.append(np.where(self._counts, own, overall), overall))

    def _station_means(self, values: Floats) -> Floats:
        run_sums = np.add.reduceat(values, self._run_starts)
        return np.bincount(self._run_stations, run_sums, len(self._counts)) / self._counts.clip(min=1)


def _scale(feature: str, spread: float) -> float:
    """Return what a feature with this standard deviation is divided by."""
    is_predictor = feature.startswith(PREDICTOR)
    scale = (spread / _PREDICTOR_SIZE or np.inf) if is_predictor else max(spread, _MIN_SCALE)
    return min(scale, float(np.finfo(np.float32).max))
