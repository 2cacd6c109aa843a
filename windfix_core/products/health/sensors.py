"""Checks of the observations."""

from datetime import datetime

import numpy as np
import pandas as pd

from windfix_core.base.messages import listed
from windfix_core.base.times import DAY, Span, show_time
from windfix_core.ingest.intake.aliases import likely_matches
from windfix_core.methods.quality import agreement
from windfix_core.methods.quality.describing import in_words
from windfix_core.methods.quality.doubts import ISSUES, believed_observations, in_doubted_issue
from windfix_core.methods.updates.timing import SILENT_AFTER
from windfix_core.products.health.state import Finding, Health

_COMPARED = 30 * DAY
# A station is silent after this many of its usual gaps between readings.
_USUAL_GAPS = 1.5


def observations_fresh(health: Health) -> Finding:
    """Find the stations that have no recent good observation."""
    settings = health.settings
    stations = health.observed_stations
    since = settings.cutoff(health.newest) - health.project_settings.alerts.stale_after
    good = health.good_observations[health.good_observations.time >= since]
    if stale := sorted(stations - set(good.station)):
        strangers = sorted(set(good.station) - health.forecast_stations)
        advice = alias_advice(likely_matches(stale, strangers)) or "Look at the sensor and its feed."
        rejected = health.observations[health.observations.station.isin(stale)].query("time >= @since")
        if len(rejected):
            advice += f" The readings are left out as: {listed(rejected.quality.unique())}."
        return Finding(
            False, f"No good observation since {show_time(since)} at {listed(stale)}.", advice, stale
        )
    if silent := _silent_since(health):
        texts = [f"{name} (last at {show_time(time)})" for name, time in silent.items()]
        advice = "Updates cannot follow the wind there. Look at the sensor and its feed."
        return Finding(False, f"Readings have stopped at {listed(texts)}.", advice, list(silent))
    if stations and (odd := sorted(stations - set(good.station[health.is_on_step(good.time)]))):
        text = f"Since {show_time(since)}, no observation is near a forecast's valid time at {listed(odd)}."
        return Finding(False, text, "Raise alignment.within.", odd)
    return Finding(True, "No station's observations are late.")


def _silent_since(health: Health) -> dict[str, datetime]:
    """Return the last reading's time at each station that has been silent for longer than is usual there.

    Only updates need readings as they are taken, and only while a forecast is in force.
    """
    calendar = health.calendar
    now = health.calendar.now
    is_live = now <= min(calendar.last, calendar.last_valid_time(health.newest))
    if not (health.settings.updates.every and health.target.is_read_in_time and is_live):
        return {}
    readings = health.observations[health.observations.station.isin(health.observed_stations)]
    readings = readings[readings.time <= now].sort_values("time")
    gaps = readings.groupby("station").time.diff()
    # The longest gap may have been an outage. One that recurs, such as an airport's night, is the rhythm.
    longest = gaps.sort_values(ascending=False).groupby(readings.station).head(2)
    usual_gap = longest.groupby(readings.station).min()
    last = readings.groupby("station").time.max()
    is_silent = (now - last > SILENT_AFTER) & ~(now - last <= _USUAL_GAPS * usual_gap)
    return last[is_silent].to_dict()


def observations_not_stuck(health: Health) -> Finding:
    """Find the sensors that keep repeating one value."""
    last = health.observations.drop_duplicates("station", keep="last")
    last = last[(last.quality == "flat") & last.station.isin(health.observed_stations)]
    shown = health.target.in_words
    if stuck := [f"{row.station} ({shown(row.speed)} at {show_time(row.time)})" for row in last.itertuples()]:
        advice = "Look at the sensor. Its values are left out."
        return Finding(False, f"Stuck at one value: {listed(stuck)}.", advice, last.station.tolist())
    return Finding(True, "No sensor is stuck.")


def observations_agree(health: Health) -> Finding:
    """Find a zone or a unit that was wrong from the start.

    What went wrong later is doubted, and not looked at here.
    """
    settings = health.settings
    span = Span(health.newest - health.settings.lag - _COMPARED)
    stations = agreement.sample_of(health.observed_stations)
    forecasts = health.received("forecasts", span, stations)
    forecasts = forecasts[forecasts.source == settings.primary]
    forecasts = forecasts[~in_doubted_issue(forecasts, health.doubts, settings.primary)]
    observations = believed_observations(health.received("observations", span, stations), health.doubts)
    if doubts := agreement.doubts_of(health.target, forecasts, observations):
        where = f"In the {_COMPARED.days} days up to {show_time(health.newest)}, at {listed(stations, 3)}:"
        return Finding(False, " ".join([where, *doubts]))
    return Finding(True, "There is no sign of a wrong time zone or unit.")


def capacity_fits(health: Health) -> Finding:
    """Find the farms whose readings do not fit their capacity."""
    target = health.target
    readings = health.received("observations", Span(health.settings.cutoff(health.newest) - _COMPARED))
    readings = readings[readings.station.isin(health.forecast_stations)]
    highest = target.highest(readings) if target.name in readings else {}
    stations = sorted(health.forecast_stations)
    # One station without a capacity may be a mast. If all lack it, the project gives no power.
    if np.isnan(target.sizes(pd.Series(stations))).all():
        highest = dict.fromkeys(stations, np.nan)
    if misfits := target.misfits(highest):
        return Finding(False, listed(misfits.values(), 2), subjects=list(misfits))
    return Finding(True, "The readings fit the capacities.")


def sensors_plausible(health: Health) -> Finding:
    """Find the sensors that are doubted now."""
    doubts = [
        doubt
        for doubt in health.doubts
        if doubt.subject != ISSUES
        and doubt.is_fault
        and not doubt.last
        and doubt.station in health.forecast_stations
    ]
    if not doubts:
        return Finding(True, "No sensor is doubted.")
    advice = (
        "Those readings are left out until they are sound again. Look at the sensor. "
        "If the station has really changed, set changed under [stations.ID]."
    )
    return Finding(False, f"{listed(map(in_words, doubts))}.", advice, [doubt.station for doubt in doubts])


def alias_advice(matches: dict[str, str]) -> str:
    """Return advice on aliases, if there are likely ones. `matches` has the likely new id of each station."""
    if not matches:
        return ""
    (name, other), *_ = matches.items()
    guesses = listed(f"{other} for {name}" for name, other in matches.items())
    return (
        f'Is there a new id: {guesses}? Then set aliases = ["{other}"] under [stations."{name}"], for each.'
    )
