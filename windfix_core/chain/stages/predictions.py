"""A corrector's predictions for each issue."""

from abc import abstractmethod
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.arrays import Floats, shortened
from windfix_core.chain.calendar import TICK
from windfix_core.chain.stage import Asset, Refresh, Result, Stage, only
from windfix_core.chain.stages.by_group import by_group, is_in_issue
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.joins import leads_of
from windfix_core.chain.stages.models import Model, failure_note, within_reach
from windfix_core.chain.view import AT_ITS_KEY, View
from windfix_core.learning.corrector import Corrector
from windfix_core.store import names
from windfix_core.tables import CASE
from windfix_core.times import DAY, Span, as_utc, show_time


def _about(model: str, anchor: datetime, issue: datetime) -> dict[str, Any]:
    return {"model": model, "trained_for": show_time(anchor), "model_age_days": (issue - anchor) / DAY}


class _Predictions(Stage):
    refresh = Refresh.ON_REQUEST
    known_at = AT_ITS_KEY

    def __init__(self, model: Model) -> None:
        super().__init__(model.calendar)
        self.name, self.model = names.asset_of(model.corrector), model

    def reads(self, key: datetime) -> dict[str, Span]:
        return {self.model.inputs: only(key), self.model.name: self.calendar.anchors_in_force(key)}

    def settings_used(self, key: datetime) -> Any:
        return self.model.kind.version

    def compute(self, view: View) -> Result:
        return by_group(view, self.of_group, where=is_in_issue(self.model.inputs))

    def of_group(self, view: View) -> Result:
        anchor, folder, notes = self.in_force(view)
        if not folder:
            return self.predict(view, None, notes)
        load = partial(self.model.load, view, anchor)
        return self.predict(view, load, notes | _about(folder, anchor, view.issue_time))

    def predict(self, view: View, load: Callable[[], Corrector] | None, notes: dict[str, Any]) -> Result:
        inputs = self.inputs(view)
        predicted: Floats = np.full(len(inputs), np.nan)
        if load:
            try:
                predicted = np.where(within_reach(inputs, notes), load().predict(inputs), np.nan)
            except Exception as error:  # Whatever went wrong, the other members carry on.
                notes = notes | failure_note(error)
        leads = leads_of(inputs).to_numpy()
        predicted = np.where(np.isfinite(predicted), predicted, np.nan).astype(float)
        result = self.result(
            {name: inputs[name].array[leads] for name in [*CASE, "raw_speed"]}, predicted[leads]
        )
        return Result(self.target.with_sizes(result.rows), result.notes | notes)

    def in_force(self, view: View) -> tuple[datetime, str, dict[str, Any]]:
        """The model's anchor, its folder or "" if there is no model, and notes on it."""
        anchor = self.calendar.anchor(view.issue_time, view.group)
        return anchor, *view.model(self.model.name, anchor)

    def inputs(self, view: View) -> pd.DataFrame:
        return view.read(self.model.inputs, issue=view.issue_time)

    @abstractmethod
    def result(self, leads: dict[str, Any], predicted: Floats) -> Result: ...


class MemberPredictions(_Predictions):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.asset = Asset("correctors", model.parameters.__doc__ or model.corrector)

    def reads(self, key: datetime) -> dict[str, Span]:
        return {
            self.model.inputs: only(key),
            self.model.name: self.calendar.candidates(self.calendar.anchor(key)),
            names.choices_of(self.model.corrector): self.calendar.anchors_in_force(key),
        }

    def in_force(self, view: View) -> tuple[datetime, str, dict[str, Any]]:
        choices, newest = (
            names.choices_of(self.model.corrector),
            self.calendar.anchor(view.issue_time, view.group),
        )
        chosen, why = view.values(choices, newest, "anchor"), view.notes(choices, newest)
        anchor = as_utc(chosen[0]) if chosen else newest
        folder, notes = view.model(self.model.name, anchor)
        return anchor, folder if chosen else "", why | notes

    def result(self, leads: dict[str, Any], predicted: Floats) -> Result:
        speed = shortened(np.asarray(leads.pop("raw_speed")) + predicted).clip(0, self.target.top)
        return Result(pd.DataFrame(leads | {"speed": speed}), {"coverage": float(np.isfinite(speed).mean())})


class RefittedPredictions(MemberPredictions):
    """For a member so cheap that it is fitted anew for each issue. Its model is not stored."""

    def __init__(self, model: Model, window: timedelta) -> None:
        super().__init__(model)
        self.window = window + self.settings.lag

    def reads(self, key: datetime) -> dict[str, Span]:
        return {
            self.model.inputs: Span(key - self.window, key),
            names.LABELS: Span(key - self.window, key - TICK),
        }

    def settings_used(self, key: datetime) -> Any:
        return self.model.settings_used(key)

    def of_group(self, view: View) -> Result:
        fitted = self.model.train(view)
        if not fitted.model:
            return self.predict(view, None, fitted.notes)
        about = _about("fitted for this issue", view.issue_time, view.issue_time)
        return self.predict(view, partial(self.model.kind.load, fitted.model), fitted.notes | about)


class AnomalyPredictions(_Predictions):
    asset = Asset("correctors", "An SVR for what the members get wrong in unusual winds.")

    def reads(self, key: datetime) -> dict[str, Span]:
        return super().reads(key) | member_reads(self.calendar, only(key), key)

    def inputs(self, view: View) -> pd.DataFrame:
        rows = super().inputs(view)
        return rows.assign(first_stage=read_members(view, rows, self.target).first_stage())

    def result(self, leads: dict[str, Any], predicted: Floats) -> Result:
        correction = np.nan_to_num(predicted)
        del leads["raw_speed"]
        return Result(
            pd.DataFrame(leads | {"correction": correction}), {"rows_changed": int(np.sum(correction != 0))}
        )
