"""A stand-in's rows: from another source, or fading into the climate.

Each function takes the `wanted` stations and valid times, and returns rows under their index.
"""

import numpy as np
import pandas as pd

from windfix_core.base.arrays import DAY_SECONDS, Floats, seconds
from windfix_core.base.columns import (
    CLIMATE,
    DECILES,
    OTHER_SOURCE,
    USUAL_TRIGGER,
    probability_column,
    warning_column,
    with_deciles,
)
from windfix_core.base.tables import STATION_TIME
from windfix_core.methods.features.labels import observed_at
from windfix_core.methods.fusion.distribution import nested
from windfix_core.methods.stand_in.climate import PLAIN_SCALE, Climate, Estimate, Scale, Start, daily_terms
from windfix_core.methods.stand_in.interpolation import at_times
from windfix_core.targets.target import Target

_LEAST_READINGS = 24
_LEAST_PAIRS = 48
_LEAST_DAYS = 5
# A source that has no record here is taken as it is, with an error of this many m/s plus this share.
_USUAL_ERROR = 1.5
_USUAL_ERROR_SHARE = 0.2


def with_past_forecasts(readings: pd.DataFrame, issued: pd.DataFrame) -> pd.DataFrame:
    """Return the values for the climates. At a station with too few readings, its forecasts stand for them.

    Their deciles are taken in turn, so that the range is that of the wind and not that of its forecasts.
    """
    counts = readings["station"].value_counts()
    unobserved = issued[issued["station"].map(counts).fillna(0) < _LEAST_READINGS]
    deciles = unobserved.reindex(columns=DECILES).to_numpy(float)
    rows = np.arange(len(unobserved))
    values = pd.Series(deciles[rows, 4 * rows % len(DECILES)], unobserved.index).fillna(unobserved["speed"])
    made_up = pd.DataFrame(
        {"station": unobserved["station"], "time": unobserved["valid_time"], "speed": values}
    )
    past = pd.concat([made_up, readings[["station", "time", "speed"]]]).dropna(subset="speed")
    return past.drop_duplicates(["station", "time"], keep="last").sort_values("time").assign(direction=np.nan)


def from_climate(
    wanted: pd.DataFrame, past: pd.DataFrame, issued: pd.DataFrame, target: Target
) -> pd.DataFrame:
    """Return rows that fade into the climate, from the last reading or from the end of the `issued` rows.

    `wanted` also has each row's `last_reading`, and its `reading_time` in seconds. `past` has the stations'
    recent values, in the columns of the observations.
    """
    past_of_station = dict(iter(past.groupby("station")))
    issued_of_station = dict(iter(issued.sort_values("valid_time").groupby("station")))
    parts = []
    for station, rows in wanted.groupby("station"):
        if station not in past_of_station:
            continue
        own = past_of_station[station]
        climate = Climate.fit(seconds(own["time"]), own["speed"].to_numpy(float))
        reading = rows["last_reading"].to_numpy(float)
        starts = [Start(rows["reading_time"].to_numpy(float), reading, reading, reading)]
        if station in issued_of_station:
            starts.append(_last_issued(issued_of_station[station], rows))
        estimate = climate.fading_from(starts, seconds(rows["valid_time"]))
        parts.append(_as_rows(rows, estimate, target).assign(method=CLIMATE))
    return _joined(parts, wanted)


def from_other_sources(
    wanted: pd.DataFrame, forecasts: pd.DataFrame, readings: pd.DataFrame, target: Target
) -> pd.DataFrame:
    """Return rows from the other sources' newest issues. Where several reach, the best one so far counts.

    `forecasts` has their recent issues, with the target's first baseline as the speed. They are corrected
    only by real `readings`: a fit to another source's forecasts would erase a gale that only this one has.
    """
    forecasts = forecasts.assign(observed=observed_at(forecasts, readings)[0])
    wanted_of_station = dict(iter(wanted.groupby("station")))
    ranked = []
    for (station, _), own in forecasts.groupby(["station", "source"]):
        newest = own[own["issue_time"] == own["issue_time"].max()]
        rows = at_times(newest, wanted_of_station.get(station, wanted[:0]))
        if len(rows):
            estimate = _calibrated(rows, own.dropna(subset="observed"))
            found = _as_rows(rows, estimate, target).assign(method=OTHER_SOURCE, raw_speed=rows["speed"])
            found = found.assign(issue_time=rows["issue_time"], direction=rows["direction"])
            ranked.append((np.inf if estimate.scale is PLAIN_SCALE else estimate.deviation.min(), found))
    joined = _joined([rows for _, rows in sorted(ranked, key=lambda each: each[0])], wanted)
    return joined[~joined.index.duplicated()]


