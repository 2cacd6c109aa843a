"""Which of a member's models is in force: the new one, unless it failed or is plainly worse."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.times import TICK, Span, keys_in, show_time
from windfix_core.chain.stages.base import TargetStage
from windfix_core.chain.stages.models import MemberModel
from windfix_core.chain.workload import rows_to_train
from windfix_core.engine.sampling import Sample
from windfix_core.engine.stage import FAILURE, Result
from windfix_core.engine.table import AT_ITS_KEY, Refresh, Spans, Table
from windfix_core.engine.view import View
from windfix_core.methods.features.sequences import split_in_time
from windfix_core.methods.learning.encoding import MIN_LABELS
from windfix_core.methods.scores import rmse

_PLAINLY_WORSE = 1.2
_NEWEST_SHARE = 0.25
_ROWS_FOR_TRIAL = 60_000


class ModelChoice(TargetStage):
    """It looks one anchor back and no further, so that no issue depends on the whole archive."""

    version = 2

    def __init__(self, model: MemberModel) -> None:
        super().__init__(model.calendar)
        self._model = model

    def declare(self) -> Table:
        return Table(self.own(names.choices_of(self._model.corrector)), AT_ITS_KEY, Refresh.WHEN_NEEDED)

    def keys(self) -> list[datetime]:
        return self._model.keys()

    def reads(self, key: datetime) -> Spans:
        model = self._model
        # It takes a whole period, however young the project is: over a day or two, raw can win by chance.
        period = Span(key - self.settings.training.every - self.settings.lag, key - TICK)
        return {model.name: self.anchors.candidates(key), model.inputs: period, model.labels: period}

    def versions(self) -> list[int | str]:
        return [self.version, self._model.kind.version]

    def settings_used(self, key: datetime) -> Any:
        rivals = {group: self.anchors.candidates(key, group).first for group in self.anchors.groups_due(key)}
        return self._model.training_settings(), rivals

    def work(self, key: datetime) -> int:
        return rows_to_train(self.calendar, key) // 2

    def scopes(self, view: View) -> list[View]:
        return self._model.scopes(view)

    def compute(self, view: View) -> Result:
        """Return the anchor of the newest model that is not plainly worse than another, or than raw."""
        new = view.issue_time
        anchors = keys_in(view.keys(self._model.name), self.anchors.candidates(new, view.group))
        trained = [anchor for anchor in anchors if self._model.trained_at(view, anchor).folder]
        errors, raw_error = self._errors(view, trained)
        best = min([raw_error, *errors.values()])
        usable = [anchor for anchor in trained if not errors.get(anchor, 0) > _PLAINLY_WORSE * best]
        chosen = pd.DataFrame({"anchor": pd.to_datetime(usable[-1:], utc=True)})
        notes = self._model.trained_at(view, new).notes
        if new in usable or not (trained or FAILURE in notes):
            return Result(chosen)
        if new in trained:
            rival = "the raw forecast" if best == raw_error else "the model before"
            what = (
                f"was plainly worse: its RMSE on the newest labels is {self.target.in_words(errors[new])}, "
                f"against {self.target.in_words(best)} for {rival}"
            )
        else:
            what = f"was not trained: {notes.get(FAILURE) or notes['no_model']}"
        then = f"That of {show_time(usable[-1])} stays in force" if usable else "The member is left out"
        return Result(chosen, {"retraining": f"The model for {show_time(new)} {what}. {then}."})

    def _errors(self, view: View, trained: list[datetime]) -> tuple[dict[datetime, float], float]:
        """Return each model's RMSE on the newest labels, and the raw forecast's.

        The new model has seen these labels, so it loses only if it is clearly at fault.
        """
        model = self._model
        if not trained or not view.count(model.inputs):
            return {}, np.inf
        rows = model.labelled(view, Sample(_ROWS_FOR_TRIAL / view.count(model.inputs)))
        is_newest = split_in_time(rows, rows.residual.notna(), newer_share=_NEWEST_SHARE)[1]
        # A sequence model needs whole issues.
        is_needed = rows.issue_time >= rows.issue_time[is_newest].min()
        rows = rows[is_needed]
        is_scored = is_newest[is_needed].to_numpy(copy=True)
        if is_scored.sum() < MIN_LABELS:
            return {}, np.inf
        residuals = {}
        for anchor in trained:
            files = view.model_files(model.name, anchor)
            try:
                residuals[anchor] = model.kind.load(files).predict(rows)
            except Exception:  # It fails again in use, and is reported there.
                continue
            is_scored &= ~np.isnan(residuals[anchor])
        if is_scored.sum() < MIN_LABELS:
            return {}, np.inf
        raw = rows.raw_speed.to_numpy()[is_scored]
        observed = rows.observed.to_numpy()[is_scored]
        errors = {
            anchor: rmse((raw + residual[is_scored]).clip(0, self.target.top), observed)
            for anchor, residual in residuals.items()
        }
        return errors, rmse(raw, observed)
