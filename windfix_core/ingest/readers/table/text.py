"""Cutting text into cells."""

import csv
import io
import re
from collections.abc import Sequence

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.ingest.readers.cells.words import meaning_of
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table.aligning import with_header_aligned
from windfix_core.ingest.readers.table.cut import ROWS_TO_COMPARE, is_cut
from windfix_core.ingest.readers.table.sheet import (
    TOP_ROWS,
    Layout,
    Row,
    Sheet,
    find_header,
    header_at,
    make_sheet,
)

_SEPARATORS = "\t;,|，"
# Ways to make single separators of spaces: only wide gaps; all but the one in a date and time; all.
_SPACES = [
    re.compile(r"[ \t]{2,}|\t"),
    re.compile(r"[ \t]+(?![ \t]|\d\d?:\d\d|[(\[]|[AP]M\b)"),
    re.compile(r"[ \t]+"),
]
_MARK = "\x1f"
_NOTE = re.compile(r"(?m)^[^\d\n,;\t:=]{1,60}[:=]")
_LONGEST_NOTES = 200_000
# Room for separators at the end of a row.
_SPARE_CELLS = 3
_ROW = "the row that starts"
_QUOTE_IT = "Is a decimal comma or a name with the separator in it not quoted? Else set --header-row N."


def read_sheet(reading: Reading, text: str) -> Sheet:
    """Return the table in a text."""
    # Notes such as "Height: 80" do not count, nor do the blank lines and titles among them.
    notes = len(_NOTE.findall(text[:_LONGEST_NOTES]))
    top = TOP_ROWS + 2 * notes + (reading.feed.header_row or 0)
    lines = text.split("\n", top)
    ways: list[str | re.Pattern[str]] = [*(each for each in _SEPARATORS if each in text[:100_000]), *_SPACES]
    found = []
    for way in ways:
        rows = [_cells(line, way) for line in lines[:top]]
        if layout := layout_of(reading, rows, same_width=not isinstance(way, str)):
            found.append((layout, rows, way))
    if not found:
        _refuse_message(reading, text)
        raise no_table(reading, sum(bool(line.strip()) for line in lines))
    layout, rows, way = max(found, key=lambda each: each[0].score)
    width = len(rows[layout.header if layout.header >= 0 else layout.first_data])
    cells = _body(reading, "\n".join(lines[layout.first_data :]), way, layout, width)
    top_rows = rows if isinstance(way, str) else with_header_aligned(lines, rows, layout)
    return make_sheet(top_rows, layout, cells)


def layout_of(reading: Reading, rows: Sequence[Row], *, same_width: bool = False) -> Layout | None:
    """Return where the header and the data are: as the options say, or else as found."""
    if reading.feed.header_row is not None:
        return header_at(rows, reading.feed.header_row)
    # A column's number would be found among the values.
    named = {name.casefold() for name in reading.feed.columns().values() if not name.isdigit()}
    return find_header(rows, named, same_width=same_width)


def no_table(reading: Reading, rows: int) -> WindfixError:
    """Return the error for a file in which no table was found."""
    if rows < 2:
        detail = ": it has a header and no rows" if rows else ""
        return WindfixError(f"{reading.path} is empty{detail}. Fill it or remove it.")
    return reading.error(
        f"no header with rows of values under it was found in the first {TOP_ROWS} rows",
        f"Set {option('header_row', 'N')}. If there is no header, set it to 0 and number the columns: "
        "--column time=1 --column speed=2.",
    )


