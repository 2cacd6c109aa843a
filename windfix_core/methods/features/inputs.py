"""One issue's model inputs: a row for each station and step, warm-up first."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import (
    HOUR_SECONDS,
    Floats,
    Grid,
    Seconds,
    Winds,
    as_times,
    seconds,
    shortened,
    weighted_mean,
)
from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.base.tables import CASE, SPREAD
from windfix_core.methods.features import ensemble, farms, future, history, joining
from windfix_core.methods.features.future import Features
from windfix_core.methods.features.lending import ToLend, from_neighbours
from windfix_core.methods.features.other_sources import second_opinion
from windfix_core.methods.features.stitching import stitch
from windfix_core.targets.target import BEST_WIND

FEATURE_LOOK_BACK = timedelta(days=21)
KNOWN_RESIDUAL = "known_residual"
PREDICTOR = "predictor:"
SOURCE_PREFIX = "source:"
# Every other column of the inputs is a feature. `raw_speed` is NaN in the warm-up.
LABELS = ["observed", "observed_direction", "residual"]
NOT_FEATURES = {*CASE, "raw_speed", "direction", KNOWN_RESIDUAL, *LABELS}
# Features that say where the wind will come from, and nothing new about its speed.
_FLOW = "flow_"
# A time that a source's newest issue lacks is taken from an older one, of this many in all.
_ISSUES_USED = 3


@dataclass(frozen=True)
class Inputs:
    table: pd.DataFrame
    jump: Floats
    """For each station, old minus new at the junction."""


def feature_names(inputs: pd.DataFrame, *, for_direction: bool = False) -> list[str]:
    """Return the names of the input columns that a model learns from."""
    names = [name for name in inputs.columns.tolist() if name not in NOT_FEATURES]
    return [name for name in names if for_direction or not name.startswith(_FLOW)]


def is_history(feature: str) -> bool:
    """Return whether a feature is the same for all the steps of a station's issue."""
    return feature.removeprefix("neighbours_").startswith(("observed_", "forecast_", "recent_"))


def history_steps(features: list[str]) -> list[list[int]]:
    """Return the places of each history step's features, oldest step first. A missing one is -1.

    >>> history_steps(["speed", "observed_0_back", "observed_1_back", "forecast_1_back"])
    [[2, 3, -1, -1], [1, -1, -1, -1]]
    """
    place = {name: number for number, name in enumerate(features)}
    oldest = max((int(name.split("_")[-2]) for name in features if re.search(r"_\d+_back$", name)), default=0)
    series = [f"{where}{what}" for where in ("", "neighbours_") for what in ("observed", "forecast")]
    return [[place.get(f"{name}_{back}_back", -1) for name in series] for back in range(oldest, -1, -1)]


def build_inputs(
    groups: Iterable[tuple[pd.DataFrame, pd.DataFrame]],
    issue_time: datetime,
    settings: TargetSettings,
    *,
    is_farm: bool = False,
    doubted: Collection[str] = (),
) -> Inputs:
    """Return the inputs of one issue, from the forecasts and observations that it may know.

    Those come one group of stations at a time, so that the whole network's past is never in memory.
    `doubted` are the stations at which this issue is not believed.
    """
    parts = [_GroupInputs(*tables, issue_time, settings, is_farm=is_farm) for tables in groups]
    lent = from_neighbours([part.to_lend for part in parts], settings, doubted)
    tables = [part.table(features) for part, features in zip(parts, lent, strict=True)]
    table = pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
    return Inputs(table, np.concatenate([part.jump for part in parts]))


