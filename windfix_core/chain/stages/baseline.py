"""The raw forecast of a target other than the mean wind: a function of that wind."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.arrays import weighted_mean
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stage import Asset, Refresh, Result, Stage, only
from windfix_core.chain.stages.joins import column_for
from windfix_core.chain.stages.models import Model
from windfix_core.chain.view import AT_ITS_KEY, View
from windfix_core.learning.baseline import Baseline
from windfix_core.settings.second_stage import BaselineSettings
from windfix_core.store import names
from windfix_core.targets.target import BEST_WIND, RAW_WIND
from windfix_core.times import Span


class _BestWind(Stage):
    """The members' mean. The fused speed is made too late, together with the other targets."""

    judges = True

    def reads(self, key: datetime) -> dict[str, Span]:
        members = self.settings.correctors.enabled if "speed" in self.settings.targets else []
        return dict.fromkeys([names.RAW, *map(names.asset_of, members)], only(key))

    def compute(self, view: View) -> Result:
        rows = view.read(names.RAW)
        members = [name for name in self.reads(view.issue_time) if name != names.RAW]
        speeds = np.array([column_for(rows, view.read(name), "speed") for name in members])
        corrected = weighted_mean(speeds.reshape(-1, len(rows)).T, np.ones(len(members)))
        is_corrected = (rows.source == self.settings.primary) & np.isfinite(corrected)
        best_wind = rows.speed.mask(is_corrected, corrected)
        return Result(rows.assign(**{BEST_WIND: best_wind, RAW_WIND: rows.speed}))


class FirstBaseline(Stage):
    """Nothing in it is learned from the target's readings, so they can be judged against it."""

    name, refresh, version = names.RAW, Refresh.ALWAYS, 2
    known_at = AT_ITS_KEY
    asset = Asset("inputs", "Each issue's wind, and the first guess that follows from it.")

    def __init__(self, calendar: Calendar, wind: Calendar) -> None:
        super().__init__(calendar)
        self.parts = [_BestWind(wind)]

    def keys(self) -> list[datetime]:
        return self.calendar.forecast_slots

    def settings_used(self, key: datetime) -> Any:
        return self.settings.primary, self.target.settings_used()

    def compute(self, view: View) -> Result:
        (wind,) = self.parts
        rows = wind.compute(view.of(wind.target)).rows
        return Result(rows.assign(speed=self.target.first_baseline(rows)))


class BaselineModel(Model):
    inputs = names.RAW

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "baseline", Baseline, BaselineSettings(target=calendar.target.name))

    def examples(self, view: View) -> pd.DataFrame:
        rows, labels = (view.read(name, **self.sample(view)) for name in (names.RAW, names.LABELS))
        rows = rows[rows.source == self.settings.primary]
        return rows.assign(residual=column_for(rows, labels, "residual"))

    def applied(self, view: View) -> pd.DataFrame:
        """The forecasts in view, all with the baseline in force, so that their past errors are its own."""
        rows, anchor = view.read(names.RAW), self.calendar.anchor(view.issue_time, view.group)
        if not view.model(self.name, anchor)[0]:
            return rows
        return rows.assign(
            speed=(rows.speed + self.load(view, anchor).predict(rows)).clip(0, self.target.top)
        )
