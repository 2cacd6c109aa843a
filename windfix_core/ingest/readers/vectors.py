"""Wind as components, and as speed and direction."""

import numpy as np
import pandas as pd


def speed_and_direction(east: pd.Series, north: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return the speed and direction of a wind's components.

    The direction is where the wind comes from. A calm has none.

    >>> [each.tolist() for each in speed_and_direction(pd.Series([3.0, 0.0]), pd.Series([0.0, 0.0]))]
    [[3.0, 0.0], [270.0, nan]]
    """
    speed = np.hypot(east, north)
    return speed, (np.degrees(np.arctan2(-east, -north)) % 360).where(speed > 0)
