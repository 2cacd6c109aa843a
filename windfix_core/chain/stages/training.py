"""Training a corrector at each anchor, and finding it again."""

import traceback
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base import names
from windfix_core.base.settings.section import Section
from windfix_core.base.times import HOUR
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import TargetStage
from windfix_core.chain.stages.joins import columns_for
from windfix_core.chain.workload import ISSUES_FOR_EACH_STATION, rows_to_train, usable_cores
from windfix_core.engine.sampling import Sample
from windfix_core.engine.stage import FAILURE, Result
from windfix_core.engine.table import AT_ITS_KEY, Content, Refresh, Spans, Table
from windfix_core.engine.view import View
from windfix_core.methods.learning.corrector import CorrectorKind, TooFewLabels
from windfix_core.methods.learning.flat import lead_seconds

# A model is not believed at leads this many times as long as any that it has learned from.
_LONGEST_LEAD_FACTOR = 1.5


class Trained(NamedTuple):
    """What is stored of one group's model for an anchor."""

    anchor: datetime
    folder: str
    """It is empty if there is no model. The notes then say why."""
    notes: dict[str, Any]


def within_learned_leads(inputs: pd.DataFrame, notes: dict[str, Any]) -> NDArray[np.bool_]:
    """Return which rows have a lead at which the model with these notes is believed."""
    longest = max(notes["longest_lead_hours"], 1) * HOUR.total_seconds()
    return lead_seconds(inputs) <= _LONGEST_LEAD_FACTOR * longest


def failure_note(error: Exception) -> dict[str, str]:
    """Return the notes on a corrector's failure. Dagster shows them in the partition's metadata."""
    return {
        FAILURE: f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }


def no_model(reason: str) -> Result:
    """Return the result of a training that had no need or no means to make a model."""
    return Result(model={}, notes={"no_model": reason})


class Model(TargetStage):
    """One corrector's models: one for each anchor and group."""

    version = 2
    columns: tuple[str, ...] = ()
    """What the names of the inputs that it learns from start with, if it needs only some."""

    def __init__(
        self,
        calendar: Calendar,
        corrector: str,
        kind: CorrectorKind,
        parameters: Section,
        *,
        inputs: str = names.INPUTS,
    ) -> None:
        super().__init__(calendar)
        self.corrector = corrector
        self.kind = kind
        self.parameters = parameters
        self.inputs = self.own(inputs)
        self.labels = self.own(names.LABELS)
        self._loaded: dict[int | None, tuple[str, Any]] = {}

    def declare(self) -> Table:
        return Table(
            self.own(names.models_of(self.corrector)), AT_ITS_KEY, Refresh.WHEN_NEEDED, Content.MODEL
        )

    def keys(self) -> list[datetime]:
        return self.anchors.all()

    def reads(self, key: datetime) -> Spans:
        return dict.fromkeys([self.inputs, self.labels], self.anchors.training_window(key))

    def versions(self) -> list[int | str]:
        return [self.version, self.kind.version]

    def settings_used(self, key: datetime) -> Any:
        return self.training_settings(), self.anchors.groups_due(key)

    def training_settings(self) -> Any:
        """Return the settings that decide a model, whichever anchor and group it is for."""
        training = self.settings.training
        return self.parameters.model_dump(exclude_none=True), training.max_rows, training.seed

    def work(self, key: datetime) -> int:
        return 2 * rows_to_train(self.calendar, key)

    def threads(self, key: datetime) -> int:
        return usable_cores(self.calendar, key)  # Training spends its time outside Python.

    def scopes(self, view: View) -> list[View]:
        due = self.anchors.groups_due(view.issue_time)
        return view.each_group(where=lambda group: group.group in due)

    def compute(self, view: View) -> Result:
        """Return a trained model's files. If there is no model, the notes say why."""
        if view.count(self.inputs) == view.count(self.inputs, issue=view.issue_time):
            return no_model("there are no earlier issues to learn from")
        examples = self.examples(view)
        try:
            saved = self.kind.fit(examples, self.parameters, seed=self.settings.training.seed).save()
        except TooFewLabels as reason:
            return no_model(str(reason))
        except Exception as error:  # Whatever went wrong, the other members carry on.
            return Result(model={}, notes=failure_note(error))
        leads = lead_seconds(examples)[examples["residual"].notna().to_numpy()]
        longest = float(leads.max()) / HOUR.total_seconds() if len(leads) else np.nan
        notes = {"labels": len(leads), "longest_lead_hours": longest}
        return Result(model=saved.files, notes=notes | saved.notes)

    def sample(self, view: View) -> Sample:
        """Return the sample of the training window that keeps to `training.max_rows`."""
        training = self.settings.training
        least = ISSUES_FOR_EACH_STATION / len(view.keys(self.inputs))
        return Sample(max(training.max_rows / view.count(self.inputs), least), training.seed)

    def examples(self, view: View) -> pd.DataFrame:
        """Return the rows that it learns from."""
        return self.labelled(view, self.sample(view))

    def labelled(self, view: View, sample: Sample) -> pd.DataFrame:
        """Return a sample of the inputs in view, with what was observed, as far as that is known."""
        inputs = view.read(self.inputs, columns=self.columns, sample=sample)
        labels = view.read(self.labels, sample=sample)
        observed, direction = columns_for(inputs, labels, ["observed", "observed_direction"]).T
        residual = observed - inputs["raw_speed"].to_numpy()
        known = {"observed": observed, "observed_direction": direction, "residual": residual}
        return pd.concat([inputs, pd.DataFrame(known, inputs.index)], axis="columns")

    def trained_at(self, view: View, anchor: datetime) -> Trained:
        """Return what is stored of an anchor's model for the view's group."""
        folder = view.model_folder(self.name, anchor)
        if folder is None:  # It is so old that it is not trained again.
            return Trained(anchor, "", {"no_model": "the groups have changed since"})
        notes = view.notes(self.name, anchor)
        # The folder may hold only other groups' files.
        return Trained(anchor, folder if view.group is None or "labels" in notes else "", notes)

    def in_force(self, view: View) -> Trained:
        """Return what is stored of the newest model at the view's issue."""
        return self.trained_at(view, self.anchors.at(view.issue_time, view.group))

    def load(self, view: View, trained: Trained) -> Any:
        """Return a stored corrector. Each group's last one is kept, as the next issue asks for the same."""
        folder, corrector = self._loaded.get(view.group, ("", None))
        if folder != trained.folder:
            corrector = self.kind.load(view.model_files(self.name, trained.anchor))
            self._loaded[view.group] = (trained.folder, corrector)
        return corrector
