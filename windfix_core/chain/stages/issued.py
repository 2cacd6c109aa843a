"""The issued forecast, which has all targets in one table, and how it turned out."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stage import Asset, Refresh, Result, Stage, only
from windfix_core.chain.stages.joins import columns_for, with_targets
from windfix_core.chain.view import AT_ITS_KEY, View
from windfix_core.columns import DECILES, DOUBTED_ISSUE
from windfix_core.quality.doubts import in_doubted_issue
from windfix_core.store import names
from windfix_core.tables import CASE
from windfix_core.times import HOUR, Span
from windfix_core.verification.scores import coverage, pinball, rmse

VERIFIED = [*CASE, "raw_speed", "speed", "observed", "observed_direction"]
"""What a verification stores. The forecast has the rest."""


class CorrectedForecasts(Stage):
    name, refresh, version = names.CORRECTED, Refresh.ON_REQUEST, 5
    known_at = AT_ITS_KEY
    asset, is_public = Asset("forecasts", "The fused forecast, as issued."), True

    def __init__(self, wind: Calendar, parts: Sequence[Stage]) -> None:
        """The first part is the mean wind's."""
        super().__init__(wind)
        self.parts = parts

    def settings_used(self, key: datetime) -> Any:
        return self.settings_of_parts(key)

    def compute(self, view: View) -> Result:
        return with_targets({part.target: part.compute(view.of(part.target)) for part in self.parts}, CASE)


class UncorrectedWind(Stage):
    """The mean wind's part, in a project that has only other targets."""

    def reads(self, key: datetime) -> dict[str, Span]:
        return {names.RAW: only(key)}

    def compute(self, view: View) -> Result:
        raw, primary = view.read(names.RAW), self.settings.primary
        rows = raw[(raw.source == primary) & (raw.issue_time == view.issue_time)]
        rows = rows.sort_values("station", kind="stable", ignore_index=True)
        is_doubted = in_doubted_issue(rows, view.doubts, primary)
        forecast = rows[CASE].assign(
            lead_hours=(rows.valid_time - rows.issue_time) / HOUR,
            raw_speed=rows.speed,
            speed=rows.speed,
            method=pd.array(np.where(is_doubted, DOUBTED_ISSUE, "raw"), "str"),
            direction=rows.direction,
            raw_direction=rows.direction,
        )
        return Result(forecast, facts={"doubted": True} if is_doubted.any() else {})


class Verification(Stage):
    name, refresh, hindsight, version = names.VERIFICATION, Refresh.ALWAYS, True, 2
    known_at = "valid_time"
    asset, is_public = Asset("forecasts", "Corrected and raw against observed."), True

    def reads(self, key: datetime) -> dict[str, Span]:
        return {names.CORRECTED: only(key), names.LABELS: only(key)}

    def compute(self, view: View) -> Result:
        forecast, in_scores = self.target.from_export(view.read(names.CORRECTED)), self.target.in_scores
        labels = view.read(names.LABELS)
        observed, direction = columns_for(forecast, labels, ["observed", "observed_direction"]).T
        cases = forecast.assign(observed=observed, observed_direction=direction)[np.isfinite(observed)]
        notes, observed = {"coverage": len(cases) / max(len(forecast), 1)}, cases["observed"].to_numpy()
        if len(cases):
            notes["rmse"] = in_scores(rmse(cases["speed"].to_numpy(), observed))
            notes["rmse_raw"] = in_scores(rmse(cases["raw_speed"].to_numpy(), observed))
        deciles = cases.reindex(columns=DECILES).to_numpy()
        if (known := np.isfinite(deciles[:, 0])).any():
            notes["pinball"] = in_scores(pinball(deciles[known], observed[known]))
            notes["inside_q10_to_q90"] = coverage(deciles[known], observed[known])
        return Result(self.target.with_sizes(cases[VERIFIED]), notes)
