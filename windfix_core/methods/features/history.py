"""Features from before the cutoff: what was observed, and how wrong the forecasts were."""

import numpy as np

from windfix_core.base.arrays import DAY_SECONDS, HOUR_SECONDS, Floats, Grid, Seconds, weighted_mean


def summary(observed: Grid, *, since: int) -> dict[str, Floats]:
    """Return each station's mean, maximum and standard deviation after `since`."""
    values = observed.values[:, observed.times > since]
    equal = np.ones(values.shape[1])
    mean = weighted_mean(values, equal)
    return {
        "observed_mean": mean,
        "observed_max": np.fmax.reduce(values, axis=1, initial=np.nan),
        "observed_std": np.sqrt(weighted_mean((values - mean[:, None]) ** 2, equal)),
    }


def sequence(observed: Grid, forecast: Grid, *, cutoff: int, length: int, step: int) -> dict[str, Floats]:
    """Return each station's observed and forecast speed at each step of the history, newest first."""
    step = max(step, HOUR_SECONDS)
    past = forecast.times[forecast.times <= cutoff]
    # Steps line up with the forecast's valid times, which the cutoff need not do.
    newest = cutoff - (cutoff - past[-1]) % step if len(past) else cutoff
    times = newest - step * np.arange(max(length // step, 1))
    return {
        f"{name}_{back}_back": column
        for name, values in (("observed", observed.at(times)), ("forecast", forecast.around(times)))
        for back, column in enumerate(values.T)
    }


def recent_bias(residuals: Grid, *, cutoff: int, half_life: int) -> Floats:
    """Return each station's mean residual, with older ones counting less."""
    return weighted_mean(residuals.values, 0.5 ** ((cutoff - residuals.times) / half_life), prior=1.0)


def station_memory(residuals: Grid, observed: Grid, speed: Grid, *, cutoff: int) -> dict[str, Floats]:
    """Return what the last weeks say of the residual at each of the forecast's times.

    `observed` fits `residuals`.

    These follow a station from day to day, and let a model serve a station that it was not trained on.
    """
    fading = 0.5 ** ((cutoff - residuals.times) / (10 * DAY_SECONDS))
    # Residuals within a day are far from independent, so the priors are counted in days of data.
    per_day = DAY_SECONDS / max(np.median(np.diff(residuals.times)), 60) if len(fading) > 1 else 1.0
    level = weighted_mean(residuals.values, fading, prior=per_day)[:, None]
    half_day = DAY_SECONDS // 2
    clock_difference = (residuals.times[:, None] - speed.times + half_day) % DAY_SECONDS - half_day
    apart = np.abs(clock_difference) / HOUR_SECONDS
    same_hour = np.clip(1 - apart / 2, 0, None) * fading[:, None]
    cycle = weighted_mean(residuals.values - level, same_hour, prior=max(per_day / 4, 3.0))
    climate = weighted_mean(observed.values, np.clip(1 - apart / 3, 0.02, None) * fading[:, None])
    forecast = weighted_mean(observed.values - residuals.values, fading)[:, None]
    return {
        "running_bias": level + np.nan_to_num(cycle),
        "running_ratio": level / forecast.clip(min=1) * speed.values,
        "running_climate": climate - speed.values,
        "recent_error": _error_size(residuals.values, level, fading, prior=per_day),
    }


def _error_size(residuals: Floats, level: Floats, weights: Floats, *, prior: float) -> Floats:
    """Return the RMS of the residuals round `level`. A station with few is pulled towards the network's."""
    known = np.isfinite(residuals) @ weights
    if not known.any():
        return level
    overall = np.sum(np.nan_to_num(residuals**2) @ weights) / known.sum()
    own = np.nan_to_num((residuals - level) ** 2) @ weights
    return np.sqrt((own + prior * overall) / (known + prior))[:, None]


def newest_residual(residuals: Grid) -> tuple[Floats, Seconds]:
    """Return each station's newest residual and its time, as columns."""
    if not len(residuals.times):
        return np.full((len(residuals.values), 1), np.nan), np.zeros((len(residuals.values), 1), np.int64)
    newest = len(residuals.times) - 1 - np.isfinite(residuals.values[:, ::-1]).argmax(axis=1)[:, None]
    return np.take_along_axis(residuals.values, newest, axis=1), residuals.times[newest]


def fading_residual(residuals: Grid, times: Seconds, *, memory: int) -> Floats:
    """Return each station's newest residual, shrinking with its distance from each time."""
    value, time = newest_residual(residuals)
    return value * np.exp(-np.abs(times - time) / memory)
