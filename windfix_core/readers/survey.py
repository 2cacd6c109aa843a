"""What a new project's tables say about its sources, stations, cycle and leads."""

from collections.abc import Set
from typing import Any

import pandas as pd

from windfix_core.errors import WindfixError, counted, listed
from windfix_core.times import HOUR, show_duration, show_time


def choose_primary(sources: Set[str], wanted: str | None) -> str:
    names = listed(sorted(sources), 20)
    if wanted is None and len(sources) > 1:
        raise WindfixError(f"The forecasts have several sources: {names}.\nChoose one with --primary.")
    if wanted is not None and wanted not in sources:
        raise WindfixError(
            f'The forecasts have no source "{wanted}". They have: {names}.\nName one of them as primary.'
        )
    return wanted or next(iter(sources))


def match_stations(forecast: Set[str], observed: Set[str]) -> list[str]:
    """Remarks on the stations that only one table has. If none is in both, nothing can be learned."""
    if not forecast & observed:
        raise WindfixError(
            "No station of the forecasts matches an observation.\n"
            f"The forecasts have {listed(sorted(forecast))}; the observations have "
            f"{listed(sorted(observed)) or 'none'}. Ids are compared as text: make them the same."
        )
    remarks = []
    if alone := sorted(forecast - observed):
        remarks.append(f"no observations for {counted(len(alone), 'station')}, left raw: {listed(alone)}")
    if alone := sorted(observed - forecast):
        remarks.append(f"no forecasts for {counted(len(alone), 'observed station')}: {listed(alone)}")
    return remarks


def infer_cycle(primary: pd.DataFrame) -> dict[str, Any]:
    """The `[issues]` settings that hold every issue of the primary source."""
    issues = primary.issue_time.drop_duplicates()
    if (odd := issues[issues != issues.dt.floor("min")]).size:
        raise WindfixError(
            f"The issue time {odd.iloc[0]} is not on a whole minute.\n"
            "Give each issue its nominal start time, not the time when it was fetched."
        )
    times = primary[["issue_time", "valid_time"]].drop_duplicates().sort_values("valid_time")
    first_steps = times.groupby("issue_time").valid_time.diff().groupby(times.issue_time).first().dropna()
    return {
        "start": issues.min().to_pydatetime(),
        "hours": sorted(set(issues.dt.hour)),
        "minutes": sorted(set(issues.dt.minute)),
        "step": first_steps.mode().iloc[0].to_pytimedelta() if len(first_steps) else HOUR,
    }


def describe(forecasts: pd.DataFrame, observations: pd.DataFrame, primary: str) -> list[str]:
    """What was found, as lines for the user."""
    own = forecasts[forecasts.source == primary]
    cycle, leads = infer_cycle(own), (own.valid_time - own.issue_time) / HOUR
    clock = [f"{hour:02}:{minute:02}" for hour in cycle["hours"] for minute in cycle["minutes"]]
    others, stations = sorted(set(forecasts.source.unique()) - {primary}), sorted(own.station.unique())
    matched = own.merge(observations, left_on=["station", "valid_time"], right_on=["station", "time"])
    lines = [
        f"Source:       {primary}" + (f", with {listed(others)} as predictors" if others else ""),
        f"Stations:     {len(stations)} ({listed(stations)})",
        f"Issues:       {own.issue_time.nunique():,}, from {show_time(own.issue_time.min())} "
        f"to {show_time(own.issue_time.max())}",
        f"Cycle:        daily at {listed(clock, 8)} UTC",
        f"Leads:        {leads.min():g} to {leads.max():g} h, step {show_duration(cycle['step'])}",
        f"Observations: {len(observations):,}, matching {len(matched) / len(own):.0%} of the forecast rows",
        "Speeds are taken as m/s.",
    ]
    if matched.empty:
        lines.append("No observation is at a forecast's valid time, so forecasts stay raw until one is.")
    return lines
