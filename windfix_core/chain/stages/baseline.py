"""The raw forecast of a derived target, which is a function of the mean wind."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import weighted_mean
from windfix_core.base.settings.second_stage import BaselineSettings
from windfix_core.base.times import only
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import Asset, TargetStage
from windfix_core.chain.stages.joins import column_for
from windfix_core.chain.stages.screens import forecast_screen
from windfix_core.chain.stages.training import Model
from windfix_core.engine.stage import Result
from windfix_core.engine.table import AT_ITS_KEY, Spans, Table, Unscreened
from windfix_core.engine.view import View
from windfix_core.methods.learning.baseline import Baseline
from windfix_core.targets.target import BEST_WIND, RAW_WIND


class FirstBaseline(TargetStage):
    """Nothing in it is learned from the target's readings, so they can be judged against it.

    It starts from the mean of the wind's members. The fused wind would have to wait for the second stage.
    """

    version = 2
    asset = Asset("inputs", "Each issue's wind, and the first guess that follows from it.")

    def __init__(self, calendar: Calendar, wind: Calendar) -> None:
        super().__init__(calendar)
        is_corrected = wind.target.name in wind.project_settings.targets
        self._members = list(map(names.asset_of, wind.settings.correctors.enabled)) if is_corrected else []

    def declare(self) -> Table:
        return Table(self.own(names.RAW), AT_ITS_KEY, screen=forecast_screen(self.calendar))

    def keys(self) -> list[datetime]:
        return self.calendar.forecast_slots

    def reads(self, key: datetime) -> Spans:
        return {names.RAW: Unscreened(key, key), **dict.fromkeys(self._members, only(key))}

    def settings_used(self, key: datetime) -> Any:
        return self.settings.primary, self.target.settings_used()

    def compute(self, view: View) -> Result:
        rows = view.read(names.RAW)
        speeds = np.array([column_for(rows, view.read(name), "speed") for name in self._members])
        corrected = weighted_mean(speeds.reshape(-1, len(rows)).T, np.ones(len(self._members)))
        is_corrected = (rows.source == self.settings.primary) & np.isfinite(corrected)
        rows = rows.assign(**{BEST_WIND: rows.speed.mask(is_corrected, corrected), RAW_WIND: rows.speed})
        return Result(rows.assign(speed=self.target.first_baseline(rows)))


class BaselineModel(Model):
    """Each station's power curve or gust factor."""

    def __init__(self, calendar: Calendar) -> None:
        parameters = BaselineSettings(target=calendar.target.name)
        super().__init__(calendar, "baseline", Baseline, parameters, inputs=names.RAW)

    def examples(self, view: View) -> pd.DataFrame:
        sample = self.sample(view)
        rows = view.read(self.inputs, sample=sample)
        rows = rows[rows.source == self.settings.primary]
        return rows.assign(residual=column_for(rows, view.read(self.labels, sample=sample), "residual"))

    def applied(self, view: View) -> pd.DataFrame:
        """Return the forecasts in view with the baseline in force, so that their past errors are its own."""
        rows = view.read(self.inputs)
        trained = self.in_force(view)
        if not trained.folder:
            return rows
        speed = rows.speed + self.load(view, trained).predict(rows)
        return rows.assign(speed=speed.clip(0, self.target.top))
