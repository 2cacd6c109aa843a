"""Members' weights, and the trust in their correction. Both are learned from their past forecasts."""

import numpy as np
import pandas as pd

from windfix_core.base.arrays import DAY_SECONDS, Floats, seconds
from windfix_core.methods.learning.encoding import recency

# The pull towards equal weights is worth this many cases of members that differ by 1 m/s.
_PRIOR = 50.0
# A member that is alone at a row must still count there.
_LEAST = 1e-6
# Weather lasts for days, so a shorter record than this may be luck.
_DAYS_OF_PROOF = 40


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


def earned_trust(cases: pd.DataFrame, baseline: Floats, corrected: Floats) -> float:
    """Return the share of a correction to use, from how it has done on the observed cases.

    A correction has beaten its baseline if the best factor for it is over a half. It is then used whole, once
    its record is long enough.
    """
    correction = corrected - baseline
    is_known = np.isfinite(correction)
    if not np.any(correction[is_known]):
        return 0.0
    cases = cases[is_known]
    correction = correction[is_known]
    missed = cases["observed"].to_numpy() - baseline[is_known]
    weighted = recency(cases) * correction
    best_factor = (weighted @ missed) / (weighted @ correction)
    days = len(np.unique(seconds(cases["valid_time"]) // DAY_SECONDS))
    return float(np.clip(2 * best_factor, 0, 1) * min(days / _DAYS_OF_PROOF, 1))
