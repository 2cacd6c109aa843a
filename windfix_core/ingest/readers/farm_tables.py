"""A wind farm's tables that hold no wind: its outages, and a power forecast of someone else's."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.feed import Feed
from windfix_core.base.tables import AVAILABLE_CAPACITY
from windfix_core.base.times import SECOND
from windfix_core.base.units import PERCENT, power_unit_in
from windfix_core.ingest.readers.cells.clock import to_times
from windfix_core.ingest.readers.cells.ids import tidy_id
from windfix_core.ingest.readers.cells.power import to_capacities, to_powers
from windfix_core.ingest.readers.cells.values import texts_of
from windfix_core.ingest.readers.cells.vocabulary import AVAILABLE_WORDS, PERIOD_WORDS
from windfix_core.ingest.readers.formats import first_sheet
from windfix_core.ingest.readers.paths import find_files
from windfix_core.ingest.readers.reading import Reading, Wanted, option
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.notes import without_notes
from windfix_core.ingest.readers.table.timing import read_times

_FORECAST_POWER = re.compile(
    r"^(?:power|vendor)(?: [km] ?w)?$|^预[测报]值|(?:forecast|pred|pre ?power|预[测报])"
)
# Excel counts days, and the time of day is their fraction.
_SERIAL_WITH_CLOCK = r"\d{5}\.\d*[1-9]\d*"
_NO_POWER = re.compile(r"time|date|wind|speed|dir|cap|时间|时刻|日期|风|容量|温|湿|压")


def read_outages(path: Path, *, timezone: str, station: str | None) -> list[dict[str, Any]]:
    """Return the [[availability]] that a table gives: one for each row, or for each run of equal points."""
    reading = Reading(path, "forecasts", Feed(path=str(path), timezone=timezone, station=station))
    columns = _columns(reading)
    column = _named(columns, AVAILABLE_WORDS) or columns.first("capacity")
    if not column:
        found = ", ".join(each.name for each in columns.all)
        raise reading.error(
            f"it has no column of the capacity (found: {found})", 'Name it "available_capacity".'
        )
    rows = pd.DataFrame({"station": _stations(columns), "capacity": _capacities(reading, column)})
    ends = {name: _named(columns, words, is_whole=True) for name, words in PERIOD_WORDS.items()}
    if ends["first"] and ends["last"]:
        reading.refuse(rows["capacity"] == "", column.cells, "is blank", "Give every outage its capacity.")
        rows["first"] = to_times(reading, ends["first"].cells, ends["first"].meaning.zone, [])
        rows["last"] = _ends(reading, ends["last"])
        reading.refuse(
            rows["last"] < rows["first"], ends["last"].cells, "is before its start", "Swap the two."
        )
    else:
        rows = _runs(reading, rows.assign(**_times(columns)))
    return [
        {
            "stations": [row.station],
            "capacity": row.capacity,
            "first": row.first.isoformat(),
            **({} if pd.isna(row.last) else {"last": row.last.isoformat()}),
        }
        for row in rows[rows["capacity"] != ""].itertuples()
    ]


def read_power_forecasts(feeds: Sequence[Feed], base: Path, wanted: Wanted) -> tuple[pd.DataFrame, list[str]]:
    """Return the files' stations, times and forecast power, and remarks on how the first one was read."""
    readings = [
        Reading(file, "forecasts", feed, wanted=wanted)
        for feed in feeds
        for file in find_files(feed.path, base)
    ]
    if not readings:
        raise WindfixError(f'"{feeds[0].path}" has no file.')
    table = pd.concat(map(_power_forecast, readings), ignore_index=True)
    return table, [f"{readings[0].path}:", *(f"  {remark}" for remark in readings[0].remarks)]


def _power_forecast(reading: Reading) -> pd.DataFrame:
    columns = _columns(reading)
    free = [each for each in columns.all if not _NO_POWER.search(each.meaning.words)]
    offered = columns.having("power") or [each for each in free if _FORECAST_POWER.search(each.meaning.words)]
    if not offered:
        raise columns.missing("power")
    if len(offered) > 1:
        raise columns.several("power", offered)
    unit = _power_unit(reading, offered[0])
    rows = pd.DataFrame({"station": _stations(columns), **_times(columns)})
    commas = columns.has_decimal_commas
    rows["power"] = to_powers(reading, columns.use(offered[0], "power"), unit, has_decimal_commas=commas)
    if capacity := _named(columns, AVAILABLE_WORDS):
        cells = columns.use(capacity, "available capacity")
        rows[AVAILABLE_CAPACITY] = to_powers(
            reading, cells, power_unit_in(capacity.label) or unit, has_decimal_commas=commas
        )
    return rows.dropna(subset=["valid_time", "power"]).reset_index(drop=True)


