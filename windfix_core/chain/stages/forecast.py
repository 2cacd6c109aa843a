"""The issued forecast, and how it turned out."""

from datetime import datetime
from typing import Any

from windfix_core.chain import names
from windfix_core.chain.stage import Refresh, Result, Stage, only
from windfix_core.chain.stages.joins import column_for, leads_of, member_speeds
from windfix_core.chain.view import View
from windfix_core.fusion.members import METHODS, fuse, mean_weights
from windfix_core.tables import CASE
from windfix_core.times import Span
from windfix_core.verification.scores import rmse


class CorrectedForecasts(Stage):
    name, refresh = names.CORRECTED, Refresh.ON_REQUEST

    def reads(self, key: datetime) -> dict[str, Span]:
        members = map(names.asset_of, self.settings.correctors.enabled)
        return dict.fromkeys([names.INPUTS, *members, names.ANOMALY], only(key))

    def compute(self, view: View) -> Result:
        inputs = view.read(names.INPUTS)
        leads = inputs[leads_of(inputs)]
        members = member_speeds(view, leads, self.settings.correctors.enabled)
        forecast = fuse(leads, members, column_for(leads, view.read(names.ANOMALY), "correction"))
        methods = forecast.method.value_counts()
        notes: dict[str, Any] = {f"rows_{method}": int(methods.get(method, 0)) for method in METHODS}
        notes["fallback_share"] = float((forecast.method != METHODS[0]).mean())
        notes |= {f"weight_{name}": weight for name, weight in mean_weights(members).items()}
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
