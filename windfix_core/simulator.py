"""Simulated forecasts and observations, for the demo and the tests. No accuracy claim rests on them."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.times import HOUR

SOURCE = "simulated"
_STATIONS = ["SIM-buoy", "SIM-cape", "SIM-farm", "SIM-harbour"]
_GALE = 17.2


def simulate(
    start: datetime,
    *,
    days: int,
    stations: int = 4,
    cycle: timedelta = 12 * HOUR,
    leads: Sequence[int] = range(37),
    gaps: bool = True,
    gale_at: datetime | None = None,
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return tidy forecasts, with leads in hours, and hourly observations.

    The forecast misses each station's sea breeze and its shelter from one side, drifts with the lead,
    and underestimates storms. With `gaps`, an issue never comes, a sensor dies for two days, and
    single observations are lost. A storm peaks at `gale_at`, if that is given.
    """
    rng = np.random.default_rng(seed)
    names = np.array([*_STATIONS, *(f"SIM-{n + 1}" for n in range(len(_STATIONS), stations))][:stations])
    times = pd.date_range(start, periods=24 * days + max(leads) + 1, freq="h", unit="us")
    shape = (stations, len(times))
    weather = (6 + 2.2 * _wander(rng, shape[1:], hours=20) + 0.8 * _wander(rng, shape, hours=8)).clip(min=0.3)
    storms = _storms(rng, len(times))
    if gale_at:
        peak = (gale_at - start) // HOUR
        lacking = max(_GALE - weather[:, peak].mean() - storms[peak], 0)
        storms += lacking * np.exp(-(((np.arange(len(times)) - peak) / 6) ** 2))
    direction = 250 + 80 * _wander(rng, shape[1:], hours=40) + 10 * _wander(rng, shape, hours=6)

    def trait(low: float, high: float) -> Floats:
        return rng.uniform(low, high, (stations, 1))

    breeze = trait(0.6, 1.6) * np.sin(2 * np.pi * (times.hour.to_numpy() - trait(0, 6)) / 24)
    shelter = trait(0.8, 1.15) + 0.2 * np.cos(np.radians(direction - trait(0, 360)))
    wind = (weather + storms) * shelter + breeze + 0.6 * _wander(rng, shape, hours=2)
    observations = _table(names, {"time": times}, wind, direction + rng.normal(0, 12, shape))

    issues = []
    for first in range(0, 24 * days, cycle // HOUR):
        lead = np.array(leads)
        error = (0.3 + lead / 60) * _wander(rng, (stations, len(lead)), hours=8) + 0.02 * lead
        speed = weather[:, first + lead] + 0.7 * storms[first + lead] + error
        issue = _table(names, {"valid_time": times[first + lead]}, speed, direction[:, first + lead])
        issues.append(issue.assign(source=SOURCE, issue_time=times[first]))
    if gaps:
        del issues[len(issues) * 2 // 3]
        age = observations.time - times[len(times) // 2]
        dead = (observations.station == names[-1]) & age.between(0 * HOUR, 48 * HOUR)
        observations = observations[~dead & (rng.random(len(observations)) > 0.02)]
    columns = ["source", "station", "issue_time", "valid_time", "speed", "direction"]
    return pd.concat(issues, ignore_index=True)[columns], observations.reset_index(drop=True)


def as_ensemble(
    forecasts: pd.DataFrame, observations: pd.DataFrame, *, members: int, seed: int = 0
) -> pd.DataFrame:
    """Return members for the forecasts' cases.

    They blow too hard, and miss the wind by as much as they disagree.
    """
    rng = np.random.default_rng(seed)
    wind = observations.set_index(["station", "time"]).speed
    truth = wind.reindex(pd.MultiIndex.from_frame(forecasts[["station", "valid_time"]])).to_numpy()
    run = forecasts.groupby(["station", "issue_time"]).ngroup().to_numpy()
    doubt = np.exp(rng.uniform(np.log(0.3), np.log(3), run.max() + 1))[run]
    centre = truth + 1 + doubt * _wander(rng, truth.shape, hours=3)
    speeds = (centre + doubt * rng.normal(size=(members, len(centre)))).clip(min=0).round(2)
    parts = [forecasts.assign(member=number, speed=speed) for number, speed in enumerate(speeds)]
    return pd.concat(parts, ignore_index=True).dropna(subset="speed")


def _wander(rng: np.random.Generator, shape: tuple[int, ...], *, hours: float) -> Floats:
    """Noise of variance 1 that remembers about `hours` steps along its last axis."""
    values = rng.normal(size=shape)
    kept = np.exp(-1 / hours)
    for step in range(1, shape[-1]):
        values[..., step] = kept * values[..., step - 1] + np.sqrt(1 - kept**2) * values[..., step]
    return values


def _storms(rng: np.random.Generator, hours: int) -> Floats:
    """About one a week."""
    peaks = np.arange(72, hours, 168)
    apart = np.arange(hours)[:, None] - (peaks + rng.integers(-48, 48, len(peaks)))
    return np.exp(-((apart / 6) ** 2)) @ rng.uniform(7, 14, len(peaks))


def _table(
    names: np.ndarray, time: dict[str, pd.DatetimeIndex], speed: Floats, direction: Floats
) -> pd.DataFrame:
    station, step = np.indices(speed.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "station": names[station],
            **{name: times[step] for name, times in time.items()},
            "speed": speed.ravel().clip(min=0).round(2),
            "direction": direction.ravel().round() % 360,
        }
    )
