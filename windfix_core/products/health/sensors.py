"""Checks of the observations."""

from datetime import datetime

import numpy as np
import pandas as pd

from windfix_core.base.messages import StationId, Text, listed, listed_stations, sentences
from windfix_core.base.times import DAY, Span
from windfix_core.ingest.intake.aliases import likely_matches
from windfix_core.methods.quality import agreement
from windfix_core.methods.quality.describing import in_words
from windfix_core.methods.quality.doubts import ISSUES, believed_observations, in_doubted_issue
from windfix_core.methods.updates.timing import SILENT_AFTER
from windfix_core.products.health.state import Finding, Health, fault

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
        advice = alias_advice(likely_matches(stale, strangers)) or Text("Look at the sensor and its feed.")
        rejected = health.observations[health.observations.station.isin(stale)].query("time >= @since")
        if len(rejected):
            flags = listed(map(Text, rejected.quality.unique()))
            advice = sentences(advice, Text("The readings are left out as: {flags}.", flags=flags))
        text = Text(
            "No good observation since {time} at {stations}.", time=since, stations=listed_stations(stale)
        )
        return fault(text, advice, stale)
    if silent := _silent_since(health):
        stations_with_times = [
            Text("{station} (last at {time})", station=StationId(name), time=time)
            for name, time in silent.items()
        ]
        text = Text("Readings have stopped at {stations}.", stations=listed(stations_with_times))
        advice = Text("Updates cannot follow the wind there. Look at the sensor and its feed.")
        return fault(text, advice, list(silent))
    if stations and (odd := sorted(stations - set(good.station[health.is_on_step(good.time)]))):
        text = Text(
            "Since {time}, no observation is near a forecast's valid time at {stations}.",
            time=since,
            stations=listed_stations(odd),
        )
        return fault(text, Text("Raise alignment.within."), odd)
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
    stuck = [
        Text("{station} ({value} at {time})", station=StationId(name), value=shown(value), time=time)
        for name, value, time in last[["station", "speed", "time"]].itertuples(index=False)
    ]
    if stuck:
        text = Text("Stuck at one value: {stations}.", stations=listed(stuck))
        return fault(text, Text("Look at the sensor. Its values are left out."), last.station.tolist())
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
    if mismatches := agreement.mismatches_of(health.target, forecasts, observations):
        where = Text(
            "In the {days} days up to {time}, at {stations}:",
            days=_COMPARED.days,
            time=health.newest,
            stations=listed_stations(stations, 3),
        )
        return fault(sentences(where, *mismatches))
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
        return fault(listed(misfits.values(), 2), subjects=list(misfits))
    return Finding(True, "The readings fit the capacities.")


def sensors_plausible(health: Health) -> Finding:
    """Find the sensors that are doubted now."""
    doubts = [
        doubt
        for doubt in health.doubts
        if doubt.subject != ISSUES
        and doubt.is_fault
        and not doubt.last
        and doubt.station in health.watched_stations
    ]
    if not doubts:
        return Finding(True, "No sensor is doubted.")
    advice = Text(
        "Those readings are left out until they are sound again. Look at the sensor. "
        "If the station has really changed, set changed under [stations.ID]."
    )
    text = Text("{doubts}.", doubts=listed(map(in_words, doubts)))
    return fault(text, advice, [doubt.station for doubt in doubts])


def alias_advice(matches: dict[str, str]) -> Text:
    """Return advice on aliases, if there are likely ones. `matches` has the likely new id of each station."""
    if not matches:
        return Text()
    (name, other), *_ = matches.items()
    return Text(
        'Is there a new id: {guesses}? Then set aliases = ["{other}"] under [stations."{name}"], for each.',
        guesses=listed(Text("{new} for {old}", new=new, old=old) for old, new in matches.items()),
        other=other,
        name=name,
    )
