"""Restating a sheet so that it has a row for each time, and a column for each quantity."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import pandas as pd

from windfix_core.base.messages import counted, listed
from windfix_core.base.tables import MEASURED, MEMBER
from windfix_core.base.units import power_unit_in
from windfix_core.ingest.readers.cells import vocabulary
from windfix_core.ingest.readers.cells.values import texts_of
from windfix_core.ingest.readers.cells.words import VAGUE, meaning_of
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.sheet import Sheet
from windfix_core.targets import target_kind

_WIND = ("speed", "u", "v", "grade", "direction", "spread")
_NOT_OF_THE_ROW = (*_WIND, None, "other", "row_number", "unit", "height", "parameter", "value")
_OF_A_MEMBER = re.compile(r"[_ ]member[_ ]?(\d+)", re.I)
# The direction and its quality, the kind of report, and tenths of m/s and their quality.
_ISD_WIND = (
    r"^(?P<direction>\d{3}),(?P<direction_check>\w),(?P<kind>\w),(?P<speed>\d{4}),(?P<speed_check>\w)$"
)
_ISD_SUSPECT = ["2", "3", "6", "7"]


def reshaped(reading: Reading, sheet: Sheet) -> Iterator[Sheet]:
    """Yield one sheet, or one for each member of an ensemble that has columns of its own."""
    if reading.feed.time_format:
        sheet = _with_iso_times(sheet, reading.feed.time_format)
    _refuse_previous_runs(reading, sheet)
    sheet = _with_parameters_as_columns(reading, _with_isd_wind_unpacked(reading, sheet))
    yield from _by_member(reading, sheet)


def _refuse_previous_runs(reading: Reading, sheet: Sheet) -> None:
    """Refuse Open-Meteo's previous runs. Each column joins parts of many runs, and does not say which."""
    speeds = [labels[0] for labels in sheet.labels if meaning_of(labels[0]).role == "speed"]
    has_earlier = any(re.search(r"_previous_day\d", name) for name in speeds)
    if has_earlier and len(speeds) > 1 and (reading.feed.wide or "speed" not in reading.feed.columns()):
        raise reading.error(
            "it holds Open-Meteo's previous runs, whose columns are days of lead and have no issue times",
            "Fetch each issue from Open-Meteo's Single Runs API instead.",
        )


def _sheet_of(sheet: Sheet, columns: list[tuple[list[str], pd.Series]]) -> Sheet:
    cells = pd.DataFrame({number: cells for number, (_, cells) in enumerate(columns)})
    return replace(sheet, cells=cells, labels=[labels for labels, _ in columns])


def _columns_of(sheet: Sheet) -> list[tuple[list[str], pd.Series]]:
    return [(labels, sheet.cells[number]) for number, labels in enumerate(sheet.labels)]


def _with_iso_times(sheet: Sheet, pattern: str) -> Sheet:
    is_date_alone = not re.search("%[HIXc]", pattern)

    def in_iso(text: str) -> str:
        with suppress(ValueError):
            return str(datetime.strptime(text, pattern))
        # A pattern of the date alone leaves the time of day as it is.
        day, _, clock = text.partition(" ")
        with suppress(ValueError):
            return f"{datetime.strptime(day, pattern):%Y-%m-%d} {clock}" if is_date_alone else text
        return text

    columns = []
    for labels, cells in _columns_of(sheet):
        if meaning_of(labels[0]).role not in ("station", *_WIND):
            texts = texts_of(cells)
            if any(in_iso(text) != text for text in texts.head(5)):
                cells = texts.map({text: in_iso(text) for text in texts.unique()})
        columns.append((labels, cells))
    return _sheet_of(sheet, columns)


def _with_isd_wind_unpacked(reading: Reading, sheet: Sheet) -> Sheet:
    if ["WND"] not in sheet.labels:
        return sheet
    columns = _columns_of(sheet)
    packed = texts_of(columns.pop(sheet.labels.index(["WND"]))[1])
    wind = packed.str.extract(_ISD_WIND)
    if wind.speed.isna().mean() > 0.5:
        return sheet
    is_suspect = wind.speed_check.isin(_ISD_SUSPECT)
    if is_suspect.any():
        reading.say(f"left out {counted(is_suspect.sum(), 'speed')} that the file marks as suspect or wrong")
    # A cell that cannot be unpacked stays whole, to be refused as no number.
    speed = wind.speed.fillna(packed).mask((wind.kind == "C") & (wind.speed == "9999"), "0")
    has_direction = ~wind.direction_check.isin(_ISD_SUSPECT) & (wind.direction != "999") & (wind.kind != "C")
    columns.append((["WND speed", "0.1 m/s"], speed.mask(is_suspect, "")))
    columns.append((["WND direction"], wind.direction.where(has_direction).fillna("")))
    return _sheet_of(sheet, columns)


