"""What a new project's tables say about its sources, stations, cycle and leads."""

from collections.abc import Set
from datetime import datetime
from typing import Any

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted, listed
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import ALIGNED
from windfix_core.base.times import HOUR, parse_zone, show_duration, show_time
from windfix_core.ingest.intake.pending_rows import PendingRows


def choose_primary(sources: Set[str], wanted: str | None) -> str:
    """Return the source to correct: the one that is wanted, or else the only one."""
    names = listed(sorted(sources), 20)
    if wanted is None and len(sources) > 1:
        raise WindfixError(f"The forecasts have several sources: {names}.\nChoose one with --primary.")
    if wanted is not None and wanted not in sources:
        raise WindfixError(
            f'The forecasts have no source "{wanted}". They have: {names}.\nName one of them as primary.'
        )
    return wanted or next(iter(sources))


def require_match(forecast: Set[str], observed: Set[str]) -> None:
    """Raise an error if no observed station has a forecast."""
    if observed and not forecast & observed:
        raise WindfixError(
            "No station of the forecasts matches an observation.\n"
            f"The forecasts have {listed(sorted(forecast))}; the observations have "
            f"{listed(sorted(observed))}. "
            "Ids are compared as text: make them the same, or give init --alias OTHER=ID for each "
            "(aliases under [stations.ID] in windfix.toml)."
        )


def match_stations(forecast: Set[str], observed: Set[str], *, network: bool) -> list[str]:
    """Return remarks on the stations that only one table has."""
    remarks = []
    if alone := sorted(forecast - observed):
        fate = "left raw until the other stations are shown to help" if network else "left raw"
        remarks.append(f"no observations for {counted(len(alone), 'station')}, {fate}: {listed(alone)}")
    if alone := sorted(observed - forecast):
        remarks.append(f"no forecasts for {counted(len(alone), 'observed station')}: {listed(alone)}")
    return remarks


def infer_cycle(issues: Set[datetime], sample: pd.DataFrame, zone: str | None = None) -> dict[str, Any]:
    """Return the `[issues]` settings that hold every issue of the primary source.

    `sample` is some of its rows, and `zone` the one whose clock they keep to, if that is not UTC.
    """
    if odd := sorted(time for time in issues if time.second or time.microsecond):
        raise WindfixError(
            f"The issue time {odd[0]} is not on a whole minute.\n"
            "Give each issue its nominal start time, not the time when it was fetched."
        )
    times = sample[["issue_time", "valid_time"]].drop_duplicates().sort_values("valid_time")
    first_steps = times.groupby("issue_time").valid_time.diff().groupby(times.issue_time).first().dropna()
    clock = parse_zone(zone or "UTC")
    local = [time.astimezone(clock) for time in issues]
    return {
        "start": min(issues),
        "hours": sorted({time.hour for time in local}),
        "minutes": sorted({time.minute for time in local}),
        **({"timezone": zone} if zone else {}),
        "step": first_steps.mode().iloc[0].to_pytimedelta() if len(first_steps) else HOUR,
    }


def describe(
    settings: Settings, forecasts: PendingRows, sample: pd.DataFrame, observed: pd.DataFrame, *, readings: int
) -> list[str]:
    """Return what was found, as lines for the user.

    `observed` are the aligned observations for the sample.
    """
    primary = settings.primary
    cycle = settings.issues
    leads = (sample.valid_time - sample.issue_time) / HOUR
    clock = [f"{hour:02}:{minute:02}" for hour in cycle.hours for minute in cycle.minutes]
    others = sorted(set(forecasts.stations) - {primary})
    issues = forecasts.issues[primary]
    stations = sorted(forecasts.stations[primary])
    matched = sample.merge(observed, left_on=["station", "valid_time"], right_on=["station", "time"])
    lines = [
        f"Source:       {primary}" + (f", with {listed(others)} as predictors" if others else ""),
        f"Stations:     {len(stations)} ({listed(stations)})",
        f"Issues:       {len(issues):,}, from {show_time(min(issues))} to {show_time(max(issues))}",
        f"Cycle:        daily at {listed(clock, 8)} {cycle.zone_name}",
        f"Leads:        {leads.min():g} to {leads.max():g} h, step {show_duration(cycle.step)}",
        f"Observations: {readings:,}, matching {len(matched) / len(sample):.0%} of their stations' forecasts",
    ]
    if (observed.quality == ALIGNED).any():
        within = show_duration(min(settings.alignment.within, cycle.step / 2))
        lines.append(
            f"A step with no observation of its own takes the nearest within {within}: see [alignment]."
        )
    if not readings:
        lines.append("There are no observations yet, so forecasts go out raw until some come.")
    elif matched.empty:
        lines.append("No observation is near a forecast's valid time, so forecasts stay raw until one is.")
    return lines
