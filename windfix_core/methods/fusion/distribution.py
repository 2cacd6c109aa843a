"""The distribution round a forecast speed: its quantiles, and the chance of reaching a limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats

# A shape is the error, in units of the row's scale, at each of these levels.
_TAIL = np.array([0.001, 0.005, 0.01, 0.025])
SHAPE_LEVELS = np.concatenate([_TAIL, np.arange(1, 20) / 20, 1 - _TAIL[::-1]])
NORMAL = np.array([NormalDist().inv_cdf(level) for level in SHAPE_LEVELS])
# From q10 to q90, at a scale of 1.
NORMAL_WIDTH = 2 * NormalDist().inv_cdf(0.9)
_LEAST_UNIT_WIDTH = 0.5
_FAR = np.linspace(-6, 6, 601)
_CHANCE_ABOVE = np.array([1 - NormalDist().cdf(score) for score in _FAR])
# The trigger is learned within this range.
LOWEST_TRIGGER = 0.15
HIGHEST_TRIGGER = 0.5


@dataclass(frozen=True)
class Distribution:
    """For each row, a forecast speed with errors of some scale and shape round it.

    >>> errors = Distribution(np.array([1.0, 10.0]), scale=np.array([2.0, 2.0]), shape=NORMAL)
    >>> errors.quantiles([0.1, 0.5, 0.9]).round(2).tolist(), errors.reaches(12).round(2).tolist()
    ([[0.0, 1.0, 3.56], [7.44, 10.0, 12.56]], [0.0, 0.16])
    """

    speed: Floats
    scale: Floats
    shape: Floats
    """Rising, at `SHAPE_LEVELS`. Under a `top`, each row has its own."""
    top: float | None = None

    def widened(self, further_error: Floats) -> Self:
        """Return the distribution with an independent error of this standard deviation added."""
        unit_width = np.ptp(self.shape @ shares_of(np.array([0.1, 0.9]), SHAPE_LEVELS).T, axis=-1)
        further_scale = further_error * NORMAL_WIDTH / np.maximum(unit_width, _LEAST_UNIT_WIDTH)
        return replace(self, scale=np.hypot(self.scale, further_scale))

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """Return a column for each level."""
        errors = self.scale[:, None] * (self.shape @ shares_of(np.array(levels), SHAPE_LEVELS).T)
        return (self.speed[:, None] + errors).clip(0, self.top)

    def reaches(self, limit: float) -> Floats:
        """Return each row's probability of reaching a limit.

        Between the shape's points and beyond its ends, the tails fall off as a normal's do.
        """
        needed = (limit - self.speed) / self.scale
        beyond = needed - needed.clip(self.shape[0], self.shape[-1])
        score = np.interp(needed, self.shape, NORMAL) + beyond * np.ptp(NORMAL) / np.ptp(self.shape)
        return np.interp(score, _FAR, _CHANCE_ABOVE)


def shares_of(values: Floats, knots: Floats) -> Floats:
    """Return, for each value, each knot's share in a linear interpolation.

    >>> shares_of(np.array([1.0, 9.0]), np.array([0.0, 4.0, 8.0])).tolist()
    [[0.75, 0.25, 0.0], [0.0, 0.0, 1.0]]
    """
    place = np.interp(values, knots, np.arange(len(knots)))
    return (1 - np.abs(place[:, None] - np.arange(len(knots)))).clip(min=0)


def learn_shape(errors: Floats, weights: Floats, *, trust: float) -> Floats:
    """Return the errors' own quantiles round their mean, moved towards a normal's by 1 - `trust`."""
    centred = errors - np.average(errors, weights=weights)
    own = np.quantile(centred, SHAPE_LEVELS, weights=weights, method="inverted_cdf")
    # The normal has the errors' whole size, as their bias may turn next time.
    normal = NORMAL * np.sqrt(np.pi / 2) * max(np.average(np.abs(errors), weights=weights), 0.1)
    return trust * own + (1 - trust) * normal


def learn_trigger(probabilities: Floats, weights: Floats) -> float:
    """Return the probability at which warnings would have had the highest expected critical success index.

    A warning raises a CSI of c if its probability is above c / (1 + c). Expected hits are used, not
    counted ones: gales are too rare for a count to place the trigger steadily.

    >>> round(learn_trigger(np.array([0.0, 0.1, 0.6, 0.7]), np.ones(4)), 2)
    0.38
    """
    warned = probabilities[:, None] >= np.arange(0.1, 0.55, 0.05)
    hits = (weights * probabilities) @ warned
    events = weights @ probabilities
    best = np.max(hits / (weights @ warned + events - hits + 1e-9))
    return float(np.clip(best / (1 + best), LOWEST_TRIGGER, HIGHEST_TRIGGER))


def nested(warnings: Sequence[NDArray[np.bool_]]) -> NDArray[np.bool_]:
    """Return warnings for rising limits, in which one for a limit is also one for those below it.

    >>> nested([np.array([False, True]), np.array([True, False])]).tolist()
    [[True, True], [True, False]]
    """
    return np.logical_or.accumulate(np.array(warnings, bool)[::-1])[::-1]
