"""Features of the forecast itself, and of the time that it is for."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from windfix_core.inputs.grid import HOUR, Floats, Grid, Seconds, weighted_mean


def clock(times: Seconds, *, issue: int) -> dict[str, Floats]:
    hour = 2 * np.pi * (times % (24 * HOUR)) / (24 * HOUR)
    # The month as a smooth angle, so that nothing jumps on the first of a month.
    month = 2 * np.pi * times / (365.2425 * 24 * HOUR)
    features: dict[str, Floats] = {"lead_days": (times - issue) / (24 * HOUR)}
    for name, angle in (("hour", hour), ("half_day", 2 * hour), ("month", month)):
        features |= {f"{name}_sin": np.sin(angle), f"{name}_cos": np.cos(angle)}
    return features


def wind(stitched: Grid, heading: NDArray, time: dict[str, Floats]) -> dict[str, Floats]:
    """The speed, its shape in time, and the products that a linear model cannot form itself."""
    speed = stitched.values
    features = {"speed": speed, "speed_squared": speed**2 / 10}
    for name in ("lead_days", "hour_sin", "hour_cos"):
        features[f"speed_by_{name}"] = speed * time[name]
    for name, turns in (("from", heading), ("along", heading**2)):
        features |= {f"{name}_east": speed * turns.imag, f"{name}_north": speed * turns.real}
    # Models often have the right wind at the wrong hour, so the hours around say much.
    ahead = (stitched.times[:, None] - stitched.times) / HOUR
    for hours in (2, 5, 12):
        near = np.clip(1 - np.abs(ahead) / (hours + 2), 0, None)
        features[f"smoothed_{hours}h"] = weighted_mean(speed, near) - speed
    for name, side in (("next", ahead), ("last", -ahead)):
        features[f"{name}_3h"] = weighted_mean(speed, 1.0 * ((side > 0) & (side <= 3))) - speed
    return features


def newest_values(issues: Iterable[Grid], times: Seconds, *, stations: int) -> NDArray:
    """At each time, the value of the first issue that has one."""
    values = np.full((stations, len(times)), np.nan)
    for issue in issues:
        values = np.where(np.isnan(values), issue.around(times), values)
    return values