def _refuse_message(reading: Reading, text: str) -> None:
    """Raise an error that says what a text is instead of a table: a server's complaint, or wrapped JSON."""
    if re.search(r'\{\s*"[^"\n]*"\s*:', text[:1000]):
        raise reading.error("it has other text before its JSON", "Remove that, and any after it.")
    line = text.strip()
    names = re.split(f"[{_SEPARATORS}]", line)
    if (
        line
        and "\n" not in line
        and not any(meaning_of(name).role in ("time", "valid_time", "lead", "year") for name in names)
    ):
        raise reading.error(f'it has no table, only the line "{line[:200]}"', "Fetch it again, or remove it.")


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
    text = _without_comments(text, way)
    first_row = layout.first_data + 1
    text = _without_cut_end(reading, text, way, first_row)
    if not isinstance(way, str):
        text = "\n".join(_marked(line, way) for line in text.split("\n"))
    separator = way if isinstance(way, str) and way.isascii() else _MARK
    if way == "，":
        text = text.replace("，", _MARK)
    try:
        cells = _parsed(text, separator, width)
    except pd.errors.ParserError:
        cells = _parsed(_without_broken_lines(reading, text, separator, width, first_row), separator, width)
    cells.index += layout.first_data
    for spare in range(width, width + _SPARE_CELLS):
        extra = cells[spare].str.strip().rename("the cell")
        cause = f"is beyond the header's {width} columns"
        cells = _without(reading, cells, extra != "", extra, cause, _QUOTE_IT)
    if not isinstance(way, str):
        short = (cells[width - 1] == "") & cells[1].str.match(r"-?\d")
        fix = "With spaces between the cells, a blank one shifts the rest. Write NA in it."
        cells = _without(reading, cells, short, cells[0].rename(_ROW), "has too few cells", fix)
    return cells.iloc[:, :width]


def _without_comments(text: str, way: str | re.Pattern[str]) -> str:
    """Blank the lines that start with "#", except the rows of a turbine with a name like "#1" or "#A2"."""
    if way == ",":
        start_of_row = r"[^,\n]*,\d"
    elif isinstance(way, str):
        start_of_row = rf"\d|[^{way}\n]*[{way}]\d"
    else:
        start_of_row = r"\d|\S+[ \t]+\d+[-/.]\d+[-/.]\d"  # A name, and then a date.
    return re.sub(rf"(?m)^#(?!{start_of_row}).*", "", text)


def _parsed(text: str, separator: str, width: int) -> pd.DataFrame:
    # The first line fixes the width. All stays text, so that station 01049 keeps its zero and station NA
    # its name.
    content = io.BytesIO((separator.join("x" * (width + _SPARE_CELLS)) + "\n" + text).encode())
    options = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    return pd.read_csv(content, sep=separator, header=None, dtype=str, **options).iloc[1:].fillna("")


def _without(
    reading: Reading, rows: pd.DataFrame, bad: pd.Series, quoted: pd.Series, cause: str, fix: str
) -> pd.DataFrame:
    if not bad.any():
        return rows
    reading.leave_out(reading.fault(bad, quoted, cause, fix), of=len(rows))
    return rows[~bad]


def _without_cut_end(reading: Reading, text: str, way: str | re.Pattern[str], first_row: int) -> str:
    if text.endswith("\n"):
        return text
    *before, last = text.rsplit("\n", ROWS_TO_COMPARE + 1)[-ROWS_TO_COMPARE - 1 :]
    if not is_cut(_cells(last, way), [_cells(line, way) for line in before if line.strip()]):
        return text
    count = text.count("\n") + 1
    line = pd.Series([last], [first_row + count - 1], name="the last line")
    fix = "Fetch the file again. If the line is whole, end it with a line break."
    reading.leave_out(reading.fault(line.notna(), line, "is cut short", fix), of=count)
    return text.removesuffix(last)


def _without_broken_lines(reading: Reading, text: str, separator: str, width: int, first_row: int) -> str:
    """Blank the lines that cannot be cut into cells. This is slow, so it runs only after a failure."""
    lines = pd.Series(text.split("\n"), name=_ROW)
    lines.index += first_row
    shown = lines.str.replace(_MARK, " ")
    is_open = lines.str.count('"') % 2 == 1
    is_long = lines.map(lambda line: len(_cells(line, separator))) > width + _SPARE_CELLS
    for bad, cause, fix in (
        (is_open, "has a quotation mark that is never closed", "Fix or replace the file."),
        (is_long & ~is_open, f"has more cells than the header's {width}", _QUOTE_IT),
    ):
        if bad.any():
            reading.leave_out(reading.fault(bad, shown, cause, fix), of=len(lines))
    return "\n".join(lines.mask(is_open | is_long, ""))
