"""Each station's series, skill and notes, for the page's script."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.columns import GUARDED, ISSUED, NETWORK, UPDATED, probability_column
from windfix_core.base.locale import Locale
from windfix_core.base.settings.stations import Station
from windfix_core.base.tables import STATION_TIME
from windfix_core.base.times import HOUR
from windfix_core.base.units import rounded
from windfix_core.methods.quality.describing import SYMPTOMS
from windfix_core.methods.quality.doubts import CHANGED, ISSUES, believed_observations
from windfix_core.products.board.timetable import Timetable, as_lists, decimals_for
from windfix_core.products.health.sensors import observations_fresh
from windfix_core.products.health.state import Health
from windfix_core.products.warnings.evidence import joined
from windfix_core.targets.availability import as_measured

FALLBACKS = {
    "fewer_members": "Not all of the correctors could be used.",
    "running_bias": "Only the recent bias is corrected.",
    "raw": "Not corrected: this is the raw forecast.",
    GUARDED: "Some hours are raw, as their correction was far beyond any before.",
    NETWORK: "It has no sensor, and is corrected from the stations that have one.",
}
_OBSERVED_BEFORE_CUTOFF = 12 * HOUR


def series_of(health: Health, locale: Locale) -> dict[str, Any]:
    """Return the times, and each station's series, skill and notes.

    A warning has its station and its times on the page, even if the newest issue lacks them.
    """
    target = health.target
    forecast = target.from_export(health.warnings.newest.updated)
    warned = health.warnings.times(target.name)
    places = joined([forecast, warned])
    stations = sorted(places.station.unique())
    timetable = Timetable(stations, places.valid_time)
    observed = _recent_observations(health, places)
    of_readings = Timetable(stations, observed.time)

    speeds = {
        "speed": timetable.values(forecast, "speed"),
        "raw": timetable.values(forecast, "raw_speed"),
        "low": timetable.values(forecast, "q10"),
        "high": timetable.values(forecast, "q90"),
        "previous": timetable.values(_previous(health), "speed"),
        "warned": np.nan_to_num(timetable.values(_highest(warned), "limit")),
        "observed": of_readings.values(observed, "speed", "time"),
    }
    if health.update is not None:
        speeds["issued"] = timetable.values(health.update[health.update.method == UPDATED], "speed_issued")
    columns = {name: as_lists(values, decimals_for(locale)) for name, values in speeds.items()}
    columns["direction"] = as_lists(rounded(timetable.values(forecast, "direction"), 0), 0)
    chances = [timetable.values(forecast, probability_column(limit)) for limit in health.settings.warn_at]
    percents = [as_lists(100 * rounded(each, 2), 0) for each in chances]
    notes = _notes(health, forecast, locale)
    for name in set(stations).difference(forecast.station):
        notes[name].insert(0, locale.say("The newest issue has no forecast for this station."))
    skills = _skills(health)
    sizes = target.sizes(pd.Series(stations))
    in_megawatts = partial(health.project_settings.installed_capacity, unit="MW")
    shown = [
        {
            "name": name,
            **health.settings.stations.get(name, Station()).model_dump(include={"latitude", "longitude"}),
            **{column: values[row] for column, values in columns.items()},
            "chances": [values[row] for values in percents],
            **({} if target.is_wind else {"size": sizes[row], "megawatts": in_megawatts(name)}),
            "skill": skills.get(name),
            "notes": notes[name],
        }
        for row, name in enumerate(stations)
    ]
    return {"times": timetable.times, "observedTimes": of_readings.times, "stations": shown}


def _recent_observations(health: Health, places: pd.DataFrame) -> pd.DataFrame:
    """Return the believed observations at the forecast's steps."""
    issue = places.issue_time.max()
    rows = as_measured(health.good_observations)
    since = min(issue, health.settings.cutoff(issue)) - _OBSERVED_BEFORE_CUTOFF
    is_shown = rows.time.between(since, places.valid_time.max()) & health.is_on_step(rows.time)
    rows = rows[is_shown & rows.station.isin(places.station)]
    return believed_observations(rows.drop_duplicates(["station", "time"], keep="last"), health.doubts)


def _highest(warned: pd.DataFrame) -> pd.DataFrame:
    return warned.groupby(STATION_TIME, as_index=False)["limit"].max() if len(warned) else warned


def _previous(health: Health) -> pd.DataFrame:
    """Return the believed issue before the newest."""
    issued = health.store[names.CORRECTED]
    earlier = [key for key in sorted(issued.records)[:-1] if not issued.records[key].facts.get("doubted")]
    return health.target.from_export(issued.frame(earlier[-1])) if earlier else pd.DataFrame()


def _skills(health: Health) -> dict[str, dict[str, float]]:
    cases = health.recent_cases
    squares = cases.assign(
        own=(cases.speed - cases.observed) ** 2, raw=(cases.raw_speed - cases.observed) ** 2
    )
    scores = squares.groupby("station").agg(
        own=("own", "mean"), raw=("raw", "mean"), count=("issue_time", "nunique")
    )
    return {
        name: {"rmse": round(own**0.5, 6), "rmseRaw": round(raw**0.5, 6), "issues": count}
        for name, own, raw, count in scores.itertuples(name=None)
    }


def _notes(health: Health, forecast: pd.DataFrame, locale: Locale) -> dict[str, list[str]]:
    notes = defaultdict(list)
    for doubt in health.doubts:
        if doubt.subject != ISSUES and doubt.cause != CHANGED and doubt.station and not doubt.last:
            symptom = locale.say(SYMPTOMS[doubt.cause], size=doubt.size)
            since = locale.clock(doubt.first or doubt.found)
            notes[doubt.station].append(
                locale.say("Its sensor {symptom}. Left out since {since}.", symptom=symptom, since=since)
            )
    for station in health.finding(observations_fresh).subjects:
        notes[station].append(locale.say("It has no recent good observations."))
    for station, method in forecast[["station", "method"]].drop_duplicates().itertuples(index=False):
        if method in FALLBACKS:
            notes[station].append(locale.say(FALLBACKS[method]))
    if health.update is not None:
        for station in health.update.station[health.update.method == ISSUED].unique():
            notes[station].append(locale.say("Not updated: this is the forecast as issued."))
    return notes
