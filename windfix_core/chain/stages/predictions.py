"""A corrector's predictions for each issue."""

from abc import abstractmethod
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.chain import names
from windfix_core.chain.calendar import TICK
from windfix_core.chain.stage import Refresh, Result, Stage, only
from windfix_core.chain.stages.joins import leads_of, member_speeds
from windfix_core.chain.stages.models import Model, failure_note
from windfix_core.chain.view import View
from windfix_core.correctors import Corrector
from windfix_core.fusion.members import first_stage
from windfix_core.inputs.grid import Floats
from windfix_core.tables import CASE
from windfix_core.times import DAY, Span, show_time


class _Predictions(Stage):
    refresh = Refresh.ON_REQUEST

    def __init__(self, model: Model) -> None:
        super().__init__(model.calendar)
        self.name, self.model = names.asset_of(model.corrector), model
        self._loaded: dict[str, Corrector] = {}

    def reads(self, key: datetime) -> dict[str, Span]:
        return {names.INPUTS: only(key), self.model.name: only(self.settings.anchor(key))}

    def settings_used(self, key: datetime) -> Any:
        return self.model.kind.version

    def compute(self, view: View) -> Result:
        inputs, (anchor, folder, notes) = self.inputs(view), self.in_force(view)
        predicted: Floats = np.full(len(inputs), np.nan)
        if folder:
            age = (view.issue_time - anchor) / DAY
            notes |= {"model": folder, "trained_for": show_time(anchor), "model_age_days": age}
            files = {} if folder in self._loaded else view.model_files(self.model.name, anchor)
            try:
                if files:
                    self._loaded = {folder: self.model.kind.load(files)}
                predicted = self._loaded[folder].predict(inputs)
            except Exception as error:  # Whatever went wrong, the other members carry on.
                notes |= failure_note(error)
        leads = leads_of(inputs).to_numpy()
        predicted = np.where(np.isfinite(predicted), predicted, np.nan).astype(float)
        result = self.result(inputs[[*CASE, "raw_speed"]][leads], predicted[leads])
        return Result(result.table, result.notes | notes)

    def in_force(self, view: View) -> tuple[datetime, str, dict[str, Any]]:
        """The model's anchor, its folder or "" if there is no model, and notes on it."""
        anchor = self.settings.anchor(view.issue_time)
        return anchor, *view.model(self.model.name, anchor)

    def inputs(self, view: View) -> pd.DataFrame:
        return view.read(names.INPUTS)

    @abstractmethod
    def result(self, leads: pd.DataFrame, predicted: Floats) -> Result: ...


class MemberPredictions(_Predictions):
    def reads(self, key: datetime) -> dict[str, Span]:
        anchor = self.settings.anchor(key)
        return {
            names.INPUTS: only(key),
            self.model.name: Span(self.settings.anchor(anchor - TICK), anchor),
            names.choices_of(self.model.corrector): only(anchor),
        }

    def in_force(self, view: View) -> tuple[datetime, str, dict[str, Any]]:
        choices, newest = names.choices_of(self.model.corrector), self.settings.anchor(view.issue_time)
        chosen, why = view.read(choices).anchor.tolist(), view.notes(choices, newest)
        anchor = chosen[0].to_pydatetime() if chosen else newest
        folder, notes = view.model(self.model.name, anchor)
        return anchor, folder if chosen else "", why | notes

    def result(self, leads: pd.DataFrame, predicted: Floats) -> Result:
        speed = (leads.raw_speed.to_numpy() + predicted).clip(min=0)
        return Result(leads[CASE].assign(speed=speed), {"coverage": float(np.isfinite(speed).mean())})


class AnomalyPredictions(_Predictions):
    def reads(self, key: datetime) -> dict[str, Span]:
        members = {names.asset_of(name): only(key) for name in self.settings.correctors.enabled}
        return super().reads(key) | members

    def inputs(self, view: View) -> pd.DataFrame:
        rows = super().inputs(view)
        return rows.assign(
            first_stage=first_stage(member_speeds(view, rows, self.settings.correctors.enabled))
        )

    def result(self, leads: pd.DataFrame, predicted: Floats) -> Result:
        correction = np.nan_to_num(predicted)
        return Result(
            leads[CASE].assign(correction=correction), {"rows_changed": int(np.sum(correction != 0))}
        )
