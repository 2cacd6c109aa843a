"""The mean wind. Its raw forecast is the weather model's own, and the project's settings are for it."""

from typing import Any

import pandas as pd

from windfix_core.base.columns import parse_column
from windfix_core.targets.target import Target


class Speed(Target):
    name = "speed"
    title = "Mean wind"
    is_derived = False
    has_direction = True
    standard_name = "wind_speed"

    def own_settings(self) -> dict[str, Any]:
        return {}

    def about(self, message: str) -> str:
        return message

    def from_export(self, forecast: pd.DataFrame) -> pd.DataFrame:
        others = [name for name in forecast.columns.tolist() if parse_column(name).target != self.name]
        return forecast.drop(columns=others) if others else forecast


TARGET = Speed