def _last_issued(issued: pd.DataFrame, rows: pd.DataFrame) -> Start:
    """Return for each row the last issued row before it."""
    times = seconds(issued["valid_time"])
    place = times.searchsorted(seconds(rows["valid_time"])) - 1
    speed, low, median, high = issued.reindex(columns=["speed", "q10", "q50", "q90"]).to_numpy(float)[place].T
    # A forecast that has no quantiles says little, but it may be all that there is.
    low = np.where(np.isnan(low), 0, low)
    high = np.where(np.isnan(high), 2 * speed + _USUAL_ERROR, high)
    return Start(
        np.where(place >= 0, times[place], np.nan), np.where(np.isnan(median), speed, median), low, high
    )


def _calibrated(rows: pd.DataFrame, cases: pd.DataFrame) -> Estimate:
    """Return the estimate for a source's rows, by a regression on its observed `cases`."""
    raw = rows["speed"].to_numpy(float)
    days = len(np.unique(seconds(cases["valid_time"]) // DAY_SECONDS))
    if len(cases) < _LEAST_PAIRS or days < _LEAST_DAYS:
        return Estimate(PLAIN_SCALE, raw, _USUAL_ERROR + _USUAL_ERROR_SHARE * raw)
    of_source = Scale.of(cases["speed"].to_numpy(float))
    of_target = Scale.of(cases["observed"].to_numpy(float))

    def terms(table: pd.DataFrame) -> Floats:
        scores = of_source.scores_of(table["speed"].to_numpy(float))
        return np.column_stack([scores, np.ones(len(table)), daily_terms(seconds(table["valid_time"]))])

    def lead_days(table: pd.DataFrame) -> np.ndarray:
        return (seconds(table["valid_time"]) - seconds(table["issue_time"])) // DAY_SECONDS

    observed = of_target.scores_of(cases["observed"].to_numpy(float))
    weights = np.linalg.lstsq(terms(cases), observed)[0]
    squares = pd.Series((observed - terms(cases) @ weights) ** 2).groupby(lead_days(cases)).mean()
    # The errors of the fitted days are smaller than those to come.
    variance = np.interp(lead_days(rows), squares.index, squares.cummax()) * (1 + _LEAST_DAYS / days)
    deviation = np.sqrt(variance).clip(min=0.1)

    # Calm days say little of a gale. So the part of a wind above all those learned is kept, in proportion.
    learned = raw.clip(max=cases["speed"].max())
    excess = (raw - learned) * cases["observed"].sum() / (cases["speed"].sum() or np.inf)
    with_excess = of_target.values_at(terms(rows.assign(speed=learned)) @ weights) + excess
    kept = of_target.scores_of(with_excess)
    further = of_target.scores_of(with_excess + _USUAL_ERROR_SHARE * excess) - kept
    regressed = terms(rows) @ weights
    mean = np.where(excess > 0, np.maximum(regressed, kept), regressed)
    return Estimate(of_target, mean, np.hypot(deviation, further))


def _as_rows(wanted: pd.DataFrame, estimate: Estimate, target: Target) -> pd.DataFrame:
    """Return an estimate's speed, quantiles, probabilities and warnings."""
    levels = with_deciles(target.settings.quantiles)
    columns = dict(zip(levels, estimate.quantiles(list(levels.values()), target.top).T, strict=True))
    triggers = dict(sorted(target.settings.triggers().items()))
    chances = {limit: estimate.reaches(limit) for limit in triggers}
    columns |= {probability_column(limit): values for limit, values in chances.items()}
    if triggers:
        warnings = nested(
            [chances[limit] >= (trigger or USUAL_TRIGGER) for limit, trigger in triggers.items()]
        )
        columns |= dict(zip(map(warning_column, triggers), warnings, strict=True))
    rows = pd.DataFrame({"speed": estimate.expected(target.top), **columns}, wanted.index)
    return pd.concat([wanted[STATION_TIME], rows], axis="columns")


def _joined(parts: list[pd.DataFrame], wanted: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(parts) if parts else wanted.loc[[], STATION_TIME].assign(speed=np.nan, method="")
