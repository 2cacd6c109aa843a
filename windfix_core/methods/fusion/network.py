"""Stations with no sensor, corrected from those that have one.

It is judged by leaving observed stations out. Its share in the forecast and its spread come from that trial.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.base.arrays import Floats, blocks, unit_vectors, weighted_mean
from windfix_core.base.settings.correctors import LightgbmSettings
from windfix_core.base.settings.second_stage import NetworkSettings
from windfix_core.base.tables import CASE
from windfix_core.methods.correctors.lightgbm import tree_parameters
from windfix_core.methods.features.inputs import PREDICTOR
from windfix_core.methods.fusion.anomaly import earned_factor
from windfix_core.methods.fusion.distribution import Distribution
from windfix_core.methods.fusion.spread import Spread
from windfix_core.methods.learning.corrector import Saved, TooFewLabels
from windfix_core.methods.learning.encoding import Encoding, precision, recency
from windfix_core.methods.learning.ridge import rows_in_spell

STATION_TRAITS = ("latitude", "longitude", "elevation", "model_elevation", "height")
_LEAST_STATIONS = 4
_FOLDS = 8
_OF_FORECAST = (
    "speed",
    "smoothed_",
    "hour_",
    "lead_days",
    "previous_issue",
    "source:",
    "neighbours_speed",
    PREDICTOR,
)
_OF_SITE = "site_"
# A weight is halved if it rests on this many half days; one of the site, if on this many stations.
_PRIOR = 30.0
_SITE_PRIOR = 2.0
# Neighbours count less over these many km.
_RADII_KM = (30, 150)
# With fewer stations, trees learn each one by heart from its traits.
_LEAST_STATIONS_FOR_TREES = 12
_MOST_ROWS_FOR_TREES = 20_000
_TREES = LightgbmSettings(trees=80, learning_rate=0.1, leaves=16, min_leaf_rows=60)
_EARTH_RADIUS = 6371


class _Fit(BaseModel):
    """The mean of a ridge regression and of boosted trees, each one model for all stations."""

    encoding: Encoding
    weights: list[float]
    trees: str = ""
    """LightGBM's text of them. It is empty where too few stations have a sensor."""

    @classmethod
    def of(cls, terms: pd.DataFrame, *, stations: int, spell: float, seed: int) -> Self:
        encoding = Encoding.learn(terms)
        weights = recency(terms) * precision(terms)
        design = np.column_stack([encoding.scaled(terms), np.ones(len(terms))])
        for_site = _SITE_PRIOR * weights.sum() / stations
        for_weather = _PRIOR * spell
        penalties = [for_site if name.startswith(_OF_SITE) else for_weather for name in encoding.features]
        weighted = design.T * weights
        solved = np.linalg.solve(weighted @ design + np.diag([*penalties, 1]), weighted @ terms.residual)
        trees = ""
        if stations >= _LEAST_STATIONS_FOR_TREES:
            trees = _grown_trees(_for_trees(design, encoding), terms.residual.to_numpy(), weights, seed)
        return cls(encoding=encoding, weights=solved.tolist(), trees=trees)

    def predict(self, terms: pd.DataFrame) -> Floats:
        scaled = self.encoding.scaled(terms)
        linear = scaled @ self.weights[:-1] + self.weights[-1]
        if not self.trees:
            return linear
        return (linear + self._booster.predict(_for_trees(scaled, self.encoding), num_threads=1)) / 2

    @cached_property
    def _booster(self) -> Any:
        from lightgbm import Booster

        return Booster(model_str=self.trees)


def _for_trees(scaled: Floats, encoding: Encoding) -> Floats:
    """Return the terms without the neighbours' lasting bias, by which trees would tell the stations apart."""
    used = [place for place, name in enumerate(encoding.features) if "running_bias" not in name]
    return scaled[:, used].astype(np.float32)


def _grown_trees(terms: Floats, residuals: Floats, weights: Floats, seed: int) -> str:
    import lightgbm

    # Each trial grows its own trees, so a large network's are grown on a sample.
    rows = np.sort(np.random.default_rng(seed).permutation(len(terms))[:_MOST_ROWS_FOR_TREES])
    data = lightgbm.Dataset(terms[rows], residuals[rows], weight=weights[rows] / weights.mean())
    return lightgbm.train(tree_parameters(_TREES, seed), data, _TREES.trees).model_to_string()


