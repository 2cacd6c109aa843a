"""A table's cells, and finding its header among titles, notes and units."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self

import pandas as pd

from windfix_core.base.units import SPEED_UNIT
from windfix_core.ingest.readers.cells.values import NUMBER
from windfix_core.ingest.readers.cells.words import meaning_of, plain

Row = Sequence[str]
TOP_ROWS = 300
"""The header must be among these."""
_ROWS_UNDER_HEADER = 8
_ENOUGH_DATA = 30
DATE = re.compile(
    r"\d{1,4}[-/.年]\d\d?[-/.月]\d|\d{8}[T _:]\d|\d\d \d\d \d{4}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d|[A-Za-z]{3,9} \d\d?, \d{4}"
)
# Notes above a header name a station or a place too, but seldom these.
_TELLING = {"time", "valid_time", "lead", "year", "month", "day", "hour", "speed", "direction", "u", "v"}
_UNCOUNTED = {None, "other", "row_number", "second", "zone"}


@dataclass
class Sheet:
    cells: pd.DataFrame
    """Columns are numbered from 0. The index is each row's number, as the user would count it."""
    labels: list[list[str]]
    """For each column, its name and then what stands under it, such as a unit or a translation."""
    above: list[Row] = field(default_factory=list)
    title: str = ""
    """Its name, in a workbook of several."""

    @classmethod
    def of(cls, table: pd.DataFrame, first: int = 1) -> Self:
        """Return a frame as a sheet, with its rows numbered from `first`."""
        cells = table.set_axis(range(table.shape[1]), axis="columns").set_axis(
            range(first, first + len(table))
        )
        return cls(cells, [[str(name)] for name in table.columns])

    def facts(self) -> list[tuple[str, str]]:
        """Return the names and values above the header: side by side, or in two rows."""
        rows = [[plain(cell).strip("# ") for cell in row] for row in self.above]
        found: list[tuple[str, str]] = []
        for row, under in pairwise([*rows, []]):
            cells = [cell for cell in row if cell]
            if len(cells) > 2 and len(row) == len(under) and is_data(under) and not is_data(row):
                found += zip(row, under, strict=True)
            elif not re.search(r"[:=]|->", cells[0].rstrip(":") if cells else ""):
                found += [
                    (name.rstrip(":"), value) for name, value in zip(cells[::2], cells[1::2], strict=False)
                ]
            for cell in cells:
                found += re.findall(r"^([^\d:=]+): ?([^:=,;]+)$", cell)
                found += re.findall(
                    r"([^\d:=,;]+?) ?(?::|=|->) ?([^\s:=,;]+(?: \d[\d:时]*)?)(?=[ ,;]|$)", cell
                )
        return [(name.strip(), value) for name, value in found if value]


class Layout(NamedTuple):
    score: tuple[int, bool]
    header: int
    first_data: int


def is_data(row: Row) -> bool:
    """Return whether a row has a number or a date."""
    return any(NUMBER.fullmatch(cell) or DATE.match(cell) for cell in map(plain, row))


def _is_note(row: Row) -> bool:
    """Return whether a row is a note, such as "Height:" and its value. Loggers write hundreds of them."""
    cells = [cell for cell in row if cell]
    return bool(cells and re.fullmatch(r"\D+[:=]", cells[0])) and not all(
        cell[-1] == ":" for cell in cells[1:]
    )


def _is_header_of_stations(row: Row) -> bool:
    """Return whether a row is a whole header that starts with the station's column."""
    return len(row) > 2 and all(row) and meaning_of(row[0]).role == "station" and not is_data(row)


def _rows_of_data(rows: Sequence[Row]) -> list[int]:
    """Return the numbers of the first rows that hold data."""
    data = list[int]()
    header_width = None
    for number, row in enumerate(rows):
        if _is_header_of_stations(row):
            header_width = len(row)
        # Under such a header, a cell like "North:" is a station's id.
        is_note = _is_note(row) and len(row) != header_width
        if len(row) < 2 or is_note or not is_data(row):
            continue
        if number and _is_heights(row, rows[number - 1]):
            continue
        data.append(number)
        if len(data) > _ENOUGH_DATA and DATE.search(" ".join(row)):
            break
    return data


def _is_heights(row: Row, above: Row) -> bool:
    """Return whether a row of numbers is a header's heights: it says so, or the names above it repeat."""
    if not row or len(row) != len(above):
        return False
    is_heights = re.match(r"(?i)height|level|高度", row[0]) or (not row[0] and len(set(above)) < len(above))
    if not is_heights or is_data(above) or meaning_of(above[0]).role == "station":
        return False
    return all(NUMBER.fullmatch(cell) for cell in row[1:] if cell)


