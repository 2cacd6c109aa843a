"""Features of an ensemble's spread."""

import numpy as np

from windfix_core.base.arrays import Floats
from windfix_core.base.tables import SPREAD
from windfix_core.methods.features.future import Features

# Each says how far the forecast is from another guess at the same wind.
_SECOND_OPINIONS = (
    *("smoothed_2h", "smoothed_5h", "smoothed_12h", "previous_issue", "neighbours_speed"),
    *("running_climate", "last_residual"),
)
_LEAST_SPREAD = 0.2


def spread_of(source: str) -> str:
    """Return the name of the feature that holds a source's ensemble spread."""
    return f"{SPREAD}:{source}"


def by_spread(spread: Floats, features: Features, *, usual: Floats) -> Features:
    """Return features by which a second opinion counts for more, the further the members are apart."""
    excess = np.log((spread + _LEAST_SPREAD) / (usual + _LEAST_SPREAD))
    return {f"doubt_by_{name}": excess * features[name] for name in _SECOND_OPINIONS if name in features}
