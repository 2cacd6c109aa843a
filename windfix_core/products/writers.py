"""The formats of an export."""

import importlib.util
import io
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import install_advice
from windfix_core.base.units import DELIVERED_DECIMALS
from windfix_core.products.style import Style, times_in

_ROWS_IN_SHEET = 2**20 - 1
_USERS_TEXTS = ("station", "source", "activity", "forecast", "text", "message")
_WITHOUT_EXPONENT = 1e10


def as_csv(table: pd.DataFrame) -> str:
    """Return a table as CSV, with ISO times, and names that no spreadsheet takes for a formula.

    Arrow's own writer quotes all text, and pandas' takes longer than the models do.
    """
    cells = [_cells(column, is_name=name in _USERS_TEXTS) for name, column in table.items()]
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace").to_pylist()
    return "\n".join([",".join(map(_quoted, table.columns)), *lines, ""])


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


def _csv(table: pd.DataFrame, style: Style) -> bytes:
    # Without the mark, Excel takes the text to be in the system's own code page.
    return as_csv(table).encode("utf-8-sig" if style.for_excel else "utf-8")


def as_json(table: pd.DataFrame) -> str:
    """Return a table as a JSON list with an object for each row. Times and numbers are as in CSV."""
    times = {
        name: table[name].map(_as_text, na_action="ignore") for name in table.select_dtypes("datetimetz")
    }
    return table.assign(**times, **_rounded_numbers(table)).to_json(orient="records", force_ascii=False)


def _rounded_numbers(table: pd.DataFrame) -> dict[str, pd.Series]:
    floats = table.select_dtypes("floating")
    return {name: floats[name].astype(float).round(DELIVERED_DECIMALS) for name in floats}


def _json(table: pd.DataFrame, style: Style) -> bytes:
    return as_json(table).encode()


def _parquet(table: pd.DataFrame, style: Style) -> bytes:
    return table.to_parquet(index=False)


def _xlsx(table: pd.DataFrame, style: Style) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(table) > _ROWS_IN_SHEET:
        raise WindfixError(
            f"{len(table):,} rows do not fit in a sheet, which holds {_ROWS_IN_SHEET:,}.\n"
            "Narrow the export with --from, --to or --station."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("forecasts")
    sheet.freeze_panes = "A2"
    for letter in "ABCD"[: 1 + len(times_in(table))]:
        sheet.column_dimensions[letter].width = 20
    # Excel's times have no zone. The offset gets a column, as it may change within the table.
    local = {name: table[name].dt.tz_localize(None) for name in times_in(table)}
    time = "valid_time" if "valid_time" in table else "period_start"
    offset = (local[time] - table[time].dt.tz_convert(None)) / pd.Timedelta(hours=1)
    table = table.assign(**local, **_rounded_numbers(table), utc_offset_hours=offset)
    sheet.append(list(table.columns))
    texts = [number for number, name in enumerate(table.columns) if name in _USERS_TEXTS]
    for cells in map(list, table.astype(object).where(table.notna(), None).itertuples(index=False)):
        for number in texts:
            cells[number] = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", cells[number]))
            cells[number].data_type = "s"  # Never a formula.
        sheet.append(cells)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _netcdf(table: pd.DataFrame, style: Style) -> bytes:
    if not (importlib.util.find_spec("xarray") and importlib.util.find_spec("netCDF4")):
        raise WindfixError(f"NetCDF needs an extra. {install_advice('grids')}")
    from windfix_core.products.netcdf import to_netcdf

    return to_netcdf(table, style)


WRITERS: dict[str, Callable[[pd.DataFrame, Style], bytes]] = {
    ".parquet": _parquet,
    ".csv": _csv,
    ".json": _json,
    ".xlsx": _xlsx,
    ".nc": _netcdf,
}
