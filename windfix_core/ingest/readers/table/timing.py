"""A table's issue and valid times, from one column or several."""

import re
from collections.abc import Mapping

import pandas as pd

from windfix_core.base.times import HOUR
from windfix_core.ingest.readers.cells.clock import clock_texts, to_leads, to_times
from windfix_core.ingest.readers.cells.dates import full_year, parse_moment
from windfix_core.ingest.readers.cells.values import texts_of, to_numbers
from windfix_core.ingest.readers.reading import option
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.rivals import clearest_date, is_clearer_than_parts


def read_times(columns: Columns, identity: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """Return whichever of "issue_time", "valid_time" and "lead" the table has.

    `identity` tells its series apart.
    """
    reading = columns.reading
    found = {}
    series = list(identity.values())
    general = columns.having("time")
    valid = columns.having("valid_time")
    if reading.kind == "forecasts":
        issues = columns.having("issue_time")
        dates = list(filter(Column.has_date, general)) if valid and not issues else []
        if dates and any(map(Column.has_clock, valid)):
            reading.say(f'"{dates[0].name}" is not taken as the issue time; else set column issue_time')
        if issue := _joined(columns, issues, "issue_time"):
            reading.say(f'the issue time is "{issue[0].name}"')
            found["issue_time"] = to_times(reading, *issue, series)
            reading.note_issues(found["issue_time"], identity.get("source"))
        if lead := columns.first("lead"):
            found["lead"] = to_leads(
                reading, columns.use(lead, "lead"), f"{lead.meaning.words} {lead.label.lower()}"
            )
    clocks = [column for column in general if not column.has_date()]
    cells = _joined(columns, valid + clocks if valid else general, "time") or _from_parts(columns, clocks)
    if cells:
        reading.say(f'the time is "{cells[0].name}"')
        issue_times = [found["issue_time"]] if "issue_time" in found else []
        found["valid_time"] = to_times(reading, *cells, [*series, *issue_times], may_be_ranges=True)
    # To many, the "forecast time" is when it was made.
    is_sure = any(
        each.meaning.rank < 0 or re.search("valid|target|有效|目标", each.meaning.words) for each in valid
    )
    if found.keys() == {"lead", "valid_time"} and not is_sure and not reading.feed.issue_time and cells:
        raise reading.error(
            f'beside a lead, "{cells[0].name}" could be the issue time or the valid time',
            f"Say which with {option('column', f'issue_time={cells[0].name}')}, or valid_time=.",
        )
    if len(found) == 3:
        _check_agreement(columns, found)
    return found


def _check_agreement(columns: Columns, times: dict[str, pd.Series]) -> None:
    apart = (times["valid_time"] - times["issue_time"] - times["lead"]).dropna() / HOUR
    # A difference of one is leads that are counted from 1.
    if apart.nunique() == 1 and abs(apart.iloc[0]) > 1 and times["lead"].nunique() > 1:
        raise columns.reading.error(
            f"its valid times are {apart.iloc[0]:+g} h from issue time plus lead",
            'Are they in different zones? Name each in its header, like "起报时间(UTC)".',
        )


def _joined(columns: Columns, group: list[Column], role: str) -> tuple[pd.Series, str | None] | None:
    """Return the cells of a date and time, and the zone that their header states."""
    dates = [column for column in group if column.has_date()]
    clocks = [column for column in group if column not in dates]
    if not dates:
        has_parts = role == "time" and (columns.having("year") or columns.having("lead"))
        return (columns.use(group[0]), None) if group and not has_parts else None
    date = clearest_date(columns, dates, role)
    if role == "time":
        if date.meaning.role == "time" and not is_clearer_than_parts(columns, date):
            return None
        clocks += columns.having("hour")
    if not clocks or date.has_clock():
        return columns.use(date), date.meaning.zone
    day = texts_of(columns.use(date)).str.replace(r"[T ]0?0:00(:00)?$", "", regex=True)
    if day.str.fullmatch(r"\d{5}").all():
        day = day.map({serial: f"{parse_moment(serial):%Y-%m-%d}" for serial in day.unique()})
    clock = _best_clock(columns, clocks)
    return _with_clock(columns, day, clock), clock.meaning.zone or date.meaning.zone


def _best_clock(columns: Columns, found: list[Column]) -> Column:
    for preferred in (
        lambda column: column.meaning.rank < 0,
        lambda column: column.name.lower() in ("time", "valid_time", "issue_time"),
        lambda column: column.meaning.zone == "UTC",
    ):
        if len(found) > 1:
            found = list(filter(preferred, found)) or found
    if len(found) > 1:
        raise columns.several("hour", found)
    return found[0]


def _with_clock(columns: Columns, day: pd.Series, clock: Column) -> pd.Series:
    texts = clock_texts(columns.use(clock))
    if (minute := columns.first("minute")) and texts.str.fullmatch(r"\d+:00").all():
        texts = texts.str.removesuffix("00") + texts_of(columns.use(minute)).str.zfill(2)
        if second := columns.first("second"):
            texts += ":" + texts_of(columns.use(second)).str.zfill(2)
    if half := columns.first("half_day"):
        texts += " " + texts_of(columns.use(half))
    _require_date_to_turn(columns, day, texts.rename(clock.name))
    # Without its time of day, a row would pass for midnight.
    times = day + " " + texts.mask(texts == "", "?")
    finer = [each.name for each in columns.used if each.meaning.role in ("minute", "second", "half_day")]
    return times.rename(f"{day.name} and {', '.join(dict.fromkeys([clock.name, *finer]))}")


def _require_date_to_turn(columns: Columns, day: pd.Series, clock: pd.Series) -> None:
    """Refuse times that go on past midnight under the same date, as they would be a day early."""
    hour = to_numbers(clock.str.extract(r"^(\d+):")[0])
    station = columns.first("station")
    is_same = (day == day.shift()) & (station.cells == station.cells.shift() if station else True)
    if (hour.diff() > 0).sum() >= (hour.diff() < 0).sum() and not columns.having("issue_time"):
        fix = "Give it the next date, or write midnight as 24:00."
        columns.reading.refuse_all(
            is_same & (hour.diff() <= -18), clock, "is past midnight, under the same date", fix
        )


def _from_parts(columns: Columns, clocks: list[Column]) -> tuple[pd.Series, str | None] | None:
    year, month, day, ordinal = map(columns.first, ("year", "month", "day", "day_of_year"))
    if not year or not ((month and day) or ordinal):
        return None
    years = to_numbers(columns.use(year))
    date = texts_of(years.map(full_year, na_action="ignore").astype(float))
    if month and day:
        date += "-" + texts_of(to_numbers(columns.use(month))) + "-" + texts_of(to_numbers(columns.use(day)))
    elif ordinal:
        ordinals = date + texts_of(to_numbers(columns.use(ordinal))).str.zfill(3)
        date = texts_of(pd.to_datetime(ordinals, format="%Y%j", errors="coerce"))
    date = date.rename(
        ", ".join(each.name for each in (year, month, day, ordinal) if each in columns.used and each)
    )
    if clocks := clocks + columns.having("hour"):
        clock = _best_clock(columns, clocks)
        return _with_clock(columns, date, clock), clock.meaning.zone
    return date, None
