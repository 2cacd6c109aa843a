"""Which of a member's models is in force: the new one, unless it failed or is plainly worse."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.chain.calendar import TICK, keys_in
from windfix_core.chain.stage import Refresh, Result, Stage
from windfix_core.chain.stages.by_group import learned_by_group
from windfix_core.chain.stages.models import MemberModel
from windfix_core.chain.view import AT_ITS_KEY, View
from windfix_core.features.sequences import split_in_time
from windfix_core.learning.encoding import MIN_LABELS
from windfix_core.store import names
from windfix_core.times import Span, show_time
from windfix_core.verification.scores import rmse

_PLAINLY_WORSE = 1.2
_NEWEST_SHARE = 0.25
_ENOUGH_ROWS = 60_000


class ModelChoice(Stage):
    """It looks one anchor back and no further, so that no issue depends on the whole archive."""

    refresh, version = Refresh.WHEN_NEEDED, 2
    known_at = AT_ITS_KEY

    def __init__(self, model: MemberModel) -> None:
        super().__init__(model.calendar)
        self.name, self.model = names.choices_of(model.corrector), model

    def keys(self) -> list[datetime]:
        return self.model.keys()

    def reads(self, key: datetime) -> dict[str, Span]:
        # A whole period, however young the project: over a day or two, raw can win by chance.
        since = Span(key - self.settings.training.every - self.settings.lag, key - TICK)
        return {self.model.name: self.calendar.candidates(key), self.model.inputs: since, names.LABELS: since}

    def settings_used(self, key: datetime) -> Any:
        return self.model.settings_used(key)

    def groups_used(self, key: datetime) -> Any:
        return [
            (group, self.calendar.candidates(key, group).first) for group in self.calendar.groups_due(key)
        ]

    def compute(self, view: View) -> Result:
        return learned_by_group(view, self._choose, where=self.model.is_due)

    def _choose(self, view: View) -> Result:
        new = view.issue_time
        anchors = keys_in(view.keys(self.model.name), self.calendar.candidates(new, view.group))
        trained = [anchor for anchor in anchors if view.model(self.model.name, anchor)[0]]
        errors, raw = self._errors(view, trained)
        best = min([raw, *errors.values()])
        usable = [anchor for anchor in trained if not errors.get(anchor, 0) > _PLAINLY_WORSE * best]
        chosen = pd.DataFrame({"anchor": pd.to_datetime(usable[-1:], utc=True)})
        cause = view.model(self.model.name, new)[1]
        if new in usable or not (trained or "failure" in cause):
            return Result(chosen)
        if new in trained:
            rival = "the raw forecast" if best == raw else "the model before"
            what = (
                f"was plainly worse: its RMSE on the newest labels is {self.target.in_words(errors[new])}, "
                f"against {self.target.in_words(best)} for {rival}"
            )
        else:
            what = f"was not trained: {cause.get('failure') or cause['no_model']}"
        then = f"That of {show_time(usable[-1])} stays in force" if usable else "The member is left out"
        return Result(chosen, {"retraining": f"The model for {show_time(new)} {what}. {then}."})

    def _errors(self, view: View, trained: list[datetime]) -> tuple[dict[datetime, float], float]:
        """Each model's RMSE on the newest labels, and the raw forecast's.

        The new model has seen these labels, so it loses only if it is clearly at fault.
        """
        if not trained or not view.rows(self.model.inputs):
            return {}, np.inf
        rows = self.model.labelled(view, share=_ENOUGH_ROWS / view.rows(self.model.inputs))
        is_newest = split_in_time(rows, rows.residual.notna(), newer_share=_NEWEST_SHARE)[1]
        # Whole issues, as a sequence model needs them.
        is_needed = rows.issue_time >= rows.issue_time[is_newest].min()
        rows, newest, predicted = rows[is_needed], is_newest[is_needed].to_numpy(copy=True), {}
        if newest.sum() < MIN_LABELS:
            return {}, np.inf
        for anchor in trained:
            files = view.model_files(self.model.name, anchor)
            try:
                predicted[anchor] = self.model.kind.load(files).predict(rows)
            except Exception:  # It fails again in use, and is reported there.
                continue
        for residual in predicted.values():
            newest &= ~np.isnan(residual)
        if newest.sum() < MIN_LABELS:
            return {}, np.inf
        raw, observed = rows.raw_speed.to_numpy()[newest], rows.observed.to_numpy()[newest]
        speeds = {anchor: (raw + each[newest]).clip(0, self.target.top) for anchor, each in predicted.items()}
        return {anchor: rmse(speed, observed) for anchor, speed in speeds.items()}, rmse(raw, observed)
