"""What stands round a table's values: notes above the header, and rows among them that are no data."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from windfix_core.base.messages import counted
from windfix_core.base.units import BEAUFORT
from windfix_core.ingest.readers.cells.values import to_numbers
from windfix_core.ingest.readers.cells.words import (
    LOCAL,
    meaning_of,
    plain,
    stated_units,
    words_of,
    zone_in,
    zone_named,
)
from windfix_core.ingest.readers.reading import Reading
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.sheet import Sheet

_TIMES = ("time", "valid_time", "issue_time", "lead", "year")
_TOTAL = r"(?i)total|sum|mean|average|[合总小]计|平均值?"
_ON_THE_WIND = re.compile(r"wind|风|^(?:speed |速度 ?)?(?:units?|单位)?$")
_ZONE_NAME = r"(?<!local )(?<!site )time ?zone$|^tz$|utc offset$|时区$"
_ZONE_PHRASE = r"(?i)北京时|世界时|beijing time|local (?:standard )?time|\blst\b|(?:utc|gmt) ?[+-][\d:]+"


def noted_zone(sheet: Sheet) -> str | None:
    """Return the zone that the notes above the header give, if they give just one."""
    named = {words_of(name): value for name, value in sheet.facts()}
    if re.fullmatch(r"-?\d+", seconds := named.get("utc offset seconds", "")):
        minutes = abs(int(seconds)) // 60
        return f"{'-' if int(seconds) < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    if stated := {zone_named(value) for name, value in named.items() if re.search(_ZONE_NAME, name)}:
        return stated.pop() if len(stated) == 1 else LOCAL
    zones = set(map(zone_in, re.findall(_ZONE_PHRASE, " ".join(cell for row in sheet.above for cell in row))))
    return zones.pop() if len(zones) == 1 else None


def noted_unit(sheet: Sheet) -> str | None:
    """Return the unit in a note on the wind, or on no quantity at all. A buoy's currents are in cm/s."""
    phrases = (each for row in sheet.above for each in re.split("[,;]", plain(" ".join(row))))
    units = set()
    for phrase in phrases:
        meaning = meaning_of(phrase)
        # A title of one word may be a station's name.
        if " " in meaning.words and stated_units(phrase) == [BEAUFORT]:
            units.add(BEAUFORT)
        elif meaning.unit and meaning.role != "other" and _ON_THE_WIND.search(meaning.words):
            units.add(meaning.unit)
    return units.pop() if len(units) == 1 else None


def without_notes(reading: Reading, sheet: Sheet) -> Sheet:
    """Return a sheet without blank rows, repeated headers, and the totals and notes at the end."""
    cells = sheet.cells
    if not all(map(is_string_dtype, cells.dtypes)):
        return sheet
    columns = Columns(reading, sheet)
    times = [column.cells for role in _TIMES for column in columns.having(role)]
    if not times:
        return sheet
    timed = np.logical_or.reduce(
        [each.str.match(r"\s*(?:\S{0,9} ?){0,2}\d").to_numpy(bool) for each in times]
    )
    is_legend = cells.iloc[:, 0].str.match(r"\D+[:：=]|[A-Za-z]\S*: ").to_numpy(bool)
    timed &= ~is_legend | (cells.iloc[:, -1] != "").to_numpy()
    # A total may sum the leads too, but it has no date.
    lacks_time = np.logical_or.reduce([(each == "").to_numpy() for each in times])
    if lacks_time.any():
        timed &= ~(lacks_time & cells.iloc[:, 0].str.fullmatch(_TOTAL).to_numpy(bool))
    if timed.all() or not timed.any():
        return sheet
    rest = cells[~timed].apply(lambda column: column.map(plain))
    is_last = rest.index > cells.index[timed][-1]
    numbers = rest.apply(to_numbers).notna()
    in_header = [
        rest[n].str.lstrip("# ").isin(["", *labels]) for n, labels in zip(rest, sheet.labels, strict=True)
    ]
    is_header = np.logical_and.reduce(in_header)
    # A value with no time is a fault, unless it is named at the end, as a mean or a total is.
    is_named = (rest.iloc[:, 0] != "") & ~numbers.iloc[:, 0] & ~rest.iloc[:, 0].isin(cells.iloc[timed, 0])
    is_note = ~numbers.any(axis="columns") | is_header | (is_last & is_named)
    _require_one_table(reading, sheet, rest[is_note & ~is_header & ~is_last])
    if written := rest.index[is_note & (rest != "").any(axis="columns")].tolist():
        reading.say(f"left out {counted(len(written), 'row')} of notes or totals (first: row {written[0]})")
    return replace(sheet, cells=cells.drop(rest.index[is_note]))


def _require_one_table(reading: Reading, sheet: Sheet, notes: pd.DataFrame) -> None:
    seen = {plain(cell) for row in sheet.above for cell in row}
    for row, *cells in notes.itertuples():
        roles = {meaning_of(re.split("[:=]", cell)[0]).role for cell in cells if cell not in seen}
        # A row with its station's name and nothing else is only blank.
        roles -= {"station"} if not any(cells[1:]) and not re.search("[:=]", cells[0]) else set()
        if roles & {"station", "issue_time", "time", "speed", "direction"}:
            cause = "another table starts, with another station, issue or header"
            raise reading.error(cause, "Give each table a file or a sheet of its own.", place=f", row {row}")
