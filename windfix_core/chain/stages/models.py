"""Training a corrector at each anchor."""

import logging
from datetime import datetime
from typing import Any

import pandas as pd

from windfix_core.chain import names
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stage import Refresh, Result, Stage
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.joins import column_for
from windfix_core.chain.view import View
from windfix_core.correctors import Corrector, TooFewLabels, corrector_named
from windfix_core.correctors.anomaly import AnomalyCorrector
from windfix_core.settings.correctors import MemberSettings
from windfix_core.settings.section import Section
from windfix_core.times import HOUR, Span

log = logging.getLogger(__name__)


def failure_note(error: Exception) -> dict[str, str]:
    log.debug("A corrector failed", exc_info=error)
    return {"failure": f"{type(error).__name__}: {error}"}


class Model(Stage):
    refresh, is_model = Refresh.WHEN_NEEDED, True
    inputs = names.INPUTS

    def __init__(
        self, calendar: Calendar, corrector: str, kind: type[Corrector], parameters: Section
    ) -> None:
        super().__init__(calendar)
        self.name, self.corrector = names.models_of(corrector), corrector
        self.kind, self.parameters = kind, parameters

    def keys(self) -> list[datetime]:
        return self.calendar.anchors()

    def reads(self, key: datetime) -> dict[str, Span]:
        return dict.fromkeys([self.inputs, names.LABELS], self.calendar.training_window(key))

    def settings_used(self, key: datetime) -> Any:
        training = self.settings.training
        return self.kind.version, self.parameters.model_dump(), training.max_rows, training.seed

    def compute(self, view: View) -> Result:
        if not any(key < view.issue_time for key in view.keys(self.inputs)):
            return Result(model={}, notes={"no_model": "there are no earlier issues to learn from"})
        examples = self.examples(view)
        try:
            saved = self.kind.fit(examples, self.parameters, seed=self.settings.training.seed).save()
        except TooFewLabels as reason:
            return Result(model={}, notes={"no_model": str(reason)})
        except Exception as error:  # Whatever went wrong, the other members carry on.
            return Result(model={}, notes=failure_note(error))
        labelled = examples[["issue_time", "valid_time"]][examples.residual.notna()]
        longest = (labelled.valid_time - labelled.issue_time).max() / HOUR
        notes = {"labels": len(labelled), "longest_lead_hours": longest}
        return Result(model=saved.files, notes=notes | saved.notes)

    def sample(self, view: View) -> dict[str, Any]:
        training = self.settings.training
        return {"share": training.max_rows / view.rows(self.inputs), "seed": training.seed}

    def examples(self, view: View) -> pd.DataFrame:
        inputs, labels = (view.read(name, **self.sample(view)) for name in (self.inputs, names.LABELS))
        observed = column_for(inputs, labels, "observed")
        return inputs.assign(observed=observed, residual=observed - inputs.raw_speed)


class MemberModel(Model):
    def __init__(self, calendar: Calendar, corrector: str) -> None:
        parameters: MemberSettings = getattr(calendar.settings.correctors, corrector)
        super().__init__(calendar, corrector, corrector_named(corrector), parameters)
        self.refit_window = parameters.refit_window()
        if parameters.needs_history_sequence and self.settings.history.form != "sequence":
            self.inputs = names.SEQUENCE_INPUTS


class AnomalyModel(Model):
    """It learns from the members' stored predictions, which are all out of sample."""

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "anomaly", AnomalyCorrector, calendar.settings.anomaly)
        self.is_off = self.settings.anomaly.criterion == "off"

    def reads(self, key: datetime) -> dict[str, Span]:
        members = member_reads(self.settings, self.calendar.training_window(key), key)
        return {} if self.is_off else super().reads(key) | members

    def compute(self, view: View) -> Result:
        return Result(model={}, notes={"no_model": "it is off"}) if self.is_off else super().compute(view)

    def examples(self, view: View) -> pd.DataFrame:
        rows = super().examples(view)
        return rows.assign(
            first_stage=read_members(view, rows, self.settings, **self.sample(view)).first_stage()
        )
