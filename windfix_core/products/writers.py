"""The formats of an export."""

import codecs
import importlib.util
import re
from collections.abc import Callable
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import install_advice
from windfix_core.base.units import DELIVERED_DECIMALS
from windfix_core.products.spool import Parts
from windfix_core.products.style import Style, times_in

_ROWS_IN_SHEET = 2**20 - 1
_USERS_TEXTS = ("station", "source", "activity", "forecast", "text", "message")
_WITHOUT_EXPONENT = 1e10


def as_csv(table: pd.DataFrame, *, with_header: bool = True) -> str:
    """Return a table as CSV, with ISO times, and names that no spreadsheet takes for a formula.

    Arrow's own writer quotes all text, and pandas' takes longer than the models do.
    """
    cells = [_cells(column, is_name=name in _USERS_TEXTS) for name, column in table.items()]
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace").to_pylist()
    header = [",".join(map(_quoted, table.columns))] if with_header else []
    return "\n".join([*header, *lines, ""])


def _cells(column: pd.Series, *, is_name: bool) -> pa.Array:
    if column.dtype.kind == "f":
        numbers = column.to_numpy(float).round(DELIVERED_DECIMALS)
        texts = pa.array(numbers, from_pandas=True).cast(pa.string())
        is_whole = (numbers == np.trunc(numbers)) & (np.abs(numbers) < _WITHOUT_EXPONENT)
        return pc.binary_join_element_wise(texts, pc.if_else(is_whole, ".0", ""), "")
    codes, distinct = pd.factorize(column)
    as_text = _as_text if is_name or column.dtype.kind == "M" else str
    return pa.array([_quoted(as_text(each)) for each in distinct], pa.string()).take(
        pa.array(codes, mask=codes < 0)
    )


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def _as_text(value: str | pd.Timestamp) -> str:
    if isinstance(value, pd.Timestamp):
        return value.isoformat().replace("+00:00", "Z")
    return "'" + value if re.match(r"[=+\-@\t\r]", value) and not re.fullmatch(r"-[\d.]+", value) else value


def _csv(table: Parts, style: Style, file: BinaryIO) -> None:
    if style.for_excel:  # Without the mark, Excel takes the text to be in the system's own code page.
        file.write(codecs.BOM_UTF8)
    for number, part in enumerate(table.frames):
        file.write(as_csv(part, with_header=not number).encode())


def as_json(table: pd.DataFrame) -> str:
    """Return a table as a JSON list with an object for each row. Times and numbers are as in CSV."""
    times = {
        name: table[name].map(_as_text, na_action="ignore") for name in table.select_dtypes("datetimetz")
    }
    return table.assign(**times, **_rounded_numbers(table)).to_json(orient="records", force_ascii=False)


def _rounded_numbers(table: pd.DataFrame) -> dict[str, pd.Series]:
    floats = table.select_dtypes("floating")
    return {name: floats[name].astype(float).round(DELIVERED_DECIMALS) for name in floats}


def _json(table: Parts, style: Style, file: BinaryIO) -> None:
    file.write(b"[")
    for number, part in enumerate(table.frames):
        objects = as_json(part).removeprefix("[").removesuffix("]")
        file.write(f"{',' if number else ''}{objects}".encode())
    file.write(b"]")


def _parquet(table: Parts, style: Style, file: BinaryIO) -> None:
    parts = (pa.Table.from_pandas(part, table.schema, preserve_index=False) for part in table.frames)
    first = next(parts)
    with pq.ParquetWriter(file, first.schema) as writer:
        for part in chain([first], parts):
            writer.write_table(part)


def _xlsx(table: Parts, style: Style, file: BinaryIO) -> None:
    from openpyxl import Workbook

    if table.rows > _ROWS_IN_SHEET:
        raise WindfixError(
            f"{table.rows:,} rows do not fit in a sheet, which holds {_ROWS_IN_SHEET:,}.\n"
            "Narrow the export with --from, --to or --station."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("forecasts")
    sheet.freeze_panes = "A2"
    for number, part in enumerate(table.frames):
        _add_to_sheet(sheet, part, with_header=not number)
    book.save(file)


def _add_to_sheet(sheet: Any, table: pd.DataFrame, *, with_header: bool) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    # Excel's times have no zone. The offset gets a column, as it may change within the table.
    local = {name: table[name].dt.tz_localize(None) for name in times_in(table)}
    time = "valid_time" if "valid_time" in table else "period_start"
    offset = (local[time] - table[time].dt.tz_convert(None)) / pd.Timedelta(hours=1)
    table = table.assign(**local, **_rounded_numbers(table), utc_offset_hours=offset)
    if with_header:
        for letter in "ABCD"[: 1 + len(local)]:
            sheet.column_dimensions[letter].width = 20
        sheet.append(list(table.columns))
    texts = [number for number, name in enumerate(table.columns) if name in _USERS_TEXTS]
    for cells in map(list, table.astype(object).where(table.notna(), None).itertuples(index=False)):
        for number in texts:
            cells[number] = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", cells[number]))
            cells[number].data_type = "s"  # Never a formula.
        sheet.append(cells)


def _netcdf(table: Parts, style: Style, file: BinaryIO) -> None:
    if not (importlib.util.find_spec("xarray") and importlib.util.find_spec("netCDF4")):
        raise WindfixError(f"NetCDF needs an extra. {install_advice('grids')}")
    from windfix_core.products.netcdf import to_netcdf

    # Its axes come from all the rows, so it is made whole.
    file.write(to_netcdf(pd.concat(table.frames, ignore_index=True), style))


WRITERS: dict[str, Callable[[Parts, Style, BinaryIO], None]] = {
    ".parquet": _parquet,
    ".csv": _csv,
    ".json": _json,
    ".xlsx": _xlsx,
    ".nc": _netcdf,
}
