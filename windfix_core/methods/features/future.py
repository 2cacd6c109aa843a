"""Features of the forecast itself, and of the time that it is for.

A *flow* is the wind as a complex number: the real part is from the north, the imaginary from the east.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from windfix_core.base.arrays import DAY_SECONDS, HOUR_SECONDS, Floats, Grid, Seconds, weighted_mean

Features = dict[str, Floats]


def clock(times: Seconds, *, issue: int) -> Features:
    """Return the features of the lead, the hour of the day and the season."""
    hour = 2 * np.pi * (times % DAY_SECONDS) / DAY_SECONDS
    # The month as a smooth angle, so that nothing jumps on the first of a month.
    month = 2 * np.pi * times / (365.2425 * DAY_SECONDS)
    features: Features = {"lead_days": (times - issue) / DAY_SECONDS}
    for name, angle in (("hour", hour), ("half_day", 2 * hour), ("month", month)):
        features |= {f"{name}_sin": np.sin(angle), f"{name}_cos": np.cos(angle)}
    for part in ("month_sin", "month_cos"):
        features |= _by_hour(f"seasonal_{part}", features[part], features)
    return features


def smoothed(values: NDArray, times: Seconds, *, hours: float, later: float = 0) -> NDArray:
    """Return the mean over about `hours` on each side of each time, or of `later` hours after it.

    >>> smoothed(np.array([[0.0, 7.0, np.nan]]), np.arange(3) * HOUR_SECONDS, hours=2)
    array([[3. , 4. , 4.2]])
    """
    apart = np.abs((times[:, None] - times) / HOUR_SECONDS - later)
    return weighted_mean(values, np.clip(1 - apart / (hours + 2), 0, None))


def trend(values: NDArray, times: Seconds) -> NDArray:
    """Return the change from some hours before each time to some hours after."""
    return smoothed(values, times, hours=3, later=4) - smoothed(values, times, hours=3, later=-4)


def components(name: str, flow: NDArray) -> Features:
    """Return a complex wind's eastward and northward parts as features."""
    return {f"{name}_east": flow.imag, f"{name}_north": flow.real}


def speeds(stitched: Grid, time: Features) -> Features:
    """Return the speed, its shape in time, and the products that a linear model cannot form itself."""
    speed = stitched.values
    times = stitched.times
    features = {"speed": speed, "speed_squared": speed**2 / 10, "speed_root": 2 * np.sqrt(speed.clip(min=0))}
    features |= {"speed_by_lead_days": speed * time["lead_days"], **_by_hour("speed", speed, time)}
    # Models often have the right wind at the wrong hour, so the hours around say much.
    for hours in (2, 5, 12, 30):
        features[f"smoothed_{hours}h"] = smoothed(speed, times, hours=hours) - speed
    features["smoothed_by_lead_days"] = features["smoothed_5h"] * time["lead_days"]
    variance = smoothed(speed**2, times, hours=5) - (features["smoothed_5h"] + speed) ** 2
    features["variation"] = np.sqrt(variance.clip(min=0))
    ahead = (times[:, None] - times) / HOUR_SECONDS
    for name, side in (("next", ahead), ("last", -ahead)):
        features[f"{name}_3h"] = weighted_mean(speed, 1.0 * ((side > 0) & (side <= 3))) - speed
    return features


def directions(stitched: Grid, heading: NDArray, time: Features) -> Features:
    """Return the direction as harmonics, since shelter and channelling repeat round the compass."""
    speed = stitched.values
    times = stitched.times
    flow = speed * heading
    features = components("heading", 2 * heading)
    for turns, name in enumerate(("from", "along", "along_thirds", "along_quarters"), 1):
        features |= components(name, speed * heading**turns)
    for name in ("from_east", "from_north"):
        features |= _by_hour(f"daily_{name}", features[name], time)
    mean = smoothed(flow, times, hours=5)
    features["unsteadiness"] = smoothed(np.abs(flow), times, hours=5) - np.abs(mean)
    return features | components("turning", trend(flow, times)) | components("flow_smoothed", mean - flow)


def other_forecast(name: str, other: Floats, stitched: Grid) -> Features:
    """Return another issue's or source's speed, as its difference from this one."""
    smooth = np.where(np.isnan(other), np.nan, smoothed(other, stitched.times, hours=5))
    return {name: other - stitched.values, f"{name}_smoothed": smooth - stitched.values}


def predictor(name: str, values: Floats, times: Seconds, *, usual: Floats) -> Features:
    """Return the features of a further column.

    Its departure from the station's `usual` level means the same everywhere.
    """
    return {name: values, f"{name}_departure": values - usual, f"{name}_trend": trend(values, times)}


def newest_values(issues: Iterable[Grid], times: Seconds, *, stations: int) -> NDArray:
    """Return at each time the value of the first issue that has one."""
    values = np.full((stations, len(times)), np.nan)
    for issue in issues:
        values = np.where(np.isnan(values), issue.around(times), values)
    return values


def _by_hour(name: str, values: Floats, time: Features) -> Features:
    return {f"{name}_by_{part}": values * time[part] for part in ("hour_sin", "hour_cos")}
