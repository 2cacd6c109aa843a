"""Each station's series, skill and notes, for the page's script."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.columns import GUARDED, ISSUED, NETWORK, UPDATED, probability_column
from windfix_core.base.locale import Locale
from windfix_core.base.settings.model import Station
from windfix_core.base.tables import STATION_TIME
from windfix_core.base.times import HOUR
from windfix_core.methods.quality.describing import SYMPTOMS
from windfix_core.methods.quality.doubts import CHANGED, ISSUES, believed_observations
from windfix_core.products.health.sensors import observations_fresh
from windfix_core.products.health.state import Health

FALLBACKS = {
    "fewer_members": "Not all of the correctors could be used.",
    "running_bias": "Only the recent bias is corrected.",
    "raw": "Not corrected: this is the raw forecast.",
    GUARDED: "Some hours are raw, as their correction was far beyond any before.",
    NETWORK: "It has no sensor, and is corrected from the stations that have one.",
}
_OBSERVED_BEFORE_CUTOFF = 12 * HOUR


def recent_observations(health: Health, forecast: pd.DataFrame) -> pd.DataFrame:
    """Return the believed observations at the forecast's steps."""
    issue = forecast.issue_time.iloc[0]
    rows = health.good_observations
    since = min(issue, health.settings.cutoff(issue)) - _OBSERVED_BEFORE_CUTOFF
    is_shown = rows.time.between(since, forecast.valid_time.max()) & health.is_on_step(rows.time)
    rows = rows[is_shown & rows.station.isin(forecast.station)]
    return believed_observations(rows.drop_duplicates(["station", "time"], keep="last"), health.doubts)


def stations_of(
    health: Health, forecast: pd.DataFrame, observed: pd.DataFrame, locale: Locale
) -> list[dict[str, Any]]:
    """Return each station's series, skill and notes."""
    stations = sorted(forecast.station.unique())
    limits = health.settings.warn_at
    warned = pd.Series(0.0, forecast.index)
    for limit in sorted(limits):
        warned[health.warnings.is_warned(forecast, health.target.name, limit)] = limit
    notes = _notes(health, forecast, locale)
    forecast = _with_update(forecast, health.update)

    # A 100 MW farm's power is shown to the kW.
    usual_decimals = 2 if health.target.is_wind else 6

    def series(values: Any, decimals: int = usual_decimals) -> list[list[Any]]:
        return _by_station(forecast.assign(value=values), "valid_time", stations, decimals)

    columns = {
        "speed": series(forecast.speed),
        "raw": series(forecast.raw_speed),
        "low": series(forecast.get("q10", np.nan)),
        "high": series(forecast.get("q90", np.nan)),
        "direction": series(forecast.get("direction", np.nan), 0),
        "previous": series(_previous(health, forecast)),
        "warned": series(warned, 6),
        "observed": _by_station(observed.assign(value=observed.speed), "time", stations, usual_decimals),
    }
    chances = [series(100 * forecast.get(probability_column(limit), np.nan), 0) for limit in limits]
    if health.update is not None:
        columns["issued"] = series(forecast.speed_issued)
    skills = _skills(health)
    sizes = health.target.sizes(pd.Series(stations))
    return [
        {
            "name": name,
            **health.settings.stations.get(name, Station()).model_dump(include={"latitude", "longitude"}),
            **{column: values[row] for column, values in columns.items()},
            "chances": [values[row] for values in chances],
            **({} if health.target.is_wind else {"size": sizes[row]}),
            "skill": skills.get(name),
            "notes": notes[name],
        }
        for row, name in enumerate(stations)
    ]


def _with_update(forecast: pd.DataFrame, update: pd.DataFrame | None) -> pd.DataFrame:
    """The update's rows take the place of those that they move."""
    if update is None:
        return forecast
    moved = update[update.method == UPDATED].set_index(STATION_TIME)
    return moved.combine_first(forecast.set_index(STATION_TIME)).loc[_places(forecast)].reset_index()


def _places(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[STATION_TIME])


def _by_station(rows: pd.DataFrame, time: str, stations: list[str], decimals: int) -> list[list[Any]]:
    """For each station, its `value` at each of the table's times, or None."""
    values = rows.pivot(index="station", columns=time, values="value").reindex(stations).to_numpy(float)
    rounded = np.nan_to_num(values).round(decimals).astype(float if decimals else int).astype(object)
    rounded[np.isnan(values)] = None
    return rounded.tolist()


def _previous(health: Health, forecast: pd.DataFrame) -> Any:
    """The speeds of the believed issue before, at this one's rows."""
    issued = health.store[names.CORRECTED]
    earlier = [key for key in sorted(issued.records)[:-1] if not issued.records[key].facts.get("doubted")]
    if not earlier:
        return np.nan
    before = health.target.from_export(issued.frame(earlier[-1]))
    return forecast[STATION_TIME].merge(before[[*STATION_TIME, "speed"]], how="left").speed.to_numpy()


def _skills(health: Health) -> dict[str, dict[str, float]]:
    cases = health.recent_cases
    squares = cases.assign(
        own=(cases.speed - cases.observed) ** 2, raw=(cases.raw_speed - cases.observed) ** 2
    )
    scores = squares.groupby("station").agg(
        own=("own", "mean"), raw=("raw", "mean"), count=("issue_time", "nunique")
    )
    return {
        name: {"rmse": round(own**0.5, 3), "rmseRaw": round(raw**0.5, 3), "issues": count}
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
