"""Choosing among columns that could each be the time. They agree, or the clearer wins, or neither is read."""

from datetime import UTC, datetime, timedelta

import pandas as pd

from windfix_core.base.times import DAY, HOUR, MINUTE
from windfix_core.ingest.readers.cells.dates import full_year, is_counter
from windfix_core.ingest.readers.cells.values import to_numbers
from windfix_core.ingest.readers.cells.words import LOCAL
from windfix_core.ingest.readers.reading import option
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import BY_CONTENT, Columns

# Clocks in two zones differ by this much. Less is the start and the end of a mean.
_LEAST_ZONE = 30 * MINUTE
_MOST_ZONE = 14 * HOUR


def clearest_date(columns: Columns, dates: list[Column], role: str) -> Column:
    """Return the one to use of several columns of dates."""
    if given := [each for each in dates if each.meaning.rank < 0]:
        dates = given
    if len(dates) == 1:
        return dates[0]
    dates = [each for each in dates if not any(_counts_from_elsewhere(each, other) for other in dates)]
    named = [each for each in dates if each.meaning.rank != BY_CONTENT] or dates
    found = [each for each in named if each.has_clock()] or named
    # A name that says less does not matter, where the column gives the same times with their zone.
    zoned = [each for each in dates if _is_zoned(each) and any(_is_same_clock(each, one) for one in found)]
    found = [each for each in found if _is_zoned(each)] or zoned or found
    best = next((each for each in found if each.name.lower() in ("time", "valid_time", "issue_time")), None)
    for other in found:
        shift = _shift(best or found[0], other)
        is_other_zone = shift is not None and _LEAST_ZONE <= abs(shift) <= _MOST_ZONE
        if (is_other_zone and not _is_zoned(other)) or (not best and shift != timedelta(0)):
            return _only_in_utc(columns, found, role)
    return best or found[0]


def is_clearer_than_parts(columns: Columns, date: Column) -> bool:
    """Return whether a column of dates serves, in a table that may also have their parts in columns."""
    if date.meaning.rank < 0 or not (columns.having("year") and columns.having("month")):
        return True
    if columns.having("year")[0].meaning.rank < 0:
        return False
    shift = _shift_of_parts(columns, date)
    if shift is None or abs(shift) > _MOST_ZONE:
        return date.meaning.rank != BY_CONTENT and not (shift and is_counter(date.sample[0]))
    if _is_zoned(date):
        return True
    # Hours may be counted from 1.
    if date.meaning.rank == BY_CONTENT or abs(shift) <= HOUR or not date.has_clock():
        return date.meaning.rank != BY_CONTENT
    if any(
        each.meaning.zone not in (None, LOCAL) for each in columns.having("hour") + columns.having("time")
    ):
        return False
    cause = f'"{date.name}" is {shift / HOUR:+g} h from the time in the columns of year, month, day and hour'
    fix = f"Choose with {option('column', f'time={date.name}')}, or year={columns.having('year')[0].name}."
    raise columns.reading.error(cause, fix)


def _only_in_utc(columns: Columns, found: list[Column], role: str) -> Column:
    in_utc = [each for each in found if each.meaning.zone == "UTC"]
    if len(in_utc) != 1:
        raise columns.several(role, found)
    return in_utc[0]


def _is_zoned(column: Column) -> bool:
    return column.meaning.zone not in (None, LOCAL) or any(each and each.tzinfo for each in column.moments)


def _differences(one: list[datetime | None], other: list[datetime | None]) -> list[timedelta]:
    pairs = ((ours, theirs) for ours, theirs in zip(one, other, strict=True) if ours and theirs)
    return [_aware(ours) - _aware(theirs) for ours, theirs in pairs]


def _aware(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _steady(differences: list[timedelta]) -> timedelta | None:
    """Return the largest difference, if they all agree but for a change of the clocks."""
    if not differences or max(differences) - min(differences) not in (timedelta(0), HOUR):
        return None
    return max(differences, key=abs)


def _shift(one: Column, other: Column) -> timedelta | None:
    return _steady(_differences(one.moments, other.moments))


def _is_same_clock(one: Column, other: Column) -> bool:
    shift = _shift(one, other)
    return shift is not None and abs(shift) <= _MOST_ZONE and not shift % (15 * MINUTE)


def _counts_from_elsewhere(counter: Column, written: Column) -> bool:
    """Return whether a written date shows that a logger counts its seconds from an epoch of its own."""
    if not any(map(is_counter, counter.sample[:5])) or any(map(is_counter, written.sample[:5])):
        return False
    differences = _differences(counter.moments, written.moments)
    is_rival = written.meaning.rank != BY_CONTENT or _steady(differences) is not None
    # A day and a month that are taken for each other are less than a year apart.
    return is_rival and bool(differences) and min(map(abs, differences)) > 366 * DAY


def _shift_of_parts(columns: Columns, date: Column) -> timedelta | None:
    clocks = [each for each in columns.having("time") if not each.has_date()]
    parts = {role: columns.first(role) for role in ("year", "month", "day", "hour")}
    parts["hour"] = parts["hour"] or next(iter(clocks), None)
    numbers = {
        role: to_numbers(pd.Series(column.sample).str.partition(":")[0])
        for role, column in parts.items()
        if column
    }
    if "day" not in numbers:
        return None
    numbers["year"] = numbers["year"].map(full_year, na_action="ignore")
    times = pd.to_datetime(pd.DataFrame(numbers), errors="coerce")
    whole_hours = [each and each.replace(minute=0, second=0, microsecond=0) for each in date.moments]
    return _steady(_differences(whole_hours, [None if pd.isna(time) else time for time in times]))
