"""The mean wind. The chain is written for it, so it changes no name and no setting."""

from functools import cached_property

import pandas as pd

from windfix_core.settings.model import Settings
from windfix_core.tables import target_of
from windfix_core.targets.target import Target


class Speed(Target):
    name, title, has_direction = "speed", "Mean wind", True

    @cached_property
    def settings(self) -> Settings:
        return self.project

    def about(self, message: str) -> str:
        return message

    def column(self, name: str) -> str:
        return name

    def from_export(self, forecast: pd.DataFrame) -> pd.DataFrame:
        others = [name for name in forecast.columns.tolist() if target_of(name) != self.name]
        return forecast.drop(columns=others) if others else forecast


TARGET = Speed
