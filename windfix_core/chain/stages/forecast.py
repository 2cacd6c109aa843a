"""The issued forecast, and how it turned out."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from windfix_core.arrays import Floats
from windfix_core.chain.calendar import TICK
from windfix_core.chain.stage import Asset, Refresh, Result, Stage, only
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.joins import column_for, columns_for, leads_of
from windfix_core.chain.stages.models import DirectionModel, Model, SpreadModel, failure_note, within_reach
from windfix_core.chain.view import View
from windfix_core.fusion.distribution import DECILES, warning_column
from windfix_core.fusion.issues import MOST_ISSUES, fuse_issues
from windfix_core.fusion.members import DOUBTED_ISSUE, GUARDED, METHODS, Members, fuse
from windfix_core.fusion.spread import LATELY, Spread
from windfix_core.quality.doubts import in_doubted_issue
from windfix_core.store import names
from windfix_core.tables import CASE
from windfix_core.times import Span
from windfix_core.verification.scores import coverage, pinball, rmse

Answer = TypeVar("Answer")
_ENOUGH_ROWS = 60_000


class CorrectedForecasts(Stage):
    name, refresh, version = names.CORRECTED, Refresh.ON_REQUEST, 4
    asset = Asset("forecasts", "The fused forecast, as issued.")

    def __init__(self, direction: DirectionModel, spread: SpreadModel) -> None:
        super().__init__(spread.calendar)
        self.direction, self.spread = direction, spread

    def reads(self, key: datetime) -> dict[str, Span]:
        first = key
        for _ in range(MOST_ISSUES - 1 if self.settings.fusion.issues == "weighted" else 0):
            first = self.calendar.cycle.before(first)
        issues = Span(first, key)
        models = dict.fromkeys([self.direction.name, self.spread.name], only(self.calendar.anchor(key)))
        lately = min(self.settings.cutoff(key) - LATELY, first)
        past = {names.INPUTS: Span(lately, key), names.LABELS: Span(lately, key - TICK)}
        members = member_reads(self.calendar, Span(lately, key), key)
        return {**past, names.DOUBTS: only(key), **members, names.ANOMALY: issues, **models}

    def settings_used(self, key: datetime) -> Any:
        return self.settings.triggers()

    def compute(self, view: View) -> Result:
        inputs = view.read(names.INPUTS, issue=view.issue_time)
        leads = inputs[leads_of(inputs)].reset_index(drop=True)
        members, fused = self._fused(view, leads)
        forecast, notes = fuse(leads, members.speeds, fused), dict[str, Any]()
        refused = self._ask(
            view, self.spread, lambda model, _: model.guard.refuses(leads, forecast["speed"]), notes
        )
        if refused is not None:
            forecast["speed"] = np.where(refused, forecast["raw_speed"], forecast["speed"])
            forecast["method"] = np.where(refused, GUARDED, forecast["method"])
            fused = np.where(refused, np.nan, fused)
        is_doubted = in_doubted_issue(leads, view.doubts, self.settings.primary)
        forecast["method"] = np.where(is_doubted, DOUBTED_ISSUE, forecast["method"])
        leads = leads.assign(first_stage=fused, disagreement=members.disagreement())
        speed, triggers = forecast["speed"], self.settings.triggers()

        def turned(model: Any, about: dict[str, Any]) -> Floats:
            return np.where(within_reach(leads, about), model.predict(leads), np.nan)

        def uncertain(model: Spread, about: dict[str, Any]) -> dict[str, Any]:
            notes.update({f"trigger_{limit:g}": model.trigger(limit, triggers) for limit in triggers})
            widening = notes["widening"] = self._widening(view, model)
            return model.columns(leads, speed, triggers, widening=widening)

        raw, direction = leads["direction"].to_numpy(), self._ask(view, self.direction, turned, notes)
        forecast["direction"] = raw if direction is None else np.where(np.isnan(direction), raw, direction)
        forecast["raw_direction"] = raw
        forecast |= self._ask(view, self.spread, uncertain, notes) or uncertain(Spread(), {})
        forecast |= {f"speed_{name}": speeds for name, speeds in members.speeds.items()}

        notes |= {f"rows_{method}": int(np.sum(forecast["method"] == method)) for method in METHODS}
        notes["fallback_share"] = float(np.mean(forecast["method"] != METHODS[0]))
        notes |= {f"weight_{name}": weight for name, weight in members.mean_weights().items()}
        notes["mean_correction"] = float(np.mean(speed - forecast["raw_speed"]))
        notes |= {f"warnings_{limit:g}": int(forecast[warning_column(limit)].sum()) for limit in triggers}
        return Result(pd.DataFrame(forecast), notes, facts={"doubted": True} if is_doubted.any() else {})

    def _fused(self, view: View, leads: pd.DataFrame) -> tuple[Members, Floats]:
        """This issue's members, and the speed after the anomaly corrector and any fusion of issues."""
        by_issue, cases = list[Floats](), leads[[*CASE, "raw_speed"]]
        for issue in view.keys(names.ANOMALY):
            if issue < view.issue_time and any(
                doubt.is_about(self.settings.primary, issue) for doubt in view.doubts
            ):
                continue
            rows = cases.assign(issue_time=pd.Timestamp(issue).as_unit("us"))
            members = read_members(view, rows, self.settings, issue=issue)
            correction = column_for(rows, view.read(names.ANOMALY, issue=issue), "correction")
            by_issue.insert(0, members.first_stage() + correction)
        return members, fuse_issues(np.column_stack(by_issue))

    def _widening(self, view: View, model: Spread) -> float:
        if model.scales is None or not view.rows(names.LABELS):
            return 1.0
        share = _ENOUGH_ROWS / view.rows(names.INPUTS)
        rows = self.spread.labelled(view, share=share)
        return model.widening(self.spread.with_members(view, rows, share=share))

    def _ask(
        self,
        view: View,
        model: Model,
        question: Callable[[Any, dict[str, Any]], Answer],
        notes: dict[str, Any],
    ) -> Answer | None:
        """None if there is no such model, or it fails: the forecast goes out all the same."""
        anchor = self.calendar.anchor(view.issue_time)
        folder, about = view.model(model.name, anchor)
        try:
            if folder:
                notes[f"{model.corrector}_model"] = folder
                return question(model.load(view, anchor), about)
        except Exception as error:
            about = failure_note(error)
        if "failure" in about:
            notes["failure"] = f"the {model.corrector} model: {about['failure']}"
        return None


class Verification(Stage):
    name, refresh, hindsight, version = names.VERIFICATION, Refresh.ALWAYS, True, 2
    asset = Asset("forecasts", "Corrected and raw speed against observed.")

    def reads(self, key: datetime) -> dict[str, Span]:
        return {names.CORRECTED: only(key), names.LABELS: only(key)}

    def compute(self, view: View) -> Result:
        forecast = view.read(names.CORRECTED)
        observed, direction = columns_for(
            forecast, view.read(names.LABELS), ["observed", "observed_direction"]
        ).T
        cases = forecast.assign(observed=observed, observed_direction=direction)[np.isfinite(observed)]
        notes, observed = {"coverage": len(cases) / len(forecast)}, cases["observed"].to_numpy()
        if len(cases):
            notes["rmse"] = rmse(cases["speed"].to_numpy(), observed)
            notes["rmse_raw"] = rmse(cases["raw_speed"].to_numpy(), observed)
        deciles = cases.reindex(columns=DECILES).to_numpy()
        if (known := np.isfinite(deciles[:, 0])).any():
            notes["pinball"] = pinball(deciles[known], observed[known])
            notes["inside_q10_to_q90"] = coverage(deciles[known], observed[known])
        return Result(cases, notes)
