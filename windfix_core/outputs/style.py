"""The zone and unit that forecasts are shown in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import pandas as pd

from windfix_core.settings.model import Station
from windfix_core.units import size_of

TIMES = ["issue_time", "valid_time"]


@dataclass(frozen=True)
class Style:
    zone: tzinfo = UTC
    unit: str = "m/s"
    for_excel: bool = False
    stations: Mapping[str, Station] = field(default_factory=dict)


def is_speed(column: str) -> bool:
    return bool(re.fullmatch(r"(raw_)?speed(_\w+)?|q\d+", column))


def converted(table: pd.DataFrame, style: Style) -> pd.DataFrame:
    if style.unit != "m/s":
        speeds = {name: table[name] / size_of(style.unit) for name in filter(is_speed, table.columns)}
        table = table.assign(**speeds, unit=style.unit)
    return (
        table if style.zone == UTC else table.assign(**{n: table[n].dt.tz_convert(style.zone) for n in TIMES})
    )
