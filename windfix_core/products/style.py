"""The zone and unit that forecasts are shown in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import pandas as pd

from windfix_core.base.columns import parse_column
from windfix_core.base.settings.stations import Station
from windfix_core.base.units import size_of
from windfix_core.targets import target_kind

_TIMES = ["issue_time", "update_time", "valid_time", "period_start", "period_end"]


@dataclass(frozen=True)
class Style:
    zone: tzinfo = UTC
    unit: str = "m/s"
    for_excel: bool = False
    power_unit: str | None = None
    stations: Mapping[str, Station] = field(default_factory=dict)


def is_speed(name: str) -> bool:
    """Return whether a column of the export is in m/s."""
    column = parse_column(name)
    return column.is_amount and target_kind(column.target).is_wind


def times_in(table: pd.DataFrame) -> list[str]:
    """Return the names of a table's columns of times."""
    return [name for name in _TIMES if name in table]


def converted(table: pd.DataFrame, style: Style) -> pd.DataFrame:
    """Return a table in a style's unit and zone."""
    if style.unit != "m/s":
        speeds = {name: table[name] / size_of(style.unit) for name in filter(is_speed, table.columns)}
        table = table.assign(**speeds, unit=style.unit)
    if style.zone == UTC:
        return table
    return table.assign(**{name: table[name].dt.tz_convert(style.zone) for name in times_in(table)})
