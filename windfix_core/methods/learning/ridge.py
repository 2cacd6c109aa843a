"""Ridge regression for many stations at once: weights that all share, and each station's own beside them."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.base.arrays import HOUR_SECONDS, Floats, Seconds, seconds
from windfix_core.methods.learning.encoding import Encoded, Encoding

# The constant term is a feature of this size: penalised too, but less than the others.
_CONSTANT = 3.0
# Errors within about this long are not independent.
_SPELL = 12 * HOUR_SECONDS
# Factors on the penalty, by the start of a feature's name: how much evidence it must bring.
_PENALTY_FACTORS = {
    ("observed_", "forecast_", "neighbours_observed", "neighbours_forecast", "recent_error"): 20.0,
    ("neighbours_recent", "neighbours_last", "recent_bias"): 20.0,
    ("month_",): 6.0,
    ("daily_", "seasonal_", "speed_squared"): 3.0,
    ("turning_", "along_thirds", "along_quarters", "heading_"): 2.0,
    ("smoothed_",): 0.5,
    ("running_", "flow_smoothed"): 0.3,
    ("persisting_",): 0.05,
}
_CONSTANT_PENALTY_FACTOR = 0.3
_SHARED_PENALTY_FACTOR = 2.0
# The noisier the errors are beside what can be learned of them, the higher the penalty.
_USUALLY_UNEXPLAINED = 0.5
_LEAST_UNEXPLAINED = 0.4
# What suits the known stations on average need not suit a new one, unless the running features say so.
_NEWCOMER_PENALTY_FACTOR = 10.0


class Ridge(BaseModel):
    encoding: Encoding
    weights: list[list[list[float]]]
    """By station, feature and output. The last station is any new one; the last feature is the constant."""

    @classmethod
    def fit(
        cls, encoding: Encoding, rows: pd.DataFrame, targets: Floats, *, weights: Floats, penalty: float
    ) -> Self:
        """Fit a ridge regression (Hoerl and Kennard 1970).

        `rows` are all of the encoding's stations. `targets` has a column for each output.
        """
        x, station = encoding.encoded(rows)
        spell = _spells(rows)
        size = x.shape[1] + 1
        order = np.lexsort((spell, station))
        products = []
        squares = np.zeros(size)
        spell_squares = np.zeros(size)
        for own in np.split(order, np.searchsorted(station[order], range(1, len(encoding.stations)))):
            # A row for each term, as the features lie that way in memory.
            design = np.vstack([x.T.take(own, axis=1), np.full(len(own), _CONSTANT), targets[own].T])
            squares += np.einsum("ij,ij->i", design[:size], design[:size])
            starts = np.flatnonzero(np.diff(spell[own], prepend=-np.inf))
            spell_squares += np.square(np.add.reduceat(design[:size], starts, axis=1)).sum(axis=1)
            design *= np.sqrt(weights[own])
            products.append(design @ design.T)
        # A feature that barely moves within a spell has fewer independent rows than it seems to.
        # So one penalty suits 15-minute and 6-hourly data alike.
        repeats = (1 + spell_squares / (squares + 1e-6)) / 2
        penalties = penalty * repeats * [*map(penalty_factor, encoding.features), _CONSTANT_PENALTY_FACTOR]
        moments = np.array(products)
        penalties *= (_unexplained(moments, _solve(moments, penalties)) / _USUALLY_UNEXPLAINED) ** 2
        weights = np.concatenate([_solve(moments, penalties), [_for_newcomers(moments, penalties, encoding)]])
        return cls(encoding=encoding, weights=weights.tolist())

    def predict(self, rows: pd.DataFrame) -> Floats:
        """Return a column for each output."""
        return self.outputs(self.encoding.encoded(rows))

    def outputs(self, rows: Encoded) -> Floats:
        """Return a column for each output, for rows that are encoded already."""
        x, station = rows
        outputs = np.empty((len(station), self._weights.shape[2]))
        order = np.argsort(station, kind="stable")
        numbers, starts = np.unique(station[order], return_index=True)
        for number, own in zip(numbers, np.split(order, starts[1:]), strict=False):
            outputs[own] = x[own] @ self._weights[number, :-1] + _CONSTANT * self._weights[number, -1]
        return outputs

    def knows(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        """Return which rows are of a station that it has learned from."""
        return self.encoding.station_numbers(rows) >= 0

    def importance(self) -> dict[str, float]:
        """Return the heaviest features' shares of the weights."""
        return self.encoding.importance(np.abs(self._weights[:-1, :-1]).mean(axis=(0, 2)))

    @cached_property
    def _weights(self) -> Floats:
        return np.array(self.weights)


def rows_in_spell(rows: pd.DataFrame) -> float:
    """Return how many rows make about one independent case."""
    station, names = pd.factorize(rows["station"])
    return len(rows) / len(pd.unique(_spells(rows) * len(names) + station))


def _spells(rows: pd.DataFrame) -> Seconds:
    return seconds(rows["valid_time"]) // _SPELL


def penalty_factor(feature: str) -> float:
    """Return the factor on a feature's penalty. It is high for those that mislead easily."""
    return next((factor for starts, factor in _PENALTY_FACTORS.items() if feature.startswith(starts)), 1.0)


def _solve(moments: Floats, penalties: Floats) -> Floats:
    """Return each station's weights, from its products of [x, y] with itself, by block elimination."""
    size = len(penalties)
    own = np.linalg.solve(moments[:, :size, :size] + np.diag(penalties), moments[:, :size])
    left = penalties[:, None] * own.sum(axis=0)
    shared = np.linalg.solve(left[:, :size] + np.diag(_SHARED_PENALTY_FACTOR * penalties), left[:, size:])
    return shared + own[:, :, size:] - own[:, :, :size] @ shared


def _unexplained(moments: Floats, weights: Floats) -> float:
    """Return the share of the targets' squares that a fit leaves."""
    size = weights.shape[1]
    total = np.einsum("sii->", moments[:, size:, size:])
    explained = np.sum(weights * (2 * moments[:, :size, size:] - moments[:, :size, :size] @ weights))
    return max(1 - explained / (total or 1), _LEAST_UNEXPLAINED)


def _for_newcomers(moments: Floats, penalties: Floats, encoding: Encoding) -> Floats:
    is_running = np.array([*(name.startswith("running_") for name in encoding.features), False])
    pooled = moments.sum(axis=0)
    size = len(penalties)
    wary = np.diag(penalties * np.where(is_running, 1, _NEWCOMER_PENALTY_FACTOR))
    return np.linalg.solve(pooled[:size, :size] + wary, pooled[:size, size:])
