"""Members' weights, learned from their past forecasts."""

import numpy as np

from windfix_core.base.arrays import Floats

# The pull towards equal weights is worth this many cases of members that differ by 1 m/s.
_PRIOR = 50.0
# A member that is alone at a row must still count there.
_LEAST = 1e-6


def learn_weights(speeds: Floats, observed: Floats) -> Floats:
    """Return the weights, not negative and summing to 1, with the least squared error.

    A column for each member.

    >>> truth = np.random.default_rng(0).uniform(0, 20, 5000)
    >>> learn_weights(np.column_stack([truth + 1, truth - 3]), truth).round(2)
    array([0.75, 0.25])
    """
    from scipy.optimize import nnls

    errors = speeds - observed[:, None]
    members = speeds.shape[1]
    errors = errors[np.isfinite(errors).all(axis=1)]
    # Scaled to sum to 1, the solution of this unconstrained problem solves the constrained one.
    design = np.vstack([errors, np.sqrt(_PRIOR) * np.eye(members), np.ones(members)])
    weights = nnls(design, np.append(np.zeros(len(design) - 1), 1.0))[0]
    return (weights / weights.sum()).clip(min=_LEAST)
