"""Training a corrector at each anchor."""

import traceback
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stage import Refresh, Result, Stage
from windfix_core.chain.stages.by_group import learned_by_group
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.joins import columns_for
from windfix_core.chain.view import AT_ITS_KEY, View
from windfix_core.correctors import corrector_named
from windfix_core.fusion.anomaly import AnomalyCorrector
from windfix_core.fusion.direction import DirectionCorrector
from windfix_core.fusion.network import PLACE, Network
from windfix_core.fusion.spread import SPREAD_INPUTS, Spread
from windfix_core.learning.corrector import Corrector, TooFewLabels
from windfix_core.learning.flat import lead_seconds
from windfix_core.settings.correctors import MemberSettings
from windfix_core.settings.second_stage import NetworkSettings, SpreadSettings
from windfix_core.settings.section import Section
from windfix_core.store import names
from windfix_core.store.digests import digest_values
from windfix_core.tables import CASE
from windfix_core.times import EARLIEST, HOUR, Span

# A model is not believed at leads this many times as long as any that it has learned from.
_REACH = 1.5
# With many stations, the cap on the rows gives way so that each keeps about this many issues.
ISSUES_FOR_EACH_STATION = 12


def within_reach(inputs: pd.DataFrame, notes: dict[str, Any]) -> NDArray[np.bool_]:
    return lead_seconds(inputs) <= _REACH * max(notes["longest_lead_hours"], 1) * HOUR.total_seconds()


def failure_note(error: Exception) -> dict[str, str]:
    """Return the notes on a corrector's failure. Dagster shows them in the partition's metadata."""
    return {
        "failure": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }


class Model(Stage):
    refresh, is_model = Refresh.WHEN_NEEDED, True
    known_at = AT_ITS_KEY
    inputs = names.INPUTS
    columns: tuple[str, ...] = ()
    """What the names of the inputs that it learns from start with, if it needs only some."""

    def __init__(
        self, calendar: Calendar, corrector: str, kind: type[Corrector], parameters: Section
    ) -> None:
        super().__init__(calendar)
        self.name, self.corrector = names.models_of(corrector), corrector
        self.kind, self.parameters = kind, parameters
        self._loaded: dict[int | None, tuple[str, Any]] = {}

    def keys(self) -> list[datetime]:
        return self.calendar.anchors()

    def reads(self, key: datetime) -> dict[str, Span]:
        return dict.fromkeys([self.inputs, names.LABELS], self.calendar.training_window(key))

    def settings_used(self, key: datetime) -> Any:
        training = self.settings.training
        return (
            self.kind.version,
            self.parameters.model_dump(exclude_none=True),
            training.max_rows,
            training.seed,
        )

    def compute(self, view: View) -> Result:
        return learned_by_group(view, self.train, where=self.is_due)

    def is_due(self, view: View) -> bool:
        return view.group in self.calendar.groups_due(view.issue_time)

    def groups_used(self, key: datetime) -> Any:
        return self.calendar.groups_due(key)

    def train(self, view: View) -> Result:
        """One group's model."""
        if view.rows(self.inputs) == view.rows(self.inputs, issue=view.issue_time):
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

    def load(self, view: View, anchor: datetime) -> Any:
        """The anchor's corrector. Each group's last one is kept, as issue after issue asks for the same."""
        folder, last = view.model(self.name, anchor)[0], self._loaded.get(view.group)
        if not last or last[0] != folder:
            last = self._loaded[view.group] = folder, self.kind.load(view.model_files(self.name, anchor))
        return last[1]

    def sample(self, view: View) -> dict[str, Any]:
        training = self.settings.training
        least = ISSUES_FOR_EACH_STATION / len(view.keys(self.inputs))
        return {"share": max(training.max_rows / view.rows(self.inputs), least), "seed": training.seed}

    def examples(self, view: View) -> pd.DataFrame:
        return self.labelled(view, **self.sample(view))

    def labelled(self, view: View, **sample: Any) -> pd.DataFrame:
        inputs, labels = (
            view.read(self.inputs, columns=self.columns, **sample),
            view.read(names.LABELS, **sample),
        )
        observed, direction = columns_for(inputs, labels, ["observed", "observed_direction"]).T
        return inputs.assign(
            observed=observed, observed_direction=direction, residual=observed - inputs.raw_speed
        )


