"""The two tidy tables, and the columns that identify a row."""

import numpy as np
import pandas as pd
import pyarrow as pa

TIME = pa.timestamp("us", "UTC")
TEXT = pa.large_string()
_WIND = [("speed", pa.float64()), ("direction", pa.float64())]

FORECASTS = pa.schema(
    [("source", TEXT), ("station", TEXT), ("issue_time", TIME), ("valid_time", TIME), *_WIND]
)
OBSERVATIONS = pa.schema([("station", TEXT), ("time", TIME), *_WIND])
SCHEMAS = {"forecasts": FORECASTS, "observations": OBSERVATIONS}

CASE = ["station", "issue_time", "valid_time"]
KEYS = {"forecasts": ["source", *CASE], "observations": ["station", "time"]}


def to_arrow(table: pd.DataFrame) -> pa.Table:
    """Far quicker than `Table.from_pandas` on small tables, as it keeps no notes for pandas."""
    floats = table.select_dtypes("float32")
    block = dict(zip(floats.columns.tolist(), np.ascontiguousarray(floats.to_numpy().T), strict=True))
    names = table.columns.tolist()
    return pa.table([pa.array(block[n] if n in block else table[n], from_pandas=True) for n in names], names)