class Network(BaseModel):
    version: ClassVar[int] = 2
    sites: dict[str, list[float | None]]
    """Each station's latitude, longitude and `_TRAITS`."""
    regression: _Fit
    factor: float
    spread: Spread
    notes: dict[str, float] = {}

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: NetworkSettings, *, seed: int) -> Self:
        is_known = examples.residual.notna().to_numpy()
        station, observed = pd.factorize(examples.station.where(is_known), sort=True)
        if len(observed) < _LEAST_STATIONS:
            raise TooFewLabels(f"fewer than {_LEAST_STATIONS} stations have a sensor")
        sites = _sites(settings.places, observed)
        spell = rows_in_spell(examples[is_known])
        is_observed = examples.station.isin(observed).to_numpy()
        fold = observed.get_indexer(examples.station) % _FOLDS

        def fitted(used: NDArray[np.bool_]) -> tuple[_Fit, pd.DataFrame]:
            terms = _terms(examples, sites, witnesses=used).assign(residual=examples.residual)
            count = len(np.unique(station[used & is_known]))
            return _Fit.of(terms[used & is_known], stations=count, spell=spell, seed=seed), terms

        proposed = np.zeros(len(examples))
        for left_out in np.unique(fold[is_known]):
            regression, terms = fitted(is_observed & (fold != left_out))
            proposed[fold == left_out] = regression.predict(terms[fold == left_out])
        trial = examples[is_known]
        proposed = proposed[is_known]
        if not (factor := earned_factor(proposed, trial.residual.to_numpy(), station[is_known])):
            raise TooFewLabels("it has not proved better than raw at stations that were left out")
        speed = (trial.raw_speed.to_numpy() + factor * proposed).clip(0, settings.top)
        errors = trial.observed - speed
        spread = Spread(top=settings.top).with_scales(_situation(trial, speed).assign(residual=errors))
        gain = 1 - np.sqrt(np.mean(errors**2) / np.mean(trial.residual**2))
        notes = {"gain": gain, "earned_factor": factor}
        return cls(sites=sites, regression=fitted(is_observed)[0], factor=factor, spread=spread, notes=notes)

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """Return a residual for each row. It must be given all the rows of one issue."""
        return self.factor * self.regression.predict(_terms(inputs, self.sites, witnesses=True))

    def forecast(self, inputs: pd.DataFrame, residuals: Floats, wanted: NDArray[np.bool_]) -> Distribution:
        """Return the distribution, from what `predict` gave for these rows.

        It is NaN in those that are not wanted.
        """
        speed = (inputs.raw_speed.to_numpy() + residuals).clip(0, self.spread.top)
        scale = self.spread.scale_in(_situation(inputs, speed))
        errors = self.spread.around(speed, np.where(wanted, scale, np.nan))
        return Distribution(np.where(wanted, speed, np.nan), errors.scale, errors.shape, errors.top)

    def save(self) -> Saved:
        return Saved({"network.json": self.model_dump_json().encode()}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls.model_validate_json(files["network.json"])


_TRAITS = ["elevation", "above_model", "height"]


def _sites(places: Mapping[str, list[float | None]], observed: pd.Index) -> dict[str, list[float | None]]:
    """Return each station's latitude, longitude and `_TRAITS`, kept within the observed stations' range."""
    table = pd.DataFrame.from_dict(places, orient="index", columns=list(STATION_TRAITS), dtype=float)
    traits = pd.DataFrame(
        {
            "elevation": table.elevation / 400,
            "above_model": np.arcsinh((table.elevation - table.model_elevation) / 100),
            "height": 2 * np.log(table.height.clip(lower=1) / 10),
        }
    )
    known = traits.reindex(observed)
    traits = traits.clip(known.min(), known.max(), axis="columns") - known.mean()
    table = table[["latitude", "longitude"]].join(traits).astype(object)
    return table.where(table.notna(), None).T.to_dict("list")


def _terms(
    rows: pd.DataFrame, sites: Mapping[str, list[float | None]], *, witnesses: NDArray[np.bool_] | bool
) -> pd.DataFrame:
    """Return what is known of a station without its readings. Only `witnesses` rows lend their errors."""
    station, names = pd.factorize(rows.station)
    north, east, *traits = np.array([sites.get(name, [None] * 5) for name in names], float).T
    terms = {name: rows[name].to_numpy() for name in rows.columns.tolist() if name.startswith(_OF_FORECAST)}
    terms["speed"] = speed = rows.raw_speed.to_numpy()
    case = rows.groupby(["issue_time", "valid_time"], sort=False).ngroup().to_numpy()
    terms["network_speed"] = rows.raw_speed.groupby(case).transform("mean").to_numpy() - speed
    for name, values in zip(_TRAITS, np.nan_to_num(traits), strict=True):
        terms[f"{_OF_SITE}{name}"] = values[station]
        terms[f"{_OF_SITE}{name}_by_speed"] = values[station] * speed / 6

    points = unit_vectors(north, east)
    for name, prefix in (("running_bias", _OF_SITE), ("last_residual", "")):
        errors = np.full((case.max() + 1, len(names)), np.nan)
        errors[case, station] = np.where(witnesses, rows[name], np.nan)
        for reach, nearby in zip(_RADII_KM, _nearby(errors, points), strict=True):
            terms[f"{prefix}{name}_within_{reach}"] = np.nan_to_num(nearby[case, station])
    return _pooled(rows, terms)


def _nearby(errors: Floats, points: Floats) -> Floats:
    """Return the other stations' mean error, by radius, case and station."""
    means = np.empty((len(_RADII_KM), *errors.shape))
    for block in blocks(np.arange(len(points))):
        km = _EARTH_RADIUS * np.arccos((points @ points[block].T).clip(-1, 1))
        km[block, np.arange(len(block))] = np.inf
        for mean, reach in zip(means, _RADII_KM, strict=True):
            mean[:, block] = weighted_mean(errors, np.nan_to_num(np.exp(-km / reach)), prior=0.3)
    return means


def _situation(rows: pd.DataFrame, speed: Floats) -> pd.DataFrame:
    lead = 2 * np.sqrt(rows.lead_days.clip(lower=0))
    correction = np.sqrt(np.abs(speed - rows.raw_speed))
    return _pooled(rows, {"speed": speed, "speed_log": 2 * np.log1p(speed), "lead": lead, "size": correction})


def _pooled(rows: pd.DataFrame, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Return the columns as if all rows were of one station, so that nothing is learned of any one."""
    return pd.DataFrame({**{name: rows[name] for name in CASE}, "station": "", **columns})
