"""The rule for rows that say something about the same place and time."""

import pandas as pd

from windfix_core.errors import counted
from windfix_core.readers.tidy import Reading
from windfix_core.tables import KEYS
from windfix_core.times import show_time

RULE = "the last row of the newest file wins"


def drop_duplicates(table: pd.DataFrame, kind: str) -> Reading:
    """Keep the last row for each key, and count the exact and the conflicting duplicates."""
    keys, remarks = KEYS[kind], []
    distinct = table.drop_duplicates(keep="last")
    if exact := len(table) - len(distinct):
        remarks.append(f"dropped {counted(exact, 'exact duplicate')}")
    beaten = distinct.duplicated(keys, keep="last")
    if beaten.any():
        first = describe_row(distinct[beaten].iloc[0], kind)
        remarks.append(f"{counted(beaten.sum(), 'conflicting duplicate')} (first: {first}): {RULE}")
    return Reading(distinct[~beaten].sort_values(keys, ignore_index=True), remarks)


def describe_row(row: pd.Series, kind: str) -> str:
    if kind == "observations":
        return f"station {row.station} at {show_time(row.time)}"
    return f"{row.source}, station {row.station}, issue {show_time(row.issue_time)}"
