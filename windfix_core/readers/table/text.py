"""Cutting text into cells."""

import csv
import io
import re
from collections.abc import Collection

import pandas as pd

from windfix_core.errors import WindfixError
from windfix_core.readers.reading import Reading, option
from windfix_core.readers.table.sheet import TOP_ROWS, Layout, Row, Sheet, find_header, make_sheet

_SEPARATORS = "\t;,|，"
# Ways to make single separators of spaces: only wide gaps; all but the one in a date and time; all.
_SPACES = [
    re.compile(r"[ \t]{2,}|\t"),
    re.compile(r"[ \t]+(?![ \t]|\d\d?:\d\d|[(\[]|[AP]M\b)"),
    re.compile(r"[ \t]+"),
]
_MARK = "\x1f"


def read_sheet(reading: Reading, text: str) -> Sheet:
    lines = text.split("\n", TOP_ROWS)
    named = named_columns(reading)
    ways: list[str | re.Pattern[str]] = [*(each for each in _SEPARATORS if each in text[:100_000]), *_SPACES]
    found = []
    for way in ways:
        rows = [_cells(line, way) for line in lines[:TOP_ROWS]]
        if layout := find_header(rows, named, same_width=not isinstance(way, str)):
            found.append((layout, rows, way))
    if not found:
        raise no_table(reading, sum(bool(line.strip()) for line in lines))
    layout, rows, way = max(found, key=lambda each: each[0].score)
    cells = _body(reading, "\n".join(lines[layout.first_data :]), way, layout, len(rows[layout.header]))
    return make_sheet(rows, layout, cells)


def named_columns(reading: Reading) -> Collection[str]:
    return {name.casefold() for name in reading.feed.columns().values()}


def no_table(reading: Reading, rows: int) -> WindfixError:
    if rows < 2:
        return WindfixError(
            f"{reading.path} is empty{': it has a header and no rows' * rows}. Fill it or remove it."
        )
    return reading.error(
        f"no header with rows of values under it was found in the first {TOP_ROWS} rows",
        f"Give the columns names, or name the file's {option('format')}.",
    )


def _marked(line: str, spaces: re.Pattern[str]) -> str:
    parts = line.strip().removeprefix("# ").strip().split('"')
    parts[::2] = [spaces.sub(_MARK, part) for part in parts[::2]]
    return '"'.join(parts)


def _cells(line: str, way: str | re.Pattern[str]) -> Row:
    line, separator = (line, way) if isinstance(way, str) else (_marked(line, way), _MARK)
    return [
        cell.strip()
        for cell in next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
    ]


def _body(
    reading: Reading, text: str, way: str | re.Pattern[str], layout: Layout, width: int
) -> pd.DataFrame:
    # A comment may hold any number of separators. A turbine may be named "#1".
    text = re.sub(r"(?m)^#(?!\d).*" if way != "," else r"(?m)^#(?![^,\n]*,\d).*", "", text)
    if not isinstance(way, str):
        text = "\n".join(_marked(line, way) for line in text.split("\n"))
    separator = way if isinstance(way, str) and way.isascii() else _MARK
    if way == "，":
        text = text.replace("，", _MARK)
    # The first line fixes the width, with room for separators at the end of a row. All stays text, so that
    # station 01049 keeps its zero and station NA its name.
    content = io.BytesIO((separator.join("x" * (width + 3)) + "\n" + text).encode())
    options = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    mend = "Is a decimal comma or a name with the separator in it not quoted?"
    try:
        cells = pd.read_csv(content, sep=separator, header=None, dtype=str, **options).iloc[1:].fillna("")
    except pd.errors.ParserError as error:
        line = re.search(r"in line (\d+)", str(error))
        if not line:
            raise reading.error("a quotation mark is never closed", "Mend or replace the file.") from None
        place = f", row {int(line[1]) - 1 + layout.first_data}"
        raise reading.error(f"it has more cells than the header's {width}", mend, place=place) from None
    cells.index += layout.first_data
    for spare in range(width, width + 3):
        extra = cells[spare].str.strip().rename("the cell")
        reading.refuse(extra != "", extra, f"is beyond the header's {width} columns", mend)
    if not isinstance(way, str):
        short = (cells[width - 1] == "") & cells[1].str.match(r"-?\d")
        mend = "With spaces between the cells, a blank one shifts the rest. Write NA in it."
        reading.refuse(short, cells[0].rename("the row that starts"), "has too few cells", mend)
    return cells.iloc[:, :width]