def _columns(reading: Reading) -> Columns:
    sheet = without_notes(reading, first_sheet(reading))
    is_filled = (sheet.cells.apply(texts_of) != "").any(axis="columns")
    return Columns(reading, replace(sheet, cells=sheet.cells[is_filled]))


def _named(columns: Columns, words: re.Pattern[str], *, is_whole: bool = False) -> Column | None:
    fits = words.fullmatch if is_whole else words.search
    plain = ((each, re.sub(r" ?(?:utc|bjt|北京时间?).*", "", each.meaning.words)) for each in columns.all)
    return next((each for each, name in plain if fits(name)), None)


def _stations(columns: Columns) -> pd.Series:
    reading = columns.reading
    column = columns.first("station")
    ids = texts_of(column.cells).map(tidy_id) if column else pd.Series("", columns.all[0].cells.index)
    if reading.feed.station and (ids.nunique() == 1 or (column and column.meaning.words in ("id", "编号"))):
        return pd.Series(reading.feed.station, ids.index)
    if not column:
        raise reading.error(
            "it names no station", "Add a column of the stations, or name one in the settings."
        )
    reading.refuse(ids == "", column.cells, "is blank", "Give every row a station.")
    return ids


def _times(columns: Columns) -> dict[str, pd.Series]:
    """Return the valid times, and the issue times if there are any."""
    station = columns.first("station")
    times = read_times(columns, {"station": texts_of(station.cells)} if station else {})
    if "valid_time" not in times:
        if not times.keys() >= {"issue_time", "lead"}:
            raise columns.reading.error("it has no times", f"Name them with {option('column', 'time=NAME')}.")
        times["valid_time"] = times["issue_time"] + times["lead"]
    return {name: times[name] for name in ("issue_time", "valid_time") if name in times}


def _power_unit(reading: Reading, column: Column) -> str | None:
    """Return the unit that a column's header states. The grid's E files state none, and are always in MW."""
    return power_unit_in(column.label) or ("MW" if reading.format_name == "e-file" else None)


def _capacities(reading: Reading, column: Column) -> pd.Series:
    """Return each capacity as the settings write it, with the unit of its cell or its header."""
    texts = texts_of(column.cells)
    numbers, units = to_capacities(reading, texts, _power_unit(reading, column))
    suffixes = units.map(lambda unit: unit if unit in ("", PERCENT) else f" {unit}")
    return (numbers.map("{:.12g}".format) + suffixes).where(texts != "", "")


def _ends(reading: Reading, column: Column) -> pd.Series:
    """Return the ends of outages. A date lasts until 24:00, and a blank has no end."""
    texts = texts_of(column.cells)
    cells = column.cells[texts != ""]
    times = to_times(reading, cells, column.meaning.zone, [])
    is_date = ~texts[cells.index].str.contains(r"\d[:：时点]|T\d|\d{10}") | (not column.has_clock())
    is_date &= ~texts[cells.index].str.fullmatch(_SERIAL_WITH_CLOCK)
    return times.mask(is_date, times + pd.Timedelta(days=1)).reindex(texts.index)


def _runs(reading: Reading, points: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each run of equal points. A point holds until the next, but for one step at most."""
    points = points.sort_values([name for name in ("station", "valid_time", "issue_time") if name in points])
    points = points.dropna(subset="valid_time").drop_duplicates(["station", "valid_time"], keep="last")
    gaps = -points.groupby("station")["valid_time"].diff(-1)
    step = gaps.groupby(points["station"]).transform("median")
    if step.isna().any():
        raise reading.error("a station has one time alone", 'Give each outage a "first" and a "last" time.')
    points["last"] = points["valid_time"] + gaps.where(gaps < step, step) - SECOND
    is_same = (points["capacity"] == points["capacity"].shift()) & (gaps <= step).shift(fill_value=False)
    runs = points.groupby((~is_same).cumsum())
    return runs.agg(
        station=("station", "first"),
        capacity=("capacity", "first"),
        first=("valid_time", "min"),
        last=("last", "max"),
    )
