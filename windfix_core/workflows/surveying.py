"""Choosing the settings of a new project from what has been read."""

from collections.abc import Mapping, Set
from typing import Any

import pandas as pd
import pyarrow as pa

from windfix_core.base.arrow import at_stations
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import WARNING_MARK, listed
from windfix_core.base.settings.file import merged, validate_settings
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import SCHEMAS
from windfix_core.base.times import parse_zone, show_duration
from windfix_core.ingest.intake import ensembles
from windfix_core.ingest.intake.aliases import without_aliases
from windfix_core.ingest.intake.file_pass import FilePass
from windfix_core.ingest.intake.pending_rows import PendingRows
from windfix_core.ingest.intake.summer_time import about_summer_time, zone_of_issues
from windfix_core.ingest.intake.survey import (
    choose_primary,
    describe,
    infer_cycle,
    match_stations,
    require_match,
)
from windfix_core.ingest.intake.target_survey import about_targets, require_targets, with_capacities
from windfix_core.methods.quality import agreement, readings
from windfix_core.methods.quality.alignment import align
from windfix_core.targets import targets_of
from windfix_core.workflows.grouping import USUAL_SIZE, about_groups, cut_network
from windfix_core.workflows.places import describe_places

_TOTAL = "all_farms"


def survey_project(
    passes: Mapping[str, FilePass], primary: str | None, values: Mapping[str, Any], *, place: str
) -> tuple[Settings, list[str]]:
    """Return the settings that suit what has been read, and remarks on it. The `values` come first."""
    forecasts = passes["forecasts"].rows
    observations = passes["observations"].rows
    if absent := sorted(set(passes["forecasts"].wanted.predictors) - forecasts.columns):
        raise WindfixError(f"The forecasts have no column {listed(absent)}. Check --predictor.")
    require_targets(passes["observations"])
    primary = choose_primary(set(forecasts.stations), primary)
    aliases = _aliases_in(values)
    forecast_at, observed_at = (
        {aliases.get(name, name) for name in names}
        for names in (forecasts.stations[primary], observations.all_stations())
    )
    require_match(forecast_at, observed_at)
    unmatched = match_stations(forecast_at, observed_at, network=True) if observed_at else []

    stations = agreement.sample_of(forecast_at & observed_at or forecast_at)
    own, _ = _sample(forecasts, stations, aliases)
    observed, count = _sample(observations, stations, aliases)
    own = own[own.source == primary]
    zone = _zone_of(passes["forecasts"], primary, values)
    found = {"primary": primary, "issues": infer_cycle(forecasts.issues[primary], own, zone)}
    settings, of_capacities = _usual_settings(passes, forecast_at, merged(found, values), place=place)

    judged = readings.judged(observed, targets_of(settings)[0])
    aligned = readings.accepted(align(judged, settings.issues, settings.alignment))
    doubts = [
        target.about(text)
        for target in targets_of(settings)
        for text in agreement.mismatches_of(target, own, observed)
    ]
    return settings, [
        *describe(settings, forecasts, own, aligned, readings=count),
        *about_summer_time(settings.issues, forecasts.issues[primary], passes["forecasts"].feeds),
        *ensembles.describe(own),
        *about_targets(settings, passes["observations"], observed, forecast_at),
        *of_capacities,
        *(remark for each in passes.values() for remark in each.remarks() + each.rows.duplicates()),
        *unmatched,
        *(WARNING_MARK + doubt for doubt in doubts),
        *_about_updates(settings),
        *([about_groups(settings.groups)] if settings.groups else []),
    ]


def survey_places(observations: FilePass, values: Mapping[str, Any]) -> tuple[Settings, list[str]]:
    """Return the settings for forecasts that are yet to be fetched, and remarks on any own readings."""
    require_targets(observations)
    stations = values["stations"]
    forecast_at = {name for name, about in stations.items() if "latitude" in about}
    sensors = forecast_at - {code for feed in values["observations"] for code in feed.get("codes", ())}
    aliases = _aliases_in(values)
    observed_at = {aliases.get(name, name) for name in observations.rows.all_stations()}
    remarks = []
    # A logger's file often names no station, or names it in its own way.
    if len(sensors) == len(observed_at) == 1 and not observed_at & forecast_at:
        place = min(sensors)
        sensor = min(observed_at)
        values = merged(
            values, {"stations": {place: {"aliases": [*stations[place].get("aliases", ()), sensor]}}}
        )
        remarks.append(f'The readings of "{sensor}" are taken as those of {place}.')
        observed_at = sensors
    require_match(forecast_at, observed_at)
    if observed_at:
        remarks += match_stations(sensors | (forecast_at & observed_at), observed_at, network=True)
    passes = {"observations": observations}
    settings, of_capacities = _usual_settings(passes, forecast_at, values, place="windfix init")
    observed, _ = _sample(observations.rows, agreement.sample_of(forecast_at), settings.aliases())
    return settings, [
        *describe_places(settings, observations.rows),
        *about_targets(settings, observations, observed, forecast_at),
        *of_capacities,
        *observations.remarks(),
        *observations.rows.duplicates(),
        *remarks,
        *_about_updates(settings),
        *([about_groups(settings.groups)] if settings.groups else []),
    ]