def _is_units(row: Row, above: Row) -> bool:
    """Return whether a row holds the units of the names above it. Some pass for names: "hr", "hhmm"."""
    return len(row) == len(above) and any(
        SPEED_UNIT.fullmatch(unit) and meaning_of(name).role == "speed" and meaning_of(name).words
        for name, unit in zip(above, row, strict=True)
    )


def header_at(rows: Sequence[Row], row_number: int) -> Layout | None:
    """Return the layout with the header in the row that the user gave.

    In row 0 it has only numbers for names.
    """
    header = row_number - 1
    for number in range(row_number, len(rows)):
        if is_data(rows[number]) and not (number and _is_heights(rows[number], rows[number - 1])):
            names = rows[header] if row_number else rows[number]
            return Layout(
                (len(names) if len(names) == len(rows[number]) else 0, len(names) > 1), header, number
            )
    return None


def find_header(rows: Sequence[Row], named: Collection[str], *, same_width: bool = False) -> Layout | None:
    """Return the row that names the most roles and has data under it.

    `named` are columns that the user named.
    """
    best = None
    data = _rows_of_data(rows)
    for number, row in enumerate(rows[: data[-1] if data else 0]):
        first = next(each for each in data if each > number)
        between = sum(any(each) for each in rows[number + 1 : first])
        fits = len(rows[first]) == len(row)
        if len(row) < 2 or between > _ROWS_UNDER_HEADER or (same_width and not fits):
            continue
        if _is_note(row) or (number and _is_units(row, rows[number - 1])):
            continue
        names = [plain(cell).lstrip("# ") for cell in row]
        if not any(names) or any(map(DATE.match, names)):
            continue
        meanings = [meaning_of(name) for name in names if not NUMBER.fullmatch(name)]
        roles = {meaning.role for meaning in meanings if meaning.words}
        score = sum(1 + (role in _TELLING) for role in roles - _UNCOUNTED)
        score += 3 * sum(name.casefold() in named for name in names)
        is_full = all(names[1:])
        if (score or (is_full and not (is_data(row) and names[0]))) and (
            not best or (score, fits) > best.score
        ):
            best = Layout((score, fits), number, first)
    return best


def make_sheet(rows: Sequence[Row], layout: Layout, cells: pd.DataFrame, title: str = "") -> Sheet:
    """Return the sheet that a layout describes.

    `rows` are the top ones, and `cells` all from the first row of data on.
    """

    def cell(row: Row, column: int) -> str:
        return plain(row[column]).lstrip("# " if column == 0 else "") if column < len(row) else ""

    if layout.header < 0:
        return Sheet(
            cells, [[str(column + 1)] for column in cells.columns], list(rows[: layout.first_data]), title
        )
    header = rows[layout.header]
    over = rows[layout.header - 1] if layout.header else []
    under = [
        ["", *(text and f"{text} m" for text in row[1:])] if _is_heights(row, header) else row
        for row in rows[layout.header + 1 : layout.first_data]
        if sum(map(bool, row)) > 1 or not any(row[:1])
    ]
    names, upper = ([cell(row, column) for column in cells.columns] for row in (header, over))
    below = [[cell(row, column) for row in under] for column in cells.columns]
    if _is_group_row(upper, names):
        labels = [
            _joined(name, group, names) for name, group in zip(names, _spread(upper, names), strict=True)
        ]
    else:
        lower = [texts[0] if texts else "" for texts in below]
        names = _spread(names, lower)
        labels = [_joined(name, part, names, is_under=True) for name, part in zip(names, lower, strict=True)]
    labels = [
        own + [text for text in texts if text and text not in own]
        for own, texts in zip(labels, below, strict=True)
    ]
    return Sheet(cells, labels, list(rows[: layout.header]), title)


def _is_group_row(upper: Row, names: Row) -> bool:
    """Return whether the row over the header is its upper half, with merged cells, and not a title."""
    if not any(upper[1:]) or any(re.search("[:=]", text) for text in upper):
        return False
    is_merged_down = any(group and not name for group, name in zip(upper, names, strict=True))
    return is_merged_down or not upper[0] or len(set(names)) < len(names)


def _spread(groups: Row, parts: Row) -> list[str]:
    """Return each merged cell's text in all of its columns. A file has it only in the first."""
    spread = list(groups)
    for number in range(1, len(spread)):
        if not spread[number] and parts[number] and parts[number - 1]:
            spread[number] = spread[number - 1]
    return spread


def _joined(name: str, other: str, names: Row, *, is_under: bool = False) -> list[str]:
    """Return a column's labels. A name that several columns share takes in the header's other half."""
    if name and other and names.count(name) > 1:
        return [f"{name} {other}" if is_under else f"{other} {name}", name, other]
    return [name or other, other] if name and other else [name or other]
