"""The two tidy tables, and the columns that identify a row."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TIME = pa.timestamp("us", "UTC")
TEXT = pa.large_string()
_WIND = [("speed", pa.float64()), ("direction", pa.float64())]

FORECASTS = pa.schema(
    [("source", TEXT), ("station", TEXT), ("issue_time", TIME), ("valid_time", TIME), *_WIND]
)
OBSERVATIONS = pa.schema([("station", TEXT), ("time", TIME), *_WIND])
SCHEMAS = {"forecasts": FORECASTS, "observations": OBSERVATIONS}

ALIGNED = "aligned"
"""The quality of a row that was made for a step of the forecast, and is no reading."""

CASE = ["station", "issue_time", "valid_time"]
KEYS = {"forecasts": ["source", *CASE], "observations": ["station", "time"]}

TargetName = Literal["speed", "gust", "power"]
TARGETS: tuple[TargetName, ...] = get_args(TargetName)
"""What can be observed and forecast. Each is a column of the observations, and a file in `targets`."""
FLAGS = ("curtailed", "outage")
"""Further columns of the observations: 1 where the power was held back, or turbines were down."""
MEASURED = (*TARGETS, *FLAGS)
"""Each may come in a file of its own. The direction goes with the speed."""

MEMBER = "member"
"""An ensemble's rows have this column as they are read. It is blank in other rows beside them."""
SPREAD, MEMBER_COUNT = "ensemble_spread", "ensemble_members"
"""The standard deviation of the members' speeds, and their number, in the one row that stands for them."""


def target_of(column: str) -> str:
    """The target that a column of the export belongs to. Those that all share count as the mean wind's.

    >>> target_of("raw_gust"), target_of("power_q10"), target_of("q10")
    ('gust', 'power', 'speed')
    """
    word = column.removeprefix("raw_").partition("_")[0]
    return word if word in TARGETS else TARGETS[0]


def to_arrow(table: pd.DataFrame) -> pa.Table:
    """Far quicker than `Table.from_pandas` on small tables, as it keeps no notes for pandas."""
    floats = table.select_dtypes("float32")
    block = dict(zip(floats.columns.tolist(), np.ascontiguousarray(floats.to_numpy().T), strict=True))
    names = table.columns.tolist()
    return pa.table([_array(block[name] if name in block else table[name].array) for name in names], names)


def _array(values: Any) -> pa.Array:
    if isinstance(values, pd.arrays.DatetimeArray) and values.tz:
        return pa.array(values.asi8, pa.timestamp(values.unit, "UTC"), mask=values.isna())
    if isinstance(values, pd.arrays.NumpyExtensionArray):
        values = np.asarray(values)
    return pa.array(values, from_pandas=True)


def at_stations(table: pa.Table, stations: Sequence[str]) -> pa.Table:
    return table.filter(pc.is_in(table["station"], pa.array(stations, TEXT)))


def with_columns(table: pa.Table, starts: tuple[str, ...]) -> pa.Table:
    return table.select(starting_with(table.column_names, starts)) if starts else table


def starting_with(columns: Sequence[str], starts: tuple[str, ...]) -> list[str]:
    """The columns whose names start with one of these; all, if none is given."""
    return [name for name in columns if name.startswith(starts or "")]


def concatenated(parts: Sequence[pa.Table]) -> pa.Table:
    """Predictors come and go, but making the columns agree is slow, so it is done only where they differ."""
    try:
        return pa.concat_tables(parts)
    except pa.ArrowInvalid:
        return pa.concat_tables(parts, promote_options="permissive")
