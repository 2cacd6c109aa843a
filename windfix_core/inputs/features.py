"""One issue's model inputs: a row for each station and step, warm-up first."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice

import numpy as np
import pandas as pd

from windfix_core.inputs import future, history, joining
from windfix_core.inputs.grid import HOUR, Floats, Grid, Winds
from windfix_core.inputs.neighbours import among, choose_neighbours
from windfix_core.inputs.stitching import stitch
from windfix_core.settings.model import Settings
from windfix_core.tables import CASE

LOOK_BACK = timedelta(days=21)
KNOWN_RESIDUAL = "known_residual"
# Every other column of the inputs is a feature. `raw_speed` is NaN in the warm-up.
NOT_FEATURES = [*CASE, "raw_speed", "direction", KNOWN_RESIDUAL, "observed", "residual"]
# How many of a source's issues may stand in for each other.
_STAND_INS = 3


@dataclass(frozen=True)
class Inputs:
    table: pd.DataFrame
    jump: Floats
    """For each station, old minus new at the junction."""


def feature_names(inputs: pd.DataFrame) -> list[str]:
    return [name for name in inputs.columns if name not in NOT_FEATURES]


def is_history(feature: str) -> bool:
    """Whether a feature is the same for all the steps of a station's issue."""
    return feature.removeprefix("neighbours_").startswith(("observed_", "forecast_", "recent_bias"))


def history_steps(features: list[str]) -> list[list[int]]:
    """For each step of the history, oldest first, the places of its features; -1 for one that is not there.

    >>> history_steps(["speed", "observed_0_back", "observed_1_back", "forecast_1_back"])
    [[2, 3, -1, -1], [1, -1, -1, -1]]
    """
    place = {name: number for number, name in enumerate(features)}
    oldest = max((int(name.split("_")[-2]) for name in features if re.search(r"_\d+_back$", name)), default=0)
    series = [f"{where}{what}" for where in ("", "neighbours_") for what in ("observed", "forecast")]
    return [[place.get(f"{name}_{back}_back", -1) for name in series] for back in range(oldest, -1, -1)]


def build_inputs(
    forecasts: pd.DataFrame, observations: pd.DataFrame, issue_time: datetime, settings: Settings
) -> Inputs:
    """The inputs of one issue, from the forecasts and observations that it may know."""
    issue, step = int(issue_time.timestamp()), int(settings.issues.step.total_seconds())
    sources = dict(iter(forecasts.groupby("source")))
    rows = sources.pop(settings.primary)
    stations = pd.Index(sorted(rows.station[rows.issue_time == issue_time].unique()))
    primary = Winds.of(rows, stations)
    new, older = primary.where(primary.issue == issue), primary.where(primary.issue < issue)

    earlier = (winds.grid() for winds in older.newest_first())
    junction, cutoff = int(new.time.min()), int(settings.cutoff(issue_time).timestamp())
    steps = joining.steps_before(junction, settings.warmup, cutoff=cutoff, step=step)
    stitched, jump = stitch(new.grid(), earlier, steps=steps, step=step)
    times, observed = stitched.times, Winds.of(observations, stations).grid()
    is_warmup, features = times < junction, future.clock(times, issue=issue)
    if settings.warmup.is_observed:
        joined = joining.join(stitched, observed, settings.warmup, cutoff=cutoff, junction=junction)
        # Residuals are against the forecast itself, so a model must be able to get back to that.
        stitched, features["join_offset"] = joined, joined.values - stitched.values

    speed = stitched.values
    features |= future.wind(stitched, primary.headings().around(times), features)
    others = {f"source:{name}": Winds.of(table, stations) for name, table in sources.items()}
    for name, source in {"previous_issue": older, **others}.items():
        issues = (winds.grid() for winds in islice(source.newest_first(), _STAND_INS))
        features[name] = future.newest_values(issues, times, stations=len(stations)) - speed
    features |= _past_and_neighbours(stitched, primary.grid(), observed, stations, issue_time, settings)
    features |= {"warmup": 1.0 * is_warmup, "masked": 1.0 * np.isnan(speed)}

    raw = new.grid().at(times)
    row, column = np.nonzero(is_warmup | np.isfinite(raw))
    table = {
        "station": stations[row],
        "issue_time": pd.Timestamp(issue_time).as_unit("us"),
        "valid_time": pd.to_datetime(times[column], unit="s", utc=True).as_unit("us"),
        "raw_speed": raw[row, column],
        "direction": new.grid(new.direction).at(times)[row, column],
    }
    for name, values in features.items():
        table[name] = np.broadcast_to(values, speed.shape)[row, column].astype(np.float32)
    return Inputs(pd.DataFrame(table), jump)


def _past_and_neighbours(
    stitched: Grid,
    forecast: Grid,
    observed: Grid,
    stations: pd.Index,
    issue_time: datetime,
    settings: Settings,
) -> dict[str, Floats]:
    cutoff, length = (
        int(settings.cutoff(issue_time).timestamp()),
        int(settings.history.length.total_seconds()),
    )
    past = forecast.times[np.isin(forecast.times, observed.times)]
    residuals = Grid(past, observed.at(past) - forecast.at(past))

    own = history.summary(observed, since=cutoff - length)
    own["recent_bias"] = history.recent_bias(residuals, cutoff=cutoff, half_life=36 * HOUR)
    if settings.history.form == "sequence":
        step = int(settings.issues.step.total_seconds())
        own |= history.sequence(observed, forecast, cutoff=cutoff, length=length, step=step)
    features = {name: values[:, None] for name, values in own.items()}
    features["last_residual"] = history.fading_residual(residuals, stitched.times, memory=8 * HOUR)

    count = settings.history.neighbours
    neighbours = choose_neighbours(stations, forecast.values, settings.stations, count=count)
    features |= {f"neighbours_{name}": among(neighbours, values) for name, values in features.items()}
    features["neighbours_speed"] = among(neighbours, stitched.values) - stitched.values
    features["running_bias"] = history.running_bias(residuals, stitched.times, cutoff=cutoff)
    features[KNOWN_RESIDUAL] = history.newest_residual(residuals)[0]
    return features
