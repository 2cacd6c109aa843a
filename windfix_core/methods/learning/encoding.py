"""Input rows as numbers for a model, in the columns and scales that it was trained on."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.base.arrays import DAY_SECONDS, Floats, seconds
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
        known = examples["residual"].notna().to_numpy()
        station, names = pd.factorize(examples["station"], sort=True)
        present, station = np.unique(station[known], return_inverse=True)
        names = names[present]
        issue = pd.factorize(seconds(examples["issue_time"])[known])[0]
        issues = np.bincount(np.unique(issue * len(names) + station) % max(len(names), 1))
        enough = (np.bincount(station) >= MIN_LABELS) & (issues >= MIN_ISSUES)
        if not enough.any():
            raise TooFewLabels(f"no station has {MIN_LABELS} labels from {MIN_ISSUES} issues yet")
        speed = _speed(examples)[known]
        found = {}
        whole = _Rows.of(speed, station, len(names))
        for name in feature_names(examples) if features is None else features:
            values = examples[name].to_numpy()[known].astype(float)
            if (there := np.isfinite(values)).all():
                found[name] = _describe(name, values, whole)
            elif there.any():
                found[name] = _describe(
                    name, values[there], _Rows.of(speed[there], station[there], len(names))
                )
        parts = np.array(list(found.values())).reshape(len(found), len(names) + 4).T
        mean, scale, slope = parts[:3].tolist()
        by_station = parts[3:][np.append(enough, True)]
        return cls(
            stations=names[enough].tolist(),
            features=list(found),
            mean=mean,
            scale=scale,
            usual=by_station.round(4).tolist(),
            slope=slope,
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
        speed = _speed(inputs)
        for number in np.flatnonzero(np.isnan(values).any(axis=0)):
            rows = np.isnan(values[:, number])
            # What a lost source would have said of a gale is not known. Its usual trend would damp the gale.
            highest = self.strong_wind if self.features[number].startswith(SOURCE_PREFIX) else None
            growth = self.slope[number] * speed[rows].clip(max=highest)
            values[rows, number] = self._usual[station[rows], number] + growth
        users = [name.startswith(PREDICTOR) for name in self.features]
        if any(users):
            values[:, users] = values[:, users].clip(-_PREDICTOR_LIMIT, _PREDICTOR_LIMIT)
        return values

    def labelled(self, examples: pd.DataFrame) -> pd.DataFrame:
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


def recency(rows: pd.DataFrame) -> Floats:
    """Return weights that let a model follow the seasons, and changes of the weather model or the site."""
    issue = seconds(rows["issue_time"])
    return 0.5 ** ((issue.max() - issue) / _HALF_LIFE)


def precision(rows: pd.DataFrame) -> Floats:
    """Return weights of about 1. Errors grow with the wind, so a strong wind's label says less."""
    speed = _speed(rows)
    return 2 / (1 + speed / max(speed.mean(), 1))


def _speed(rows: pd.DataFrame) -> Floats:
    """The forecast speed; where that is masked too, the mean of the rest."""
    speed = rows["speed" if "speed" in rows else "raw_speed"].to_numpy(float).clip(min=0)
    missing = np.isnan(speed)
    return np.where(missing, 0 if missing.all() else speed[~missing].mean(), speed)


class _Rows(NamedTuple):
    """What features that are known in the same rows have in common."""

    station: NDArray[np.intp]
    counts: NDArray[np.intp]
    own_speed: Floats
    faster: Floats
    """How far each row's speed is above its station's mean."""
    mean_speed: float

    @classmethod
    def of(cls, speed: Floats, station: NDArray[np.intp], stations: int) -> "_Rows":
        counts = np.bincount(station, minlength=stations)
        own_speed = np.bincount(station, speed, stations) / counts.clip(min=1)
        return cls(station, counts, own_speed, speed - own_speed[station], speed.mean())


def _describe(name: str, values: Floats, rows: _Rows) -> Floats:
    """One feature's mean, scale, slope and usual values."""
    mean = values.mean()
    spread = values.std()
    scale = (spread / _PREDICTOR_SIZE or np.inf) if name.startswith(PREDICTOR) else max(spread, _MIN_SCALE)
    scale = min(scale, float(np.finfo(np.float32).max))
    scaled = (values - mean) / scale
    own = np.bincount(rows.station, scaled, len(rows.counts)) / rows.counts.clip(min=1)
    slope = rows.faster @ scaled / (rows.faster @ rows.faster + MIN_LABELS)
    overall = -slope * rows.mean_speed
    return np.hstack(
        [mean, scale, slope, np.where(rows.counts, own - slope * rows.own_speed, overall), overall]
    )
