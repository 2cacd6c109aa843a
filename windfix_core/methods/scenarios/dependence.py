"""How the forecast's errors go together: in time, between stations, and with the mean wind's.

It describes a Gaussian copula, as in Pinson and others (2009), "From probabilistic forecasts to statistical
scenarios of short-term wind power production". Its examples carry the fused forecast as `first_stage`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windfix_core.base.arrays import HOUR_SECONDS, Floats, seconds
from windfix_core.methods.fusion.distribution import NORMAL, SHAPE_LEVELS
from windfix_core.methods.learning.corrector import Saved, TooFewLabels
from windfix_core.methods.learning.encoding import MIN_LABELS

MEMORIES = np.array([0.4, 1.5, 4, 32])
"""An error is a sum of parts that fade in these many hours, and of noise that does not last at all."""
# The short ones change smoothly, by Matérn's correlation of order 3/2. Fine steps need that.
_IS_SMOOTH = np.array([1, 1, 0, 0])
WIND_ERROR = "wind_error"
"""A column of a derived target's examples: the mean wind's error in the same case."""
_FILE = "dependence.json"
_STEPS_APART = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96]
_LEAST_NOISE = 0.001
_MOST_PATTERNS = 30
_SPEED_CLASSES = 6
# What is assumed at first counts as much as this many hours of one station's errors.
_USUAL_PRIOR_HOURS = 100
_STATION_PRIOR_HOURS = 600
_PATTERN_PRIOR_HOURS = 100
_SHAPE_PRIOR_HOURS = 300
# The errors' long tails come partly from situations that a forecast's own quantiles already allow for.
_MOST_SHAPE_TRUST = 0.5


class Dependence(BaseModel):
    """Its defaults serve until there are errors to learn from."""

    version: ClassVar[int] = 1
    shares: list[float] = [0.1, 0.25, 0.4, 0.15]
    """The share of an error's variance that has each of the `MEMORIES`."""
    shares_by_station: dict[str, list[float]] = {}
    loadings: list[float] = [0.5]
    """How strongly a station follows each pattern. Two stations' correlation is the product of theirs."""
    loadings_by_station: dict[str, list[float]] = {}
    with_wind: float = 0.7
    """A derived target's correlation with the mean wind. The rest describes what that leaves over."""
    shape: list[float] = NORMAL.tolist()
    """The errors' quantiles at `SHAPE_LEVELS`, which give the tails beyond a forecast's own quantiles."""

    @classmethod
    def fit(cls, examples: pd.DataFrame) -> Self:
        """Return the dependence of the examples' errors."""
        rows = examples.dropna(subset=["observed", "first_stage"])
        if len(rows) < MIN_LABELS:
            raise TooFewLabels("too few errors are known yet")
        station, stations = pd.factorize(rows["station"], sort=True)
        errors = _scaled_errors(rows, station)
        scores = _normal_scores(errors)
        hours = _distinct_hours(rows, station)
        usual = cls()

        with_wind = usual.with_wind
        if WIND_ERROR in rows:
            wind = _normal_scores(rows[WIND_ERROR].to_numpy())
            with_wind = _correlation(scores, wind, prior=with_wind)
            left_over = (scores - with_wind * wind) / np.sqrt(1 - with_wind**2)
            scores = np.where(np.isnan(wind), scores, left_over)

        lead, leads = pd.factorize(seconds(rows["valid_time"]) - seconds(rows["issue_time"]), sort=True)
        issue = pd.factorize(rows["issue_time"])[0]
        cube = np.full((len(stations), issue.max() + 1, len(leads)), np.nan)
        cube[station, issue, lead] = scores
        shares, own_shares = _memory_shares(cube, leads / HOUR_SECONDS, hours, np.array(usual.shares))
        loadings = _loadings(cube.reshape(len(stations), -1), hours, usual=usual.loadings[0])
        trust = _MOST_SHAPE_TRUST * hours.sum() / (hours.sum() + _SHAPE_PRIOR_HOURS)
        return cls(
            shares=_plain(shares),
            shares_by_station=dict(zip(stations, _plain(own_shares), strict=True)),
            loadings=_plain(loadings.mean(axis=0)),
            loadings_by_station=dict(zip(stations, _plain(loadings), strict=True)),
            with_wind=round(with_wind, 4),
            shape=_plain(trust * np.quantile(errors / errors.std(), SHAPE_LEVELS) + (1 - trust) * NORMAL),
        )

    def in_time(self, station: str, hours: Floats) -> Floats:
        """Return the correlation between a station's errors at each pair of these times.

        >>> Dependence(shares=[0, 0, 0.5, 0]).in_time("A", np.array([0.0, 4.0])).round(2).tolist()
        [[1.0, 0.18], [0.18, 1.0]]
        """
        shares = np.array(self.shares_by_station.get(station, self.shares))
        apart, places = np.unique(np.abs(hours[:, None] - hours), return_inverse=True)
        correlations = np.where(apart > 0, _fading(apart) @ shares, 1)
        return correlations[places].reshape(len(hours), len(hours))

    def loadings_of(self, station: str) -> Floats:
        """Return a station's loadings. One that has no errors on record gets the network's mean."""
        return np.array(self.loadings_by_station.get(station, self.loadings))

    def save(self) -> Saved:
        return Saved({_FILE: self.model_dump_json().encode()})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls.model_validate_json(files[_FILE])


def normal_quantiles(levels: Floats) -> Floats:
    """Return the standard normal distribution's quantiles at some levels."""
    from scipy.special import ndtri  # Importing it would slow down every command that draws no paths.

    return ndtri(levels)


def _fading(hours: Floats) -> Floats:
    """Return how much of each part of an error is left after these many hours."""
    ages = hours[:, None] / MEMORIES
    return (1 + _IS_SMOOTH * ages) * np.exp(-ages)


