"""A corrector's predictions for each issue."""

from abc import abstractmethod
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import Floats, shortened
from windfix_core.base.tables import CASE
from windfix_core.base.times import DAY, TICK, Span, as_utc, only, show_time
from windfix_core.chain.stages.base import Asset, IssuedStage, groups_in_issue
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.joins import is_lead
from windfix_core.chain.stages.models import MemberModel
from windfix_core.chain.stages.training import Model, Trained, failure_note, within_learned_leads
from windfix_core.engine.stage import NoteRules, Result
from windfix_core.engine.table import AT_ITS_KEY, Refresh, Spans, Table
from windfix_core.engine.view import View
from windfix_core.methods.learning.corrector import Fitted


class _Predictions(IssuedStage):
    def __init__(self, model: Model) -> None:
        super().__init__(model.calendar)
        self.model = model

    def declare(self) -> Table:
        return Table(self.own(names.asset_of(self.model.corrector)), AT_ITS_KEY, Refresh.ON_REQUEST)

    def reads(self, key: datetime) -> Spans:
        return {self.model.inputs: only(key), self.model.name: self.anchors.in_force(key)}

    def versions(self) -> list[int | str]:
        return [self.version, self.model.kind.version]

    def joined_by(self) -> NoteRules:
        return {"trained_for": min, "model_age_days": max}  # They speak of the oldest of the groups' models.

    def scopes(self, view: View) -> list[View]:
        return groups_in_issue(view, self.model.inputs)

    def compute(self, view: View) -> Result:
        trained = self._in_force(view)
        if not trained.folder:
            return self._predict(view, None, trained.notes)
        notes = trained.notes | _about(trained.folder, trained.anchor, view.issue_time)
        return self._predict(view, partial(self.model.load, view, trained), notes)

    def _predict(self, view: View, load: Callable[[], Fitted] | None, notes: dict[str, Any]) -> Result:
        inputs = self._inputs(view)
        predicted: Floats = np.full(len(inputs), np.nan)
        if load:
            try:
                predicted = np.where(within_learned_leads(inputs, notes), load().predict(inputs), np.nan)
            except Exception as error:  # Whatever went wrong, the other members carry on.
                notes = notes | failure_note(error)
        predicted = np.where(np.isfinite(predicted), predicted, np.nan).astype(float)
        leads = is_lead(inputs).to_numpy()
        columns, own_notes = self._to_store(inputs["raw_speed"].to_numpy()[leads], predicted[leads])
        rows = pd.DataFrame({name: inputs[name].array[leads] for name in CASE} | columns)
        return Result(self.target.with_sizes(rows), own_notes | notes)

    def _in_force(self, view: View) -> Trained:
        return self.model.in_force(view)

    def _inputs(self, view: View) -> pd.DataFrame:
        return view.read(self.model.inputs, issue=view.issue_time)

    @abstractmethod
    def _to_store(self, raw: Floats, predicted: Floats) -> tuple[dict[str, Floats], dict[str, Any]]:
        """Return the columns to store for the issue's leads, and notes on them."""


class MemberPredictions(_Predictions):
    """A member's corrected values, from the model that `ModelChoice` has put in force."""

    def __init__(self, model: MemberModel) -> None:
        super().__init__(model)
        self.asset = Asset("correctors", model.description)
        self._choices = self.own(names.choices_of(model.corrector))

    def reads(self, key: datetime) -> Spans:
        return {
            self.model.inputs: only(key),
            self.model.name: self.anchors.candidates(self.anchors.at(key)),
            self._choices: self.anchors.in_force(key),
        }

    def _in_force(self, view: View) -> Trained:
        newest = self.anchors.at(view.issue_time, view.group)
        chosen = view.small_table(self._choices, newest)
        trained = self.model.trained_at(view, as_utc(chosen[0]["anchor"]) if chosen else newest)
        notes = view.notes(self._choices, newest) | trained.notes
        return Trained(trained.anchor, trained.folder if chosen else "", notes)

    def _to_store(self, raw: Floats, predicted: Floats) -> tuple[dict[str, Floats], dict[str, Any]]:
        speed = shortened(raw + predicted).clip(0, self.target.top)
        return {"speed": speed}, {"coverage": float(np.isfinite(speed).mean())}


class RefittedPredictions(MemberPredictions):
    """The predictions of a member so cheap that it is fitted anew for each issue. No model is stored."""

    def __init__(self, model: MemberModel, window: timedelta) -> None:
        super().__init__(model)
        self._window = window + self.settings.lag

    def reads(self, key: datetime) -> Spans:
        first = key - self._window
        return {self.model.inputs: Span(first, key), self.model.labels: Span(first, key - TICK)}

    def settings_used(self, key: datetime) -> Any:
        return super().settings_used(key), self.model.training_settings()

    def compute(self, view: View) -> Result:
        fitted = self.model.compute(view)
        if not fitted.model:
            return self._predict(view, None, fitted.notes)
        notes = fitted.notes | _about("fitted for this issue", view.issue_time, view.issue_time)
        return self._predict(view, partial(self.model.kind.load, fitted.model), notes)


class AnomalyPredictions(_Predictions):
    """What to add to the fused members."""

    asset = Asset("correctors", "An SVR for what the members get wrong in unusual winds.")

    def reads(self, key: datetime) -> Spans:
        return {**super().reads(key), **member_reads(self.calendar, only(key), key)}

    def _inputs(self, view: View) -> pd.DataFrame:
        rows = super()._inputs(view)
        return rows.assign(first_stage=read_members(view, rows, self.target).first_stage())

    def _to_store(self, raw: Floats, predicted: Floats) -> tuple[dict[str, Floats], dict[str, Any]]:
        correction = np.nan_to_num(predicted)
        return {"correction": correction}, {"rows_changed": int(np.count_nonzero(correction))}


def _about(model: str, anchor: datetime, issue: datetime) -> dict[str, Any]:
    return {"model": model, "trained_for": show_time(anchor), "model_age_days": (issue - anchor) / DAY}
