"""The two tidy tables, and the columns that identify a row."""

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
