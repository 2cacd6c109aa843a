"""The issued forecast, and how it turned out."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.chain import names
from windfix_core.chain.stage import Refresh, Result, Stage, only
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.joins import column_for, leads_of
from windfix_core.chain.view import View
from windfix_core.fusion.ages import MOST_ISSUES, fuse_issues
from windfix_core.fusion.members import METHODS, fuse
from windfix_core.tables import CASE
from windfix_core.times import Span
from windfix_core.verification.scores import rmse


class CorrectedForecasts(Stage):
    name, refresh = names.CORRECTED, Refresh.ON_REQUEST

    def reads(self, key: datetime) -> dict[str, Span]:
        first = key
        for _ in range(MOST_ISSUES - 1 if self.settings.fusion.issues == "weighted" else 0):
            first = self.calendar.cycle.before(first)
        issues = Span(first, key)
        return {names.INPUTS: only(key), **member_reads(self.settings, issues, key), names.ANOMALY: issues}

    def compute(self, view: View) -> Result:
        inputs, corrections = view.read(names.INPUTS), view.read(names.ANOMALY)
        leads, by_issue = inputs[leads_of(inputs)], list[np.ndarray]()
        for issue in view.keys(names.ANOMALY):
            rows = leads[[*CASE, "raw_speed"]].assign(issue_time=pd.Timestamp(issue).as_unit("us"))
            members = read_members(view, rows, self.settings, issue=issue)
            by_issue.insert(0, members.first_stage() + column_for(rows, corrections, "correction"))
        forecast = fuse(leads, members.speeds, fuse_issues(np.column_stack(by_issue)))
        methods = forecast.method.value_counts()
        notes: dict[str, Any] = {f"rows_{method}": int(methods.get(method, 0)) for method in METHODS}
        notes["fallback_share"] = float((forecast.method != METHODS[0]).mean())
        notes |= {f"weight_{name}": weight for name, weight in members.mean_weights().items()}
        notes["mean_correction"] = float((forecast.speed - forecast.raw_speed).mean())
        return Result(forecast, notes)


class Verification(Stage):
    name, refresh, hindsight = names.VERIFICATION, Refresh.ALWAYS, True

    def reads(self, key: datetime) -> dict[str, Span]:
        return {names.CORRECTED: only(key), names.LABELS: only(key)}

    def compute(self, view: View) -> Result:
        forecast = view.read(names.CORRECTED)
        cases = forecast.merge(view.read(names.LABELS).drop(columns="residual"), on=CASE)
        notes = {"coverage": len(cases) / len(forecast)}
        if len(cases):
            notes |= {
                "rmse": rmse(cases.speed, cases.observed),
                "rmse_raw": rmse(cases.raw_speed, cases.observed),
            }
        return Result(cases, notes)