def _with_parameters_as_columns(reading: Reading, sheet: Sheet) -> Sheet:
    given = reading.feed.columns()
    words = [meaning_of(labels[0]).words for labels in sheet.labels]
    if "value" not in given and not any(map(vocabulary.VALUE_WORDS.fullmatch, words)):
        return sheet
    # The options of the wind name parameters, which are no columns yet.
    others = [f"{role}={name}" for role, name in given.items() if role not in (*_WIND, *MEASURED)]
    columns = Columns(replace(reading, feed=reading.feed.model_copy(update={"column": others})), sheet)
    parameter = columns.first("parameter") or _matching(columns, vocabulary.PARAMETER)
    value = columns.first("value") or _matching(columns, vocabulary.VALUE_WORDS)
    if not (parameter and value):
        return sheet
    has_speed = any(each.meaning.rank < VAGUE for each in columns.having("speed") if each is not value)
    is_one_speed = columns.named(given.get("speed", "")) is value and parameter.cells.nunique() == 1
    if is_one_speed or (has_speed and "value" not in given):
        return sheet
    reading.say(f'each row is one "{parameter.name}", with its value in "{value.name}"')
    return _pivoted(reading, sheet, columns, parameter, value)


def _matching(columns: Columns, pattern: re.Pattern[str]) -> Column | None:
    return next((each for each in columns.all if pattern.fullmatch(each.meaning.words)), None)


def _pivoted(reading: Reading, sheet: Sheet, columns: Columns, parameter: Column, value: Column) -> Sheet:
    names = texts_of(parameter.cells)
    asked = {*reading.feed.columns().values(), *reading.predictors}
    spellings = [
        target_kind(name).spellings for name in reading.wanted.targets if target_kind(name).is_derived
    ]
    asked |= {name for name in names.unique() if any(s.search(meaning_of(name).words) for s in spellings)}
    wanted = [name for name in names.unique() if name in asked or meaning_of(name).role in _WIND]
    if all(meaning_of(name).role == "direction" for name in wanted):
        cause = f"none of its parameters is known as a wind speed (found: {listed(names.unique(), 12)})"
        raise reading.error(cause, f"Name it with {option('column', 'speed=NAME')}.")
    # The speed's rows go first, so that messages give their numbers.
    wanted.sort(key=lambda name: meaning_of(name).role != "speed")
    rows = pd.Index([row for name in wanted for row in names.index[names == name]])
    names = names[rows]
    if (height := columns.first("height")) and height.cells[rows].nunique() > 1:
        names = names + " " + texts_of(height.cells[rows]).str.rstrip("m ") + " m"
    unit = columns.first("unit")
    units = texts_of(unit.cells[rows]) if unit else pd.Series("", rows)

    shared = [n for n, each in enumerate(columns.all) if each.meaning.role not in _NOT_OF_THE_ROW]
    keys = [texts_of(sheet.cells[number][rows]) for number in shared]
    # A value that comes twice gets a second row, and is then reported like any duplicate.
    repeat = names.groupby([*keys, names]).cumcount()
    first_row = rows.to_series().groupby([*keys, repeat]).transform("first")
    index = pd.Index(first_row.unique()).sort_values()
    # Other ids go along, as they may show that the rows are of several stations.
    ids = [
        number
        for number, each in enumerate(columns.all)
        if number not in shared
        and each is not parameter
        and vocabulary.ID_WORDS.fullmatch(each.meaning.words)
    ]
    found = [(sheet.labels[number], sheet.cells[number][index]) for number in shared + ids]
    for (name, in_unit), cells in texts_of(value.cells[rows]).groupby([names, units], sort=False):
        labels = [name, in_unit or value.meaning.unit or power_unit_in(value.label) or ""]
        found.append((labels, cells.set_axis(first_row[cells.index]).reindex(index, fill_value="")))
    return _sheet_of(sheet, found)


def _by_member(reading: Reading, sheet: Sheet) -> Iterator[Sheet]:
    """Yield a sheet for each member that has its own columns. The control run's have no number."""
    members = defaultdict(list)
    unnumbered = []
    for (name, *under), cells in _columns_of(sheet):
        if found := _OF_A_MEMBER.search(name):
            members[found[1]].append(([_OF_A_MEMBER.sub("", name), *under], cells))
        else:
            unnumbered.append(([name, *under], cells))
    if not members or reading.kind != "forecasts":
        yield sheet
        return
    own_names = {labels[0] for columns in members.values() for labels, _ in columns}
    shared = [column for column in unnumbered if column[0][0] not in own_names]
    control = [column for column in unnumbered if column[0][0] in own_names]
    if control and not any(int(number) == 0 for number in members):
        members["0"] = control
    is_blank = (sheet.cells == "").all(axis="columns")
    for number, columns in members.items():
        member = pd.Series(number, sheet.cells.index, dtype="str").mask(is_blank, "")
        yield _sheet_of(sheet, [*shared, *columns, ([MEMBER], member)])
