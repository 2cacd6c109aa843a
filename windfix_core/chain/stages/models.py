"""Training a corrector at each anchor, and its predictions for each issue."""

import logging
from abc import abstractmethod
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.chain import names
from windfix_core.chain.calendar import TICK, Calendar
from windfix_core.chain.stage import Refresh, Result, Stage, only
from windfix_core.chain.stages.joins import column_for, leads_of, member_speeds
from windfix_core.chain.view import View
from windfix_core.correctors import Corrector, TooFewLabels, corrector_named
from windfix_core.correctors.anomaly import AnomalyCorrector
from windfix_core.fusion.members import first_stage
from windfix_core.inputs.grid import Floats
from windfix_core.settings.section import Section
from windfix_core.tables import CASE
from windfix_core.times import DAY, Span, show_time

log = logging.getLogger(__name__)


def _failure(error: Exception) -> dict[str, str]:
    log.debug("A corrector failed", exc_info=error)
    return {"failure": f"{type(error).__name__}: {error}"}


class _Model(Stage):
    refresh, is_asset = Refresh.WHEN_NEEDED, False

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
        training = self.settings.training
        examples = self.examples(view, share=training.max_rows / view.rows(names.INPUTS), seed=training.seed)
        try:
            saved = self.kind.fit(examples, self.parameters, seed=training.seed).save()
        except TooFewLabels as reason:
            return Result(model={}, notes={"no_model": str(reason)})
        except Exception as error:  # Whatever went wrong, the other members carry on.
            return Result(model={}, notes=_failure(error))
        return Result(model=saved.files, notes={"labels": int(examples.residual.count()), **saved.notes})

    def examples(self, view: View, *, share: float, seed: int) -> pd.DataFrame:
        inputs, labels = (view.read(name, share=share, seed=seed) for name in (names.INPUTS, names.LABELS))
        observed = column_for(inputs, labels, "observed")
        return inputs.assign(observed=observed, residual=observed - inputs.raw_speed)


class MemberModel(_Model):
    def __init__(self, calendar: Calendar, corrector: str) -> None:
        parameters = getattr(calendar.settings.correctors, corrector)
        super().__init__(calendar, corrector, corrector_named(corrector), parameters)


class AnomalyModel(_Model):
    """It learns from the members' stored predictions, which are all out of sample."""

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "anomaly", AnomalyCorrector, calendar.settings.anomaly)

    def reads(self, key: datetime) -> dict[str, Span]:
        reads = super().reads(key)
        return reads | {
            names.asset_of(name): reads[names.INPUTS] for name in self.settings.correctors.enabled
        }

    def examples(self, view: View, *, share: float, seed: int) -> pd.DataFrame:
        rows = super().examples(view, share=share, seed=seed)
        members = member_speeds(view, rows, self.settings.correctors.enabled, share=share, seed=seed)
        return rows.assign(first_stage=first_stage(members))


class _Predictions(Stage):
    refresh = Refresh.ON_REQUEST

    def __init__(self, model: _Model) -> None:
        super().__init__(model.calendar)
        self.name, self.model = names.asset_of(model.corrector), model
        self._loaded: dict[str, Corrector] = {}

    def reads(self, key: datetime) -> dict[str, Span]:
        return {names.INPUTS: only(key), self.model.name: only(self.settings.anchor(key))}

    def settings_used(self, key: datetime) -> Any:
        return self.model.kind.version

    def compute(self, view: View) -> Result:
        inputs, (folder, notes) = self.inputs(view), view.model(self.model.name)
        predicted: Floats = np.full(len(inputs), np.nan)
        if folder:
            anchor = self.settings.anchor(view.issue_time)
            age = (view.issue_time - anchor) / DAY
            notes |= {"model": folder, "trained_for": show_time(anchor), "model_age_days": age}
            files = {} if folder in self._loaded else view.model_files(self.model.name)
            try:
                if files:
                    self._loaded = {folder: self.model.kind.load(files)}
                predicted = self._loaded[folder].predict(inputs)
            except Exception as error:  # As in training.
                notes |= _failure(error)
        leads = leads_of(inputs).to_numpy()
        predicted = np.where(np.isfinite(predicted), predicted, np.nan).astype(float)
        result = self.result(inputs[[*CASE, "raw_speed"]][leads], predicted[leads])
        return Result(result.table, result.notes | notes)

    def inputs(self, view: View) -> pd.DataFrame:
        return view.read(names.INPUTS)

    @abstractmethod
    def result(self, leads: pd.DataFrame, predicted: Floats) -> Result: ...


class MemberPredictions(_Predictions):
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
