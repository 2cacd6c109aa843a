"""Labels: how wrong the raw forecast was."""

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats, Winds, seconds
from windfix_core.base.tables import AVAILABLE_SHARE, CASE


def observed_at(rows: pd.DataFrame, observations: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the speed and direction at each row's station and valid time, or NaN."""
    station, stations = pd.factorize(rows["station"])
    winds = Winds.of(observations, stations)
    times, column = np.unique(seconds(rows["valid_time"]), return_inverse=True)
    speed, direction = (
        winds.grid(each).at(times)[station, column] for each in (winds.speed, winds.direction)
    )
    return speed, direction


def residual_labels(primary: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """Return observed minus raw, for each forecast row that has an observation at its valid time."""
    speed, direction = observed_at(primary, observations)
    residual = speed - primary["speed"].to_numpy()
    known = np.isfinite(speed)
    columns = {name: primary[name].array for name in CASE}
    columns |= {"observed": speed, "observed_direction": direction, "residual": residual}
    if AVAILABLE_SHARE in observations:
        shares = observations.assign(speed=observations[AVAILABLE_SHARE])
        columns[AVAILABLE_SHARE] = observed_at(primary, shares)[0]
    return pd.DataFrame({name: values[known] for name, values in columns.items()})
