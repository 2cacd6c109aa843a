"""Small helpers for Arrow tables."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TIME = pa.timestamp("us", "UTC")
TEXT = pa.large_string()
# From this many on, it is quicker to take a frame's features all at once.
_MANY_COLUMNS = 40


def to_arrow(table: pd.DataFrame) -> pa.Table:
    """Return a frame as an Arrow table.

    For a small one it is far quicker than `Table.from_pandas`, which keeps notes.
    """
    names = table.columns.tolist()
    block = {}
    if len(names) > _MANY_COLUMNS:
        block = _float_columns(table.select_dtypes("float32"))
    return pa.table([block[name] if name in block else _array(table[name].array) for name in names], names)


def _float_columns(floats: pd.DataFrame) -> dict[str, pa.Array]:
    """Return the columns with NaN in place of Arrow's nulls, which would be slow to turn back into NaN."""
    values = floats.to_numpy(np.float32).T.copy()
    values[np.isnan(values)] = np.nan  # A computed NaN has other bits on other processors.
    return dict(zip(floats.columns.tolist(), map(pa.array, values), strict=True))


def _array(values: Any) -> pa.Array:
    if isinstance(values, pd.arrays.DatetimeArray) and values.tz:
        return pa.array(values.asi8, pa.timestamp(values.unit, "UTC"), mask=values.isna())
    if isinstance(values, pd.arrays.NumpyExtensionArray):
        values = np.asarray(values)
    return pa.array(values, from_pandas=True)


def at_stations(table: pa.Table, stations: Sequence[str]) -> pa.Table:
    """Return the rows of some stations."""
    return table.filter(pc.is_in(table["station"], pa.array(stations, TEXT)))


def only_columns(table: pa.Table, names: Collection[str]) -> pa.Table:
    """Return a table with those of the named columns that it has."""
    return table.select([name for name in table.column_names if name in names])


def with_columns(table: pa.Table, starts: tuple[str, ...]) -> pa.Table:
    """Return a table with the columns that `starting_with` chooses."""
    return table.select(starting_with(table.column_names, starts)) if starts else table


def starting_with(columns: Sequence[str], starts: tuple[str, ...]) -> list[str]:
    """Return the columns whose names start with one of these; all, if none is given."""
    return [name for name in columns if name.startswith(starts or "")]


def concatenated(parts: Sequence[pa.Table]) -> pa.Table:
    """Return several tables as one.

    Making their columns agree is slow, so that is done only where they differ.
    """
    try:
        return pa.concat_tables(parts)
    except pa.ArrowInvalid:
        return pa.concat_tables(parts, promote_options="permissive")
