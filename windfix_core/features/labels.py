"""Labels: how wrong the raw forecast was."""

import numpy as np
import pandas as pd

from windfix_core.arrays import Winds, seconds
from windfix_core.tables import CASE


def residual_labels(primary: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """Observed minus raw, for each forecast row that has an observation at its valid time."""
    station, stations = pd.factorize(primary["station"])
    winds, valid = Winds.of(observations, stations), seconds(primary["valid_time"])
    times, column = np.unique(valid, return_inverse=True)
    speed, direction = (
        winds.grid(each).at(times)[station, column] for each in (winds.speed, winds.direction)
    )
    residual, known = speed - primary["speed"].to_numpy(), np.isfinite(speed)
    columns = {name: primary[name].array for name in CASE}
    columns |= {"observed": speed, "observed_direction": direction, "residual": residual}
    return pd.DataFrame({name: values[known] for name, values in columns.items()})
