"""Joining the fields of one or several grid files into winds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windfix_core.base.messages import counted
from windfix_core.base.tables import MEMBER, SPREAD
from windfix_core.base.times import show_time
from windfix_core.ingest.readers.cells.values import MAX_SPEED
from windfix_core.ingest.readers.grid.fields import WIND, Fields, keys_of
from windfix_core.ingest.readers.grid.statistics import ENSEMBLE_SPREAD, MEDIAN, NAMED, PREFERRED
from windfix_core.ingest.readers.reading import Reading
from windfix_core.ingest.readers.vectors import speed_and_direction

WAITING_FOR = "waiting for"
"""These words mark a remark on a part of a wind, whose rest may come in another file."""
# Two files may pack the same value a little differently.
_SAME = 0.01


def join_fields(reading: Reading, parts: Sequence[Fields]) -> pd.DataFrame:
    """Return fields as rows with a speed and a direction. Later files win."""
    tables = [part.table.assign(is_control_too=part.is_control_too) for part in parts]
    table = pd.concat(tables, ignore_index=True)
    is_control_too = table.pop("is_control_too")
    if MEMBER in table:
        table[MEMBER] = table[MEMBER].fillna("")
        table[MEMBER] = _with_control(reading, table, is_control_too)
    _report_conflicts(reading, table)
    table = table.groupby(keys_of(table), sort=False).last().reset_index()
    winds = {each: _wind(table, each) for each in PREFERRED if _has(table, each)}
    speed = direction = pd.Series(np.nan, table.index)
    is_named = NAMED in winds and winds[NAMED][0].notna().any()
    for statistic, (own_speed, own_direction) in winds.items():
        if (beaten := (speed.notna() & own_speed.notna()).sum()) and not is_named:
            noun = statistic.rstrip(":").replace("_", " ")
            reading.doubt(f"passed over {counted(beaten, noun)} beside the wind itself")
        if statistic == MEDIAN and not is_named and (speed.isna() & own_speed.notna()).any():
            reading.say("the wind is the 50th percentile, as there is no other")
        if statistic == NAMED or not is_named:
            speed = speed.fillna(own_speed)
        direction = direction.fillna(own_direction)
    rows = table.assign(speed=speed.where(speed.between(0, MAX_SPEED)), direction=direction)
    if _has(table, ENSEMBLE_SPREAD):
        rows[SPREAD] = _spread(table, direction)
    if "gust" in reading.wanted.targets and {"gust_u", "gust_v", f"{MEDIAN}gust"} & set(table):
        rows["gust"] = _gust(reading, table)
    return rows[~_is_waiting(reading, table, speed)]


def _with_control(reading: Reading, table: pd.DataFrame, is_control_too: pd.Series) -> pd.Series:
    """Return each row's member. A single run becomes member 0 where an ensemble lacks that."""
    members = table[MEMBER]
    cases = [table[name] for name in keys_of(table) if name != MEMBER]
    has_members = (members != "").groupby(cases).transform("any")
    has_control = (members == "0").groupby(cases).transform("any")
    serves = is_control_too & (members == "") & has_members & ~has_control
    if serves.any():
        reading.say("the single run is the ensemble's control, member 0")
    return members.mask(serves, "0")


def _gust(reading: Reading, table: pd.DataFrame) -> pd.Series:
    """Return the gust's own field, or else the length of its components, or else its median."""
    east = _field(table, "gust_u")
    north = _field(table, "gust_v")
    gust = _field(table, "gust").fillna(np.hypot(east, north)).fillna(_field(table, f"{MEDIAN}gust"))
    if halves := (gust.isna() & (east.notna() | north.notna())).sum():
        reading.say(f"one component of the gust alone, {WAITING_FOR} the other: {counted(halves, 'value')}")
    return gust


def _has(table: pd.DataFrame, statistic: str) -> bool:
    return any(statistic + quantity in table for quantity in WIND)


def _field(table: pd.DataFrame, name: str) -> pd.Series:
    return table[name] if name in table else pd.Series(np.nan, table.index)


def _wind(table: pd.DataFrame, statistic: str) -> tuple[pd.Series, pd.Series]:
    u, v, speed, direction = (_field(table, statistic + quantity) for quantity in WIND)
    cos = np.cos(_field(table, "turn"))
    sin = np.sin(_field(table, "turn"))
    length, heading = speed_and_direction(u * cos - v * sin, u * sin + v * cos)
    return length.fillna(speed), heading.fillna(direction)


def _spread(table: pd.DataFrame, direction: pd.Series) -> pd.Series:
    """Return the speed's spread, or else that of the components along the wind, taken as independent."""
    u, v, speed, _ = (_field(table, ENSEMBLE_SPREAD + quantity) for quantity in WIND)
    angle = np.radians(direction.fillna(45)) + _field(table, "turn").fillna(0)
    return speed.fillna(np.hypot(u * np.sin(angle), v * np.cos(angle)))


def _is_waiting(reading: Reading, table: pd.DataFrame, speed: pd.Series) -> pd.Series:
    """Return which rows have only a part of a wind, whose other part may come in another file."""
    waiting = pd.Series(False, table.index)
    for statistic in PREFERRED:
        has_u, has_v = (_field(table, statistic + quantity).notna() for quantity in "uv")
        if (halves := speed.isna() & (has_u != has_v)).any():
            lacking = "v" if has_u[halves].iloc[0] else "u"
            count = counted(halves.sum(), "value")
            reading.say(f"one component alone, {WAITING_FOR} the file with {lacking}: {count}")
            waiting |= halves
    alone = speed.isna() & table.filter(like=ENSEMBLE_SPREAD).notna().any(axis="columns")
    if alone.any():
        reading.say(f"a spread alone, {WAITING_FOR} the file with the mean: {counted(alone.sum(), 'value')}")
    return waiting | alone


def _report_conflicts(reading: Reading, table: pd.DataFrame) -> None:
    keys = keys_of(table)
    winds = [name for name in table if name.rpartition(":")[2] in WIND]
    same = table[table.duplicated(keys, keep=False)].groupby(keys, sort=False)[winds]
    differs = (same.max() - same.min() > _SAME).any(axis="columns")
    if differs.any():
        first = dict(zip(keys, differs.idxmax(), strict=True))
        place = f"station {first['station']} at {show_time(first.get('valid_time') or first['time'])}"
        count = counted(differs.sum(), "conflicting duplicate")
        reading.doubt(f"{count} between grid files (first: {place}): the newest file wins")
