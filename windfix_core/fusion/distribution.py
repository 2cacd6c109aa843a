"""The distribution round a forecast speed: its deciles, and the chance of reaching a limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from windfix_core.arrays import Floats

LEVELS = np.arange(1, 10) / 10
DECILES = [f"q{level * 100:.0f}" for level in LEVELS]
# A shape is the error, in units of the row's scale, at each of these levels.
_TAIL = np.array([0.001, 0.005, 0.01, 0.025])
SHAPE_LEVELS = np.concatenate([_TAIL, np.arange(1, 20) / 20, 1 - _TAIL[::-1]])
NORMAL = np.array([NormalDist().inv_cdf(level) for level in SHAPE_LEVELS])
_FAR = np.linspace(-6, 6, 601)
_CHANCE_ABOVE = np.array([1 - NormalDist().cdf(score) for score in _FAR])
# The trigger is learned within this range, and is the middle one until then.
LOWEST_TRIGGER, USUAL_TRIGGER, HIGHEST_TRIGGER = 0.15, 0.3, 0.5


def probability_column(limit: float) -> str:
    """
    >>> probability_column(12.0), warning_column(10.8)
    ('p_12', 'warn_10.8')
    """
    return f"p_{limit:g}"


def warning_column(limit: float) -> str:
    return f"warn_{limit:g}"


@dataclass(frozen=True)
class Distribution:
    """
    >>> errors = Distribution(np.array([1.0, 10.0]), scale=np.array([2.0, 2.0]), shape=NORMAL)
    >>> errors.deciles()[:, [0, 4, 8]].round(2).tolist(), errors.reaches(12).round(2).tolist()
    ([[0.0, 1.0, 3.56], [7.44, 10.0, 12.56]], [0.0, 0.16])
    """

    speed: Floats
    scale: Floats
    shape: Floats
    """Rising, at `SHAPE_LEVELS`."""

    def deciles(self) -> Floats:
        errors = self.scale[:, None] * np.interp(LEVELS, SHAPE_LEVELS, self.shape)
        return (self.speed[:, None] + errors).clip(min=0)

    def reaches(self, limit: float) -> Floats:
        """Between the shape's points and beyond its ends, the tails fall off as a normal's do."""
        needed = (limit - self.speed) / self.scale
        beyond = needed - needed.clip(self.shape[0], self.shape[-1])
        score = np.interp(needed, self.shape, NORMAL) + beyond * np.ptp(NORMAL) / np.ptp(self.shape)
        return np.interp(score, _FAR, _CHANCE_ABOVE)


def learn_shape(errors: Floats, weights: Floats, *, trust: float) -> Floats:
    """The errors' own quantiles round their mean, moved towards a normal's by 1 - `trust`."""
    centred = errors - np.average(errors, weights=weights)
    own = np.quantile(centred, SHAPE_LEVELS, weights=weights, method="inverted_cdf")
    # The normal has the errors' whole size, as their bias may turn next time.
    normal = NORMAL * np.sqrt(np.pi / 2) * max(np.average(np.abs(errors), weights=weights), 0.1)
    return trust * own + (1 - trust) * normal


def learn_trigger(probabilities: Floats, weights: Floats) -> float:
    """The probability at which warnings would have had the highest expected critical success index.

    A warning raises a CSI of c if its probability is above c / (1 + c). Expected hits are used, not
    counted ones: gales are too rare for a count to place the trigger steadily.

    >>> round(learn_trigger(np.array([0.0, 0.1, 0.6, 0.7]), np.ones(4)), 2)
    0.38
    """
    warned = probabilities[:, None] >= np.arange(0.1, 0.55, 0.05)
    hits, events = (weights * probabilities) @ warned, weights @ probabilities
    best = np.max(hits / (weights @ warned + events - hits + 1e-9))
    return float(np.clip(best / (1 + best), LOWEST_TRIGGER, HIGHEST_TRIGGER))


def nested(warnings: Sequence[NDArray[np.bool_]]) -> NDArray[np.bool_]:
    """For rising limits: a warning for one limit is a warning for those below it.

    >>> nested([np.array([False, True]), np.array([True, False])]).tolist()
    [[True, True], [True, False]]
    """
    return np.logical_or.accumulate(np.array(warnings, bool)[::-1])[::-1]
