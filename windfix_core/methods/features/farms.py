"""Further features of power, which turns on where and when a front passes more than a wind does."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import HOUR_SECONDS, Floats, Grid
from windfix_core.methods.features.future import Features, components

_FEW_FARMS = 16


def hours_around(wind: Grid) -> Features:
    """Return the wind of the hours before and after. Past the issue's ends, that of the hour itself."""
    shifted = {hours: wind.around(wind.times + hours * HOUR_SECONDS) for hours in (-3, -2, -1, 1, 2, 3)}
    return {
        f"wind_{hours:+}h": np.where(np.isnan(each), wind.values, each) for hours, each in shifted.items()
    }


def other_farms(stations: pd.Index, baseline: Floats, flow: NDArray) -> Features:
    """Return each farm's forecast, as a feature of all. Among many farms, the neighbours' mean must serve."""
    features = Features()
    for row, name in enumerate(stations if 1 < len(stations) <= _FEW_FARMS else ()):
        features |= {f"farm:{name}": baseline[row] - baseline, **components(f"farm_wind:{name}", flow[row])}
    return features