def _plain(values: Floats) -> list[Any]:
    # Rounding towards zero keeps each sum of shares at or under 1.
    return (np.trunc(values * 1e4) / 1e4).tolist()


def _scaled_errors(rows: pd.DataFrame, station: np.ndarray) -> Floats:
    """Return the errors over their usual size, which differs by speed, lead, time of day and station."""
    forecast = rows["first_stage"].to_numpy()
    errors = rows["observed"].to_numpy() - forecast
    bounds = np.quantile(forecast, np.arange(1, _SPEED_CLASSES) / _SPEED_CLASSES)
    half_days = (seconds(rows["valid_time"]) - seconds(rows["issue_time"])) // (12 * HOUR_SECONDS)
    part_of_day = seconds(rows["valid_time"]) // (3 * HOUR_SECONDS) % 8
    for classes in (np.searchsorted(bounds, forecast), half_days, part_of_day, station):
        overall = max(np.abs(errors).mean(), 1e-6)
        sizes = (np.bincount(classes, np.abs(errors)) + overall) / (np.bincount(classes) + 1)
        errors = errors / sizes[classes]
    if not errors.std():
        raise TooFewLabels("the errors are all the same")
    return errors


def _normal_scores(values: Floats) -> Floats:
    """Return the normal quantile of each value's rank. A missing value stays missing."""
    ranks = pd.Series(values).rank()
    return normal_quantiles((ranks.to_numpy() - 0.5) / max(ranks.count(), 1))


def _distinct_hours(rows: pd.DataFrame, station: np.ndarray) -> Floats:
    """Return for each station in how many hours it was observed. Overlapping issues tell little more."""
    hour = seconds(rows["valid_time"]) // HOUR_SECONDS
    count = station.max() + 1
    return np.bincount(np.unique(hour * count + station) % count, minlength=count).astype(float)


def _correlation(scores: Floats, others: Floats, *, prior: float) -> float:
    """Return the correlation of two sets of normal scores, moved towards a prior while there are few."""
    both = np.isfinite(others)
    product = scores[both] @ others[both] + MIN_LABELS * prior
    sizes = [each[both] @ each[both] + MIN_LABELS for each in (scores, others)]
    return float(np.clip(product / np.sqrt(np.prod(sizes)), -0.98, 0.98))


def _memory_shares(cube: Floats, leads: Floats, hours: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """Return the shares that fit the correlations in time: of the whole network, and of each station.

    `cube` has the normal scores by station, issue and lead. `hours` says how much is known of each station.
    """
    variance = np.maximum(np.nanmean(cube**2, axis=(1, 2)), 1e-6)
    squares = np.zeros((len(cube), len(MEMORIES), len(MEMORIES)))
    products = np.zeros((len(cube), len(MEMORIES)))
    for steps in (each for each in _STEPS_APART if each < len(leads)):
        changes = np.abs(cube[..., steps:] - cube[..., :-steps])
        apart = leads[steps:] - leads[:-steps]
        for lag in np.unique(apart):
            own = changes[..., apart == lag]
            counts = np.isfinite(own).sum(axis=(1, 2))
            # A path's peak follows from its usual change. A few jumps would inflate the mean square.
            mean_change = np.nansum(own, axis=(1, 2)) / np.maximum(counts, 1)
            correlations = 1 - np.pi / 4 * mean_change**2 / variance
            (fading,) = _fading(np.array([lag]))
            squares += counts[:, None, None] * np.outer(fading, fading)
            products += np.outer(counts * correlations, fading)
    usual = _best_shares(squares.sum(axis=0), products.sum(axis=0), prior)
    usual = _towards(prior, usual, hours.sum() / (hours.sum() + _USUAL_PRIOR_HOURS))
    own = np.array([_best_shares(*sums, usual) for sums in zip(squares, products, strict=True)])
    return usual, _towards(usual, own, (hours / (hours + _STATION_PRIOR_HOURS))[:, None])


def _best_shares(squares: Floats, products: Floats, prior: Floats) -> Floats:
    """Return the shares with the least squared misfit. Where the data cannot tell, the prior decides."""
    from scipy.optimize import nnls  # Importing it would slow every command down, and only training needs it.

    penalty = 1e-4 * np.trace(squares) + 1e-6
    root = np.linalg.cholesky(squares + penalty * np.eye(len(prior)))
    shares = nnls(root.T, np.linalg.solve(root, products + penalty * prior))[0]
    return shares / max(shares.sum() / (1 - _LEAST_NOISE), 1)


def _towards(prior: Floats, found: Floats, trust: Floats | float) -> Floats:
    return prior + trust * (found - prior)


def _loadings(scores: Floats, hours: Floats, *, usual: float) -> Floats:
    """Return each station's loadings on the errors' main patterns, and on one that all share alike."""
    filled = np.nan_to_num(scores)
    series = filled / np.maximum(np.linalg.norm(filled, axis=1, keepdims=True), 1e-9)
    count = len(series)
    if count == 1:
        return np.array([[usual]])
    # The smaller of the two square products has the same patterns.
    if count <= series.shape[1]:
        sizes, vectors = np.linalg.eigh(series @ series.T)
        patterns = vectors * np.sqrt(sizes.clip(min=0))
    else:
        patterns = series @ np.linalg.eigh(series.T @ series)[1]
    mean_correlation = (np.sum(series.sum(axis=0) ** 2) - np.sum(series**2)) / (count * (count - 1))
    trust = (hours / (hours + _PATTERN_PRIOR_HOURS))[:, None]
    shared = np.sqrt((1 - trust) * max(mean_correlation, 0))
    return np.hstack([np.sqrt(trust) * patterns[:, -_MOST_PATTERNS:], shared])
