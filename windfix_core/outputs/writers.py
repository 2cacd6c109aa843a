"""The formats of an export."""

import importlib.util
import io
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from windfix_core.errors import WindfixError
from windfix_core.messages import install_advice
from windfix_core.outputs.style import Style, times_in

_ROWS_IN_SHEET = 2**20 - 1
_DECIMALS = 4


def as_csv(table: pd.DataFrame) -> str:
    """With ISO times, and names that no spreadsheet takes for a formula."""
    columns = {}
    for name, column in table.items():
        if column.dtype.kind == "f":
            columns[name] = column.to_numpy(float).round(_DECIMALS)
        elif column.dtype.kind == "M" or name in ("station", "source"):
            codes, distinct = pd.factorize(column)
            columns[name] = np.array(list(map(_as_text, distinct)), object)[codes]
        else:
            columns[name] = column.to_numpy()
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def _as_text(value: str | pd.Timestamp) -> str:
    if isinstance(value, pd.Timestamp):
        return value.isoformat().replace("+00:00", "Z")
    return "'" + value if re.match(r"[=+\-@\t\r]", value) and not re.fullmatch(r"-[\d.]+", value) else value


def _csv(table: pd.DataFrame, style: Style) -> bytes:
    # Without the mark, Excel takes the text to be in the system's own code page.
    return as_csv(table).encode("utf-8-sig" if style.for_excel else "utf-8")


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
    offset = (local["valid_time"] - table.valid_time.dt.tz_convert(None)) / pd.Timedelta(hours=1)
    floats = {name: table[name].astype(float).round(_DECIMALS) for name in table.select_dtypes("floating")}
    table = table.assign(**local, **floats, utc_offset_hours=offset)
    sheet.append(list(table.columns))
    for station, *others in table.astype(object).where(table.notna(), None).itertuples(index=False):
        name = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", station))
        name.data_type = "s"  # Never a formula.
        sheet.append([name, *others])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _netcdf(table: pd.DataFrame, style: Style) -> bytes:
    if not (importlib.util.find_spec("xarray") and importlib.util.find_spec("netCDF4")):
        raise WindfixError(f"NetCDF needs an extra. {install_advice('grids')}")
    from windfix_core.outputs.netcdf import to_netcdf

    return to_netcdf(table, style)


WRITERS: dict[str, Callable[[pd.DataFrame, Style], bytes]] = {
    ".parquet": _parquet,
    ".csv": _csv,
    ".xlsx": _xlsx,
    ".nc": _netcdf,
}
