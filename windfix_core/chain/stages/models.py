"""Training a corrector at each anchor."""

import logging
from datetime import datetime
from typing import Any

import pandas as pd

from windfix_core.chain import names
from windfix_core.chain.calendar import TICK, Calendar
from windfix_core.chain.stage import Refresh, Result, Stage
from windfix_core.chain.stages.joins import column_for, member_speeds
from windfix_core.chain.view import View
from windfix_core.correctors import Corrector, TooFewLabels, corrector_named
from windfix_core.correctors.anomaly import AnomalyCorrector
from windfix_core.fusion.members import first_stage
from windfix_core.settings.section import Section
from windfix_core.times import Span

log = logging.getLogger(__name__)


def failure_note(error: Exception) -> dict[str, str]:
    log.debug("A corrector failed", exc_info=error)
    return {"failure": f"{type(error).__name__}: {error}"}


class Model(Stage):
    refresh, is_model = Refresh.WHEN_NEEDED, True

    def __init__(
        self, calendar: Calendar, corrector: str, kind: type[Corrector], parameters: Section
    ) -> None:
        super().__init__(calendar)
        self.name, self.corrector = names.models_of(corrector), corrector
        self.kind, self.parameters = kind, parameters

    def keys(self) -> list[datetime]:
        return sorted({self.settings.anchor(issue) for issue in self.calendar.issues})

    def reads(self, key: datetime) -> dict[str, Span]:
        # Without the anchor's own issue: under a negative delay, its first labels are already known.
        window = Span(key - self.settings.training.window, key - TICK)
        return {names.INPUTS: window, names.LABELS: window}

    def settings_used(self, key: datetime) -> Any:
        training = self.settings.training
        return self.kind.version, self.parameters.model_dump(), training.max_rows, training.seed

    def compute(self, view: View) -> Result:
        if not view.keys(names.INPUTS):
            return Result(model={}, notes={"no_model": "there are no earlier issues to learn from"})
        examples = self.examples(view)
        try:
            saved = self.kind.fit(examples, self.parameters, seed=self.settings.training.seed).save()
        except TooFewLabels as reason:
            return Result(model={}, notes={"no_model": str(reason)})
        except Exception as error:  # Whatever went wrong, the other members carry on.
            return Result(model={}, notes=failure_note(error))
        return Result(model=saved.files, notes={"labels": int(examples.residual.count()), **saved.notes})

    def sample(self, view: View) -> dict[str, Any]:
        training = self.settings.training
        return {"share": training.max_rows / view.rows(names.INPUTS), "seed": training.seed}

    def examples(self, view: View) -> pd.DataFrame:
        inputs, labels = (view.read(name, **self.sample(view)) for name in (names.INPUTS, names.LABELS))
        observed = column_for(inputs, labels, "observed")
        return inputs.assign(observed=observed, residual=observed - inputs.raw_speed)


class MemberModel(Model):
    def __init__(self, calendar: Calendar, corrector: str) -> None:
        parameters = getattr(calendar.settings.correctors, corrector)
        super().__init__(calendar, corrector, corrector_named(corrector), parameters)


class AnomalyModel(Model):
    """It learns from the members' stored predictions, which are all out of sample."""

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "anomaly", AnomalyCorrector, calendar.settings.anomaly)

    def reads(self, key: datetime) -> dict[str, Span]:
        reads = super().reads(key)
        return reads | {
            names.asset_of(name): reads[names.INPUTS] for name in self.settings.correctors.enabled
        }

    def examples(self, view: View) -> pd.DataFrame:
        rows = super().examples(view)
        members = member_speeds(view, rows, self.settings.correctors.enabled, **self.sample(view))
        return rows.assign(first_stage=first_stage(members))
