"""The successive issues of the last days, and what was observed, for the page's script."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import as_times
from windfix_core.base.arrow import at_stations
from windfix_core.base.locale import Locale
from windfix_core.base.times import DAY
from windfix_core.methods.quality.doubts import scorable
from windfix_core.products.board.days import day_edges
from windfix_core.products.board.timetable import Timetable, as_lists, decimals_for
from windfix_core.products.health.state import Health

_MOST_DAYS = 7
_MOST_ISSUES = 40
# A page that may be mailed must stay small, so a large network gets fewer days, or none.
_MOST_ROWS = 100_000


def past_of(
    health: Health, stations: Sequence[str], locale: Locale, *, are_asked: bool
) -> dict[str, Any] | None:
    """Return the last days at some stations. Unless they `are_asked` for, there may be no room for them."""
    issued = health.store[names.CORRECTED]
    newest = max(issued.records)
    for count in range(_MOST_DAYS, 0, -1):
        ends = np.array([(newest - count * DAY).timestamp(), newest.timestamp()], int)
        edges = day_edges(ends, health.project_settings.periods, locale).tolist()
        start, *_, end = as_times(np.array(edges))
        keys = _issues_since(health, start)
        if are_asked or sum(issued.records[key].rows for key in keys) <= _MOST_ROWS:
            break
    else:
        return None

    def in_days(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["valid_time"].between(start, end)]

    def series(rows: pd.DataFrame, column: str) -> dict[str, Any]:
        timetable = Timetable(stations, rows["valid_time"])
        return {
            "times": timetable.times,
            "values": as_lists(timetable.values(rows, column), decimals_for(locale)),
        }

    forecasts = {key: at_stations(issued.read(key), list(stations)).to_pandas() for key in keys}
    observed = _observed(health, keys, list(stations))
    return {
        "stations": list(stations),
        "days": [{"start": start, "end": end} for start, end in pairwise(edges)],
        "issues": [
            {"time": key.timestamp(), **series(in_days(health.target.from_export(rows)), "speed")}
            for key, rows in forecasts.items()
        ],
        "observed": series(in_days(observed), "observed") if len(observed) else None,
    }


def _issues_since(health: Health, start: datetime) -> list[datetime]:
    """Return the issues that reach a time. Of very many, it returns evenly spaced ones, with the newest."""
    issued = sorted(health.store[names.CORRECTED].records)
    keys = [key for key in issued if health.calendar.last_valid_time(key) >= start]
    return keys[:: -(1 + (len(keys) - 1) // _MOST_ISSUES)][::-1]


def _observed(health: Health, keys: Sequence[datetime], stations: list[str]) -> pd.DataFrame:
    stored = health.table(names.VERIFICATION)
    keys = [key for key in keys if key in stored.records and stored.records[key].rows]
    if not keys:
        return pd.DataFrame()
    cases = at_stations(stored.read_all(keys), stations).to_pandas()
    return scorable(health.target.in_present_size(cases, "observed"), health.doubts, health.settings.primary)
