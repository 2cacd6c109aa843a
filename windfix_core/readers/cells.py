"""Opening a Parquet or CSV file as a table of cells, not yet checked."""

import warnings
import zlib
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from windfix_core.errors import WindfixError


def read_cells(path: Path) -> pd.DataFrame:
    """Column names come in lower case. The index is each row's number, as the user would count it."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if not start:
            raise WindfixError(f"{path} is empty. Fill it or remove it.")
        is_parquet = start == b"PAR1" or path.suffix.lower() in (".parquet", ".pq")
        cells = _parquet(path) if is_parquet else _csv(path)
    except UnicodeDecodeError:
        raise WindfixError(f"{path} is neither Parquet nor UTF-8 text. Save it as UTF-8 CSV.") from None
    except (OSError, EOFError, ValueError, zlib.error, pa.ArrowException, pd.errors.ParserWarning) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise WindfixError(f"{path} cannot be read: {cause}. Mend or replace the file.") from None
    cells.columns = [str(name).strip().lower() for name in cells.columns]
    if cells.empty:
        raise WindfixError(f"{path} is empty: it has a header and no rows. Fill it or remove it.")
    return cells


def _parquet(path: Path) -> pd.DataFrame:
    with path.open("rb") as file:
        cells = pq.ParquetFile(file).read().to_pandas(ignore_metadata=True, date_as_object=False)
    cells = cells.drop(columns="__index_level_0__", errors="ignore")  # The row numbers that pandas adds.
    return cells.set_axis(cells.index + 1)


def _csv(path: Path) -> pd.DataFrame:
    # All text, so that station 01049 keeps its zero and station NA its name. The header is read as a
    # row, so that a repeated name is not quietly changed.
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        rows = pd.read_csv(
            path, header=None, dtype=str, na_filter=False, skip_blank_lines=False, encoding="utf-8-sig"
        )
    rows = rows.set_axis(rows.index + 1).fillna("")
    cells = rows.iloc[1:].set_axis(rows.iloc[0].tolist(), axis="columns")
    return cells[(cells != "").any(axis="columns")]