class _GroupInputs:
    """The features that some stations' own rows give. Their table needs the neighbours' too."""

    def __init__(
        self,
        forecasts: pd.DataFrame,
        observations: pd.DataFrame,
        issue_time: datetime,
        settings: TargetSettings,
        *,
        is_farm: bool,
    ) -> None:
        issue = int(issue_time.timestamp())
        step = int(settings.issues.step.total_seconds())
        source, names = pd.factorize(forecasts["source"], sort=True)
        own = (source == names.get_loc(settings.primary)) & (seconds(forecasts["issue_time"]) == issue)
        stations = pd.Index(sorted(forecasts["station"][own].unique()))
        sources = {name: Winds.of(forecasts, stations, source == number) for number, name in enumerate(names)}
        primary = sources[settings.primary]
        new = primary.issued_at(issue)
        older = primary.issued_before(issue)

        earlier = (winds.grid() for winds in older.newest_first())
        junction = int(new.time.min())
        cutoff = int(settings.cutoff(issue_time).timestamp())
        steps = joining.steps_before(junction, settings.warmup, cutoff=cutoff, step=step)
        stitched, self.jump = stitch(new.grid(), earlier, steps=steps, step=step)
        times = stitched.times
        observed = Winds.of(observations, stations).grid()
        own_speeds = Grid(times, new.grid().at(times))
        features = future.clock(times, issue=issue)
        if settings.warmup.is_observed:
            joined = joining.join(stitched, observed, settings.warmup, cutoff=cutoff, junction=junction)
            # Residuals are against the forecast itself, so a model must be able to get back to that.
            features["join_offset"] = joined.values - stitched.values
            stitched = joined

        speed = stitched.values
        heading = _newest(primary, Winds.headings, times)
        flow = speed * heading
        features |= future.speeds(stitched, features) | future.directions(stitched, heading, features)
        opinions = {"previous_issue": (older, _newest(older, lambda rows: rows.speed, times))}
        for name, winds in sources.items():
            if winds is not primary:
                opinion = second_opinion(winds, primary, own_speeds, issue=issue, issues_used=_ISSUES_USED)
                opinions[SOURCE_PREFIX + name] = winds, opinion
        for name, (winds, other) in opinions.items():
            features |= future.other_forecast(name, other, stitched)
            features |= future.components(_FLOW + name, other * _newest(winds, Winds.headings, times) - flow)
        features["previous_issue_by_lead_days"] = features["previous_issue"] * features["lead_days"]
        for column in settings.predictors:
            features |= _predictors(column, forecasts, sources, times)

        past_forecast = primary.grid()
        recent, last_residual, memory = _from_past(stitched, past_forecast, observed, cutoff, settings)
        self.to_lend = ToLend(stations, past_forecast, stitched, flow, recent, last_residual)
        features |= {name: values[:, None] for name, values in recent.items()}
        features["last_residual"] = last_residual
        if is_farm:
            wind = Grid(times, features[f"{PREDICTOR}{settings.primary}:{BEST_WIND}"])
            memory |= farms.hours_around(wind) | farms.other_farms(stations, speed, wind.values * heading)
        # The columns' order decides a seeded model, so the neighbours' keep their place between these.
        self._first = features
        self._last = memory
        self._spreads = _spreads(forecasts, sources, times, settings.primary) if SPREAD in forecasts else {}
        self._issue_time = issue_time
        self._is_warmup = times < junction
        self._raw = own_speeds.values
        self._direction = new.grid(new.direction).at(times)

    def table(self, of_neighbours: Features) -> pd.DataFrame:
        stations = self.to_lend.stations
        stitched = self.to_lend.speed
        features = self._first | of_neighbours | self._last
        for name, (spread, usual) in self._spreads.items():
            features[ensemble.spread_of(name)] = spread
            if usual is not None:
                features |= ensemble.by_spread(spread, features, usual=usual)
        features |= {"warmup": 1.0 * self._is_warmup, "masked": 1.0 * np.isnan(stitched.values)}

        row, column = np.nonzero(self._is_warmup | np.isfinite(self._raw))
        cases = {
            "station": stations[row],
            "issue_time": pd.Timestamp(self._issue_time).as_unit("us"),
            "valid_time": as_times(stitched.times[column]),
            "raw_speed": self._raw[row, column],
            "direction": self._direction[row, column],
        }
        block = np.empty((len(features), *stitched.values.shape), np.float32)
        for number, values in enumerate(features.values()):
            block[number] = values
        numbers = pd.DataFrame(shortened(block[:, row, column]).T, columns=list(features), copy=False)
        return pd.concat([pd.DataFrame(cases), numbers], axis="columns")


def _newest(source: Winds, values_of: Callable[[Winds], NDArray], times: Seconds) -> NDArray:
    issues = (winds.grid(values_of(winds)) for winds in islice(source.newest_first(), _ISSUES_USED))
    return future.newest_values(issues, times, stations=source.station_count)


def _predictors(column: str, forecasts: pd.DataFrame, sources: dict[str, Winds], times: Seconds) -> Features:
    """Return the features of a further column, from each source that has it."""
    values = forecasts.get(column, forecasts["speed"] * np.nan).to_numpy(float)
    features = Features()
    for name, winds in sources.items():
        if np.isfinite(values[winds.row]).any():
            newest = _newest(winds, lambda rows: values[rows.row], times)
            usual = _usual(winds, values)
            features |= future.predictor(f"{PREDICTOR}{name}:{column}", newest, times, usual=usual)
    return features


def _spreads(
    forecasts: pd.DataFrame, sources: dict[str, Winds], times: Seconds, primary: str
) -> dict[str, tuple[Floats, Floats | None]]:
    """Return each ensemble's spread, with its usual size if it is the primary source."""
    spreads = forecasts[SPREAD].to_numpy(float)
    found = {}
    for name, winds in sources.items():
        if np.isfinite(spreads[winds.row]).any():
            newest = _newest(winds, lambda rows: spreads[rows.row], times)
            found[name] = newest, _usual(winds, spreads) if name == primary else None
    return found


def _usual(winds: Winds, values: Floats) -> Floats:
    """Return each station's mean of a column of the forecasts."""
    past = winds.grid(values[winds.row]).values
    return weighted_mean(past, np.ones(past.shape[1]))[:, None]


def _from_past(
    stitched: Grid, forecast: Grid, observed: Grid, cutoff: int, settings: TargetSettings
) -> tuple[Features, Floats, Features]:
    """Return the features of the last hours, the last residual, and the features of the last weeks."""
    length = int(settings.history.length.total_seconds())
    past = np.intersect1d(forecast.times, observed.times, assume_unique=True)
    residuals = Grid(past, observed.at(past) - forecast.at(past))

    recent = history.summary(observed, since=cutoff - length)
    recent["recent_bias"] = history.recent_bias(residuals, cutoff=cutoff, half_life=36 * HOUR_SECONDS)
    if settings.history.form == "sequence":
        step = int(settings.issues.step.total_seconds())
        recent |= history.sequence(observed, forecast, cutoff=cutoff, length=length, step=step)
    matched = Grid(past, residuals.values + forecast.at(past))
    memory = history.station_memory(residuals, matched, stitched, cutoff=cutoff)
    memory[KNOWN_RESIDUAL] = history.newest_residual(residuals)[0]
    return recent, history.fading_residual(residuals, stitched.times, memory=8 * HOUR_SECONDS), memory
