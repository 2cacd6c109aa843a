"""The cells of a caller's pandas DataFrame."""

from typing import TypeAlias

import pandas as pd
import pyarrow as pa
from pandas.api.types import is_integer_dtype, is_object_dtype

from windfix_core.ingest.readers.table.sheet import Sheet

Frame: TypeAlias = pd.DataFrame | pd.Series


def frame_sheet(frame: Frame) -> Sheet:
    """Return a frame as a sheet, with its index among the columns. Its rows are numbered from 0."""
    table = frame.to_frame(frame.name or "speed") if isinstance(frame, pd.Series) else frame
    columns = [(_name_of(label), cells) for label, cells in table.items()]
    columns = _index_columns(table.index, [name for name, _ in columns]) + columns
    cells = pd.DataFrame({number: _plain(cells) for number, (_, cells) in enumerate(columns)})
    return Sheet(cells, [[name] for name, _ in columns])


def _name_of(label: object) -> str:
    """Return a column's name, with the levels of a MultiIndex joined.

    >>> _name_of(("B1", "forecast")), _name_of(("time", "")), _name_of(24)
    ('B1_forecast', 'time', '24')
    """
    return "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _index_columns(index: pd.Index, taken: list[str]) -> list[tuple[str, pd.Series]]:
    """Return the levels of an index that say more than a row's number, and that no column repeats."""
    columns = []
    for level in map(index.get_level_values, range(index.nlevels)):
        if level.name is None and is_integer_dtype(level):
            continue
        is_time = isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
        usual_name = "time" if is_time else "index"
        name = usual_name if level.name is None else str(level.name)
        if name not in taken:
            columns.append((name, pd.Series(level)))
    return columns


def _plain(cells: pd.Series) -> pd.Series:
    """Return a copy of a column, with one of the types that a file's columns have."""
    cells = cells.reset_index(drop=True)
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.to_timestamp()
    if isinstance(cells.dtype, pd.CategoricalDtype | pd.SparseDtype):
        cells = cells.astype(object)
    cells = cells.infer_objects()
    if not is_object_dtype(cells):
        cells = pa.table({"cells": pa.array(cells)}).to_pandas(date_as_object=False)["cells"]
    # Objects are read as text, so that each time keeps its own zone.
    return cells.astype("str") if is_object_dtype(cells) else cells