class MemberModel(Model):
    def __init__(self, calendar: Calendar, corrector: str) -> None:
        parameters: MemberSettings = getattr(calendar.settings.correctors, corrector)
        super().__init__(calendar, corrector, corrector_named(corrector), parameters)
        self.refit_window = parameters.refit_window()
        if parameters.needs_history_sequence and self.settings.history.form != "sequence":
            self.inputs = names.SEQUENCE_INPUTS


class DirectionModel(Model):
    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "direction", DirectionCorrector, Section())

    def train(self, view: View) -> Result:
        # Many sites have no vane, and the labels are far quicker to read than the inputs.
        labels = view.read(names.LABELS, columns=(*CASE, "observed_direction"))
        if labels.empty or labels.observed_direction.isna().all():
            return Result(model={}, notes={"no_model": "no direction has been observed"})
        return super().train(view)


class SecondStageModel(Model):
    """It learns from the members' stored predictions, which are all out of sample."""

    def reads(self, key: datetime) -> dict[str, Span]:
        return super().reads(key) | member_reads(self.calendar, self.calendar.training_window(key), key)

    def examples(self, view: View) -> pd.DataFrame:
        return self.with_members(view, super().examples(view), **self.sample(view))

    def with_members(self, view: View, rows: pd.DataFrame, **sample: Any) -> pd.DataFrame:
        members = read_members(view, rows, self.target, **sample)
        return rows.assign(first_stage=members.first_stage(), disagreement=members.disagreement())


class AnomalyModel(SecondStageModel):
    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "anomaly", AnomalyCorrector, calendar.settings.anomaly)
        self.is_off = self.settings.anomaly.criterion == "off"

    def reads(self, key: datetime) -> dict[str, Span]:
        return {} if self.is_off else super().reads(key)

    def train(self, view: View) -> Result:
        return Result(model={}, notes={"no_model": "it is off"}) if self.is_off else super().train(view)


class SpreadModel(SecondStageModel):
    columns = SPREAD_INPUTS

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "spread", Spread, spread_settings(calendar))


class NetworkModel(Model):
    """One for all groups, as a group may have few sensors or none."""

    def __init__(self, calendar: Calendar) -> None:
        stations = calendar.settings.stations
        places = {name: [getattr(about, each) for each in PLACE] for name, about in stations.items()}
        parameters = NetworkSettings(places=places, top=calendar.target.top)
        super().__init__(calendar, "network", Network, parameters)

    def settings_used(self, key: datetime) -> Any:
        return self._used

    @cached_property
    def _used(self) -> str:
        return digest_values(super().settings_used(EARLIEST))

    def compute(self, view: View) -> Result:
        newest = view.keys(self.inputs)[-1:]
        if not any(view.notes(self.inputs, key)["stations_without_history"] for key in newest):
            return Result(model={}, notes={"no_model": "every station has a sensor"})
        return self.train(view)

    def examples(self, view: View) -> pd.DataFrame:
        if not self.settings.groups:
            return super().examples(view)
        # It learns nothing of any one station, so a large network needs no more rows than a small one.
        training = self.settings.training
        sample: dict[str, Any] = {
            "share": training.max_rows / (view.rows(names.LABELS) or 1),
            "seed": training.seed,
        }
        observed = view.read(names.LABELS, columns=(*CASE, "observed_direction"), **sample).station.unique()
        return self.labelled(view.only(observed), **sample)


def spread_settings(calendar: Calendar) -> SpreadSettings:
    return SpreadSettings(limits=calendar.settings.warn_at, top=calendar.target.top)
