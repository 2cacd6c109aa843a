"""The cells of Parquet files and Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from windfix_core.base.messages import listed
from windfix_core.base.times import DAY, SECOND
from windfix_core.ingest.readers.cells.words import meaning_of
from windfix_core.ingest.readers.opening import GIB, MAX_UNPACKED, check_size, is_workbook
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table.sheet import TOP_ROWS, Sheet, make_sheet
from windfix_core.ingest.readers.table.text import layout_of, no_table

MAX_PARQUET = 16 * GIB
MAX_CELLS = 50_000_000
_PARQUET_ROWS = 1_000_000
_FIRST_DAY = datetime(1899, 12, 31)
Rows = list[list[str]]


def parquet_sheets(reading: Reading, file: Path) -> Iterator[Sheet]:
    """Yield a Parquet file's table a part at a time, as one file may hold a whole archive."""
    with file.open("rb") as content:
        parquet = pq.ParquetFile(content, buffer_size=2**20, pre_buffer=False)
        about = parquet.metadata
        first = 1
        size = sum(about.row_group(number).total_byte_size for number in range(about.num_row_groups))
        check_size(reading, max(size, 8 * about.num_rows * about.num_columns), MAX_PARQUET, "unpacked, it is")
        if not about.num_rows:
            raise no_table(reading, 1)
        for rows in parquet.iter_batches(_PARQUET_ROWS, use_threads=False):
            yield Sheet.of(
                rows.to_pandas(ignore_metadata=True, date_as_object=False, use_threads=False), first
            )
            first += rows.num_rows


def workbook_sheets(reading: Reading, file: Path) -> list[Sheet]:
    """Return every sheet with a table, but for those that are named for the other kind."""
    check_size(reading, file.stat().st_size, MAX_UNPACKED)
    book = dict(_xlsx(reading, file) if zipfile.is_zipfile(file) else _xls(file))
    wanted = reading.feed.sheet
    if wanted and wanted not in book:
        raise reading.error(f'it has no sheet "{wanted}", only {listed(book)}', f"Change {option('sheet')}.")
    layouts = {
        title: layout
        for title, rows in book.items()
        if (title == wanted if wanted else meaning_of(title).side in (None, reading.kind) or len(book) == 1)
        and (layout := layout_of(reading, rows[: TOP_ROWS + (reading.feed.header_row or 0)]))
    }
    if not layouts:
        raise no_table(reading, max(map(len, book.values()), default=0))
    best = max(layout.score[0] for layout in layouts.values())
    layouts = {title: layout for title, layout in layouts.items() if layout.score[0] > best / 2 or not best}
    if others := [title for title, rows in book.items() if rows and title not in layouts]:
        reading.say(f"sheets not used: {listed(others)}")
    sheets = []
    for title, layout in layouts.items():
        rows = book[title]
        cells = pd.DataFrame(
            dict(enumerate(zip_longest(*rows, fillvalue=""))), range(1, len(rows) + 1), dtype="str"
        )
        sheet = make_sheet(rows, layout, cells.iloc[layout.first_data :], title if len(layouts) > 1 else "")
        sheets.append(_filled_down(reading, sheet))
    return sheets


def _filled_down(reading: Reading, sheet: Sheet) -> Sheet:
    """Fill blank stations from the row above, since a merged cell has its text only in its first row."""
    cells = sheet.cells.copy()
    for number, labels in enumerate(sheet.labels):
        if meaning_of(labels[0]).role == "station":
            blank = (cells[number] == "") & ((cells != "").sum(axis="columns") > 1)
            if blank.any():
                reading.say(f'a blank "{labels[0]}" is taken from the row above')
                cells[number] = cells[number].mask(blank).ffill().fillna("")
    return replace(sheet, cells=cells)


def _xlsx(reading: Reading, file: Path) -> Iterator[tuple[str, Rows]]:
    import openpyxl  # With defusedxml installed, it refuses XML entities.

    with zipfile.ZipFile(file) as archive:
        if not is_workbook(reading, archive):
            raise reading.error("it is no Excel workbook", "Unpack it first.")
    with file.open("rb") as content, warnings.catch_warnings(action="ignore"):
        count = 0
        for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Many programs write wrong ones.
            rows = []
            width = 1
            for row in sheet.iter_rows():
                rows.append(_trimmed([_text(cell.value, cell.number_format) for cell in row]))
                width = max(width, len(row))
                if count + len(rows) * width > MAX_CELLS:
                    raise reading.error(f"it has over {MAX_CELLS:,} cells", "Save it as CSV, or split it.")
            count += len(rows) * width
            yield sheet.title, rows


def _xls(file: Path) -> Iterator[tuple[str, Rows]]:
    import xlrd

    book = xlrd.open_workbook(file, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_clock = cell.value <= 1
            return cell.value * DAY if is_clock else xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, [_trimmed([_text(value(cell)) for cell in row]) for row in sheet.get_rows()]


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def _text(value: Any, number_format: str | None = None) -> str:
    """Return a cell as text, with the leading zeros that its format shows.

    >>> _text(1049.0, "00000"), _text(datetime(2024, 3, 1, 0, 59, 59, 999000)), _text(datetime(1900, 1, 1))
    ('01049', '2024-03-01 01:00:00', '24:00:00')
    """
    if isinstance(value, time):
        value = datetime.combine(_FIRST_DAY, value)
    if isinstance(value, datetime):
        if value > _FIRST_DAY + DAY:
            return str((value + SECOND / 2).replace(microsecond=0))
        value -= _FIRST_DAY
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value / SECOND), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and float(value).is_integer():
        digits = len(number_format) if number_format and re.fullmatch("0+", number_format) else 1
        return f"{int(value):0{digits}}"
    return "" if value is None else str(value).strip()
