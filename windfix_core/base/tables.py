"""The two tidy tables, and the columns that identify a row."""

from typing import Literal, get_args

import pyarrow as pa

from windfix_core.base.arrow import TEXT, TIME

_WIND = [("speed", pa.float64()), ("direction", pa.float64())]

FORECAST_SCHEMA = pa.schema(
    [("source", TEXT), ("station", TEXT), ("issue_time", TIME), ("valid_time", TIME), *_WIND]
)
OBSERVATION_SCHEMA = pa.schema([("station", TEXT), ("time", TIME), *_WIND])
SCHEMAS = {"forecasts": FORECAST_SCHEMA, "observations": OBSERVATION_SCHEMA}

ALIGNED = "aligned"
"""The quality of a row that was made for a step of the forecast, and is no reading."""

CASE = ["station", "issue_time", "valid_time"]
STATION_TIME = ["station", "valid_time"]
KEYS = {"forecasts": ["source", *CASE], "observations": ["station", "time"]}

TargetName = Literal["speed", "gust", "power"]
TARGETS: tuple[TargetName, ...] = get_args(TargetName)
"""What can be observed and forecast. Each is a column of the observations, and a file in `targets`."""
MEAN_WIND: TargetName = "speed"
FLAGS = ("curtailed", "outage")
"""Further columns of the observations: 1 where the power was held back, or turbines were down."""
AVAILABLE_CAPACITY = "available_capacity"
"""Another such column: the capacity of the turbines that could run, in the unit of the power."""
AVAILABLE_SHARE = "available_share"
"""A column of readings and labels that have been scaled up to the full capacity: the share that they had."""
MEASURED = (*TARGETS, *FLAGS, AVAILABLE_CAPACITY)
"""Each may come in a file of its own. The direction goes with the speed."""

MEMBER = "member"
"""An ensemble's rows have this column as they are read. It is blank in other rows beside them."""
SPREAD = "ensemble_spread"
MEMBER_COUNT = "ensemble_members"
"""The standard deviation of the members' speeds, and their number, in the one row that stands for them."""