def _usual_settings(
    passes: Mapping[str, FilePass], forecast_at: Set[str], values: Mapping[str, Any], *, place: str
) -> tuple[Settings, list[str]]:
    """Return the settings of a new project, and remarks on its capacities. The `values` come first."""
    found: dict[str, Any] = {
        "alerts": {"on_checks": "all", "warnings": True},
        "delivery": {"latest": True},
        "network": {"enabled": True},
        "retention": {"enabled": True},
    }
    labels = {station: name for each in passes.values() for station, name in each.station_names.items()}
    if labelled := sorted(forecast_at & labels.keys()):
        found["stations"] = {station: {"name": labels[station]} for station in labelled}
    # Tables with local times are the best sign of the zone that their owners live in.
    feeds = [feed for kind in ("observations", "forecasts") if kind in passes for feed in passes[kind].feeds]
    if zones := [feed.timezone for feed in feeds if feed.timezone]:
        found["display"] = {"timezone": zones[0]}
    if power_unit := passes["observations"].wanted.power_unit:
        found["power"] = {"unit": power_unit}
    if "power" in values.get("targets", ()):  # A farm is fined for a forecast that is missing.
        found["delivery"]["stand_in"] = True
    settings = validate_settings(merged(found, values), place=place)
    if "groups" not in values:
        groups = cut_network(forecast_at, settings.stations, USUAL_SIZE)
        settings = settings.model_copy(update={"groups": groups})
    settings, of_capacities = with_capacities(settings, passes["observations"])
    farms = [name for name in settings.farms() if name in forecast_at]
    if "power" in settings.targets and len(farms) > 1 and "areas" not in values and _TOTAL not in forecast_at:
        settings = settings.model_copy(update={"areas": {_TOTAL: farms}})
    return settings, of_capacities


def _aliases_in(values: Mapping[str, Any]) -> dict[str, str]:
    stations = values.get("stations", {})
    return {other: name for name, about in stations.items() for other in about.get("aliases", ())}


def _zone_of(forecasts: FilePass, primary: str, values: Mapping[str, Any]) -> str | None:
    """Return the zone of the issues' hours. Hours that the caller gives without a zone are in UTC."""
    given = values.get("issues")
    if not isinstance(given, Mapping) or given.keys().isdisjoint({"timezone", "hours"}):
        return zone_of_issues(forecasts.rows.issues[primary], forecasts.feeds)
    zone = given.get("timezone")
    try:
        parse_zone(str(zone))
    except ValueError:  # There is none, or else the settings will refuse it.
        return None
    return str(zone)


def _about_updates(settings: Settings) -> list[str]:
    updates = settings.updates
    delay = settings.observation_delay
    if not updates.every:
        return []
    lines = [f"Updates come every {show_duration(updates.every)}, for {show_duration(updates.reach)} ahead."]
    if delay >= updates.reach / 2:
        lines.append(
            f"{WARNING_MARK}observations that come {show_duration(delay)} late are too late for updates "
            "to help. If yours come sooner, lower observation_delay (--observation-delay 0h)."
        )
    return lines


def _sample(
    pending: PendingRows, stations: list[str], aliases: Mapping[str, str]
) -> tuple[pd.DataFrame, int]:
    """Return these stations' rows, and the number of all rows."""
    parts = [SCHEMAS[pending.kind].empty_table()]
    count = 0
    ids = stations + [other for other, name in aliases.items() if name in stations]
    for _, rows in pending.partitions():
        parts.append(ensembles.with_means(*ensembles.split(at_stations(rows, ids))))
        count += rows.num_rows
    table = pa.concat_tables(parts, promote_options="default").to_pandas()
    return without_aliases(table, pending.kind, aliases), count
