"""The models of one target's forecast, and what each learns from."""

from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd

from windfix_core.base import names
from windfix_core.base.settings.correctors import OwnSettings
from windfix_core.base.settings.second_stage import NetworkSettings, SpreadSettings
from windfix_core.base.settings.section import Section
from windfix_core.base.tables import CASE
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.training import Model, no_model
from windfix_core.engine.sampling import Sample
from windfix_core.engine.stage import Result
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.table import Spans
from windfix_core.engine.view import View
from windfix_core.methods.correctors import corrector_named
from windfix_core.methods.fusion.anomaly import AnomalyCorrector
from windfix_core.methods.fusion.direction import DirectionCorrector
from windfix_core.methods.fusion.network import STATION_TRAITS, Network
from windfix_core.methods.fusion.spread import SPREAD_INPUTS, Spread
from windfix_core.methods.learning.corrector import CorrectorKind
from windfix_core.methods.own.member import OwnMember

# These columns of the labels are far quicker to read than the inputs.
_FEW_LABEL_COLUMNS = (*CASE, "observed_direction")


class MemberModel(Model):
    """One of the correctors that are fused."""

    def __init__(self, calendar: Calendar, corrector: str) -> None:
        settings = calendar.settings
        parameters = settings.correctors.member(corrector)
        self.description = parameters.description()
        self.refit_window = parameters.refit_window()
        self.needs_sequence_inputs = parameters.needs_history_sequence and settings.history.form != "sequence"
        inputs = names.SEQUENCE_INPUTS if self.needs_sequence_inputs else names.INPUTS
        kind: CorrectorKind = (
            OwnMember(parameters) if isinstance(parameters, OwnSettings) else corrector_named(corrector)
        )
        super().__init__(calendar, corrector, kind, parameters, inputs=inputs)


class DirectionModel(Model):
    """The correction of the wind's direction."""

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "direction", DirectionCorrector, Section())

    def compute(self, view: View) -> Result:
        labels = view.read(self.labels, columns=_FEW_LABEL_COLUMNS)
        if labels.empty or labels.observed_direction.isna().all():
            return no_model("no direction has been observed")
        return super().compute(view)


class SecondStageModel(Model):
    """It learns from the members' stored predictions, which are all out of sample."""

    def reads(self, key: datetime) -> Spans:
        return {**super().reads(key), **member_reads(self.calendar, self.anchors.training_window(key), key)}

    def labelled(self, view: View, sample: Sample) -> pd.DataFrame:
        rows = super().labelled(view, sample)
        members = read_members(view, rows, self.target, sample=sample)
        return rows.assign(first_stage=members.first_stage(), disagreement=members.disagreement())


class AnomalyModel(SecondStageModel):
    """The SVR for what the members get wrong in unusual winds."""

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "anomaly", AnomalyCorrector, calendar.settings.anomaly)
        self._is_off = self.settings.anomaly.criterion == "off"

    def reads(self, key: datetime) -> Spans:
        return {} if self._is_off else super().reads(key)

    def compute(self, view: View) -> Result:
        return no_model("it is off") if self._is_off else super().compute(view)


class SpreadModel(SecondStageModel):
    """The distribution of the forecast's error, which gives the quantiles and the warnings."""

    columns = SPREAD_INPUTS

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "spread", Spread, spread_settings(calendar))


class NetworkModel(Model):
    """The correction for stations with no sensor. There is one for all groups, as a group may have none."""

    def __init__(self, calendar: Calendar) -> None:
        stations = calendar.settings.stations
        places = {name: [getattr(about, each) for each in STATION_TRAITS] for name, about in stations.items()}
        super().__init__(
            calendar, "network", Network, NetworkSettings(places=places, top=calendar.target.top)
        )

    def settings_used(self, key: datetime) -> Any:
        return self._settings_digest

    def scopes(self, view: View) -> list[View]:
        return [view]

    def compute(self, view: View) -> Result:
        newest = view.keys(self.inputs)[-1:]
        if not any(view.notes(self.inputs, key)["stations_without_history"] for key in newest):
            return no_model("every station has a sensor")
        return super().compute(view)

    def examples(self, view: View) -> pd.DataFrame:
        if not self.settings.groups:
            return super().examples(view)
        # It learns nothing of any one station, so a large network needs no more rows than a small one.
        training = self.settings.training
        sample = Sample(training.max_rows / (view.count(self.labels) or 1), training.seed)
        observed = view.read(self.labels, columns=_FEW_LABEL_COLUMNS, sample=sample).station.unique()
        return self.labelled(view.only(observed), sample)

    @cached_property
    def _settings_digest(self) -> str:
        return digest_values(self.training_settings())


def spread_settings(calendar: Calendar) -> SpreadSettings:
    """Return what a model of the spread needs of a target's settings."""
    return SpreadSettings(limits=calendar.settings.warn_at, top=calendar.target.top)
