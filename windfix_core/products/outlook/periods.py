"""The peak and the mean of each period, and the chance of reaching each limit in it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from windfix_core.base.arrays import HOUR_SECONDS, Floats, Seconds, as_times, seconds
from windfix_core.base.columns import probability_column, quantile_levels, warning_column
from windfix_core.base.settings.periods import Periods
from windfix_core.base.times import DAY
from windfix_core.base.units import DELIVERED_DECIMALS
from windfix_core.products.outlook.scenarios import Place, Scenarios
from windfix_core.targets.target import Target

Columns = dict[str, np.ndarray]
HIGHEST_CHANCE = 0.99
"""No forecast is sure, however many paths agree."""


class Peak(NamedTuple):
    """The highest value of a period: what to expect, and its 80% range."""

    mean: float
    q10: float
    q90: float

    @classmethod
    def of(cls, paths: Floats) -> Self:
        """Return the peak of paths that have a row for each time."""
        peaks = paths.max(axis=0)
        return cls(float(peaks.mean()), *_quantiles(peaks, [0.1, 0.9]))


def period_edges(times: Seconds, periods: Periods, zone: tzinfo) -> Seconds:
    """Return the edges of the periods that hold some times. They go by the zone's clocks.

    >>> from zoneinfo import ZoneInfo
    >>> noon = np.array([int(pd.Timestamp("2024-03-31T12:00Z").timestamp())])
    >>> (np.diff(period_edges(noon, Periods(), ZoneInfo("Europe/Berlin"))) // 3600).tolist()
    [23]
    """
    clock = as_times(times[[0, -1]]).tz_convert(zone).tz_localize(None)
    # Periods of several days count from the forecast's first day.
    first_day = (clock[0] - periods.start).floor("D") + periods.start
    local = pd.date_range(first_day, clock[-1] + periods.length + DAY, freq=periods.length)
    # An hour that comes twice belongs to both its periods, if they are that short.
    readings = [
        local.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent="shift_forward")
        for is_summer in ([True, False] if periods.length.total_seconds() <= HOUR_SECONDS else [True])
    ]
    edges = np.unique([seconds(pd.Series(each.tz_convert("UTC").as_unit("us"))) for each in readings])
    return edges[
        np.searchsorted(edges, times[0], "right") - 1 : np.searchsorted(edges, times[-1], "right") + 1
    ]


def period_table(scenarios: Scenarios, edges: Seconds, wanted: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each station or area, and each period between these edges that has a valid time."""
    places = scenarios.places(wanted)
    return joined_table(scenarios, [period_columns(scenarios, place, edges) for place in places])


def period_columns(scenarios: Scenarios, place: Place, edges: Seconds) -> Columns:
    """Return one place's part of the table of periods. Its times are in seconds."""
    bounds = np.searchsorted(scenarios.times, edges)
    columns = defaultdict(list)
    for (start, end), (first, last) in zip(pairwise(edges), pairwise(bounds), strict=True):
        if first == last:
            continue
        rows = np.arange(first, last)
        known = {name: rows[np.isfinite(values[rows, 0])] for name, values in place.values.items()}
        # A mast has no power, and that makes its wind no less whole.
        least = min((each for each in known.values() if len(each)), key=len, default=rows[:0])
        covered = _covered_seconds(scenarios, place, least, start, end)
        row = {"station": place.name, "period_start": start, "period_end": end}
        row |= {"hours_covered": covered / HOUR_SECONDS, "is_whole": covered == end - start}
        for target in scenarios.targets:
            row |= _answers(scenarios, place, target, known[target.name], rows)
        row["is_unsure"] = place.is_unsure[rows].any()
        for name, value in row.items():
            columns[name].append(value)
    return {name: np.array(values) for name, values in columns.items()}


def joined_table(scenarios: Scenarios, parts: Sequence[Columns]) -> pd.DataFrame:
    """Return the parts of several places as one table, with the issue's time."""
    no_rows = {
        "station": np.array([], str),
        "period_start": np.array([], int),
        "period_end": np.array([], int),
    }
    parts = [part for part in parts if part] or [no_rows]
    table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    table.insert(1, "issue_time", scenarios.issue)
    return table.assign(**{name: as_times(table[name].to_numpy()) for name in ("period_start", "period_end")})


def chance_of(reached: np.ndarray, hourly: Floats) -> float:
    """Return the share of paths that reach a limit at any time. It is at least each time's own chance."""
    share = min(reached.any(axis=0).mean(), HIGHEST_CHANCE)
    return round(float(max(share, np.nan_to_num(hourly).max())), DELIVERED_DECIMALS)


def _quantiles(outcomes: Floats, levels: list[float]) -> list[float]:
    """Return quantiles by Hazen's rule, as each time's own values stand at those levels."""
    places = np.array(levels) * len(outcomes) - 0.5
    return np.interp(places, np.arange(len(outcomes)), np.sort(outcomes)).tolist()


def _covered_seconds(scenarios: Scenarios, place: Place, rows: np.ndarray, start: int, end: int) -> int:
    """Return how much of a period lies in the steps of these rows, or in the step that leads into it."""
    if not len(rows):
        return 0
    before = np.searchsorted(scenarios.times, start) - 1
    if before >= 0 and any(np.isfinite(values[before, 0]) for values in place.values.values()):
        rows = np.append(before, rows)
    times = scenarios.times[rows]
    return int(((times + scenarios.steps[rows]).clip(start, end) - times.clip(start, end)).sum())


def _answers(
    scenarios: Scenarios, place: Place, target: Target, known: np.ndarray, rows: np.ndarray
) -> dict[str, float]:
    """Return a target's columns for one period. `known` are those of its rows that have paths."""
    levels = quantile_levels(scenarios.settings.quantiles)
    paths = place.values[target.name][known]
    outcomes = np.full((2, scenarios.count), np.nan)
    if len(known):
        outcomes = np.array([paths.max(axis=0), np.average(paths, axis=0, weights=scenarios.steps[known])])
    answers = {}
    for name, outcome in zip(("peak", "mean"), outcomes, strict=True):
        quantiles = _quantiles(outcome, list(levels.values()))
        answers[f"{target.name}_{name}"] = outcome.mean()
        answers |= {f"{target.name}_{name}_{q}": value for q, value in zip(levels, quantiles, strict=True)}
    for limit in sorted(target.settings.warn_at):
        key = target.name, limit
        chance = chance_of(place.reached[key][known], place.chances[key][known]) if len(known) else np.nan
        answers[target.column(probability_column(limit))] = chance
        answers[target.column(warning_column(limit))] = (place.warned[target.name][rows] >= limit).any()
    return answers
