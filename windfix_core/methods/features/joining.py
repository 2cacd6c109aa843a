"""The observed warm-ups: observations up to the cutoff, and the forecast joined onto their end."""

import numpy as np

from windfix_core.base.arrays import Floats, Grid
from windfix_core.base.settings.learning import Warmup


def shift(forecast: Floats, *, last_observed: Floats) -> Floats:
    """Move each station's forecast so that it starts at its last observation.

    >>> shift(np.array([[12.0, 12.2, 12.5]]), last_observed=np.array([10.5]))
    array([[10.5, 10.7, 11. ]])
    """
    return forecast - np.nan_to_num(_first(forecast) - last_observed)[:, None]


def blend(forecast: Floats, *, last_observed: Floats, steps: int, sigmoid: bool = False) -> Floats:
    """Move the weight from the last observation to the forecast over `steps` steps, and return the result.

    >>> blend(np.full((1, 3), 12.0), last_observed=np.array([9.0]), steps=2)
    array([[10., 11., 12.]])
    >>> blend(np.full((1, 4), 12.0), last_observed=np.array([9.0]), steps=3, sigmoid=True).round(2)
    array([[ 9.23, 10.5 , 11.77, 12.  ]])
    """
    done = (np.arange(forecast.shape[1]) + 1) / (steps + 1)
    weight = 1 / (1 + np.exp(10 * (done.clip(max=1) - 0.5))) if sigmoid else 1 - done
    return forecast + np.where(done < 1, weight, 0) * np.nan_to_num(last_observed[:, None] - forecast)


def steps_before(junction: int, settings: Warmup, *, cutoff: int, step: int) -> int:
    """Return how many steps go before the first lead: the warm-up, and any bridge from the cutoff on."""
    bridge = max((junction - cutoff - 1) // step, 0) if settings.is_observed else 0
    return settings.length + bridge


def join(stitched: Grid, observed: Grid, settings: Warmup, *, cutoff: int, junction: int) -> Grid:
    """Return the observations up to the cutoff, with the stitched forecast joined onto them after it."""
    known = int(np.sum(stitched.times <= cutoff))
    if not known:
        return stitched
    past = observed.around(stitched.times[:known])
    forecast = stitched.values[:, known:]
    last = _first(past[:, ::-1])
    # Under a negative delay the first leads are in the past, and keep their forecast if not observed.
    past = np.where(np.isnan(past) & (stitched.times[:known] >= junction), stitched.values[:, :known], past)
    if forecast.size and settings.mode == "observations_shift":
        forecast = shift(forecast, last_observed=last)
    else:
        sigmoid = settings.mode == "observations_sigmoid"
        forecast = blend(forecast, last_observed=last, steps=settings.blend_steps, sigmoid=sigmoid)
    return Grid(stitched.times, np.hstack([past, forecast]))


def _first(values: Floats) -> Floats:
    return values[np.arange(len(values)), np.isfinite(values).argmax(axis=1)]
