"""What the correctors learn from: each issue's inputs, and its labels."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import seconds
from windfix_core.base.times import Span
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import Asset, TargetStage
from windfix_core.chain.stages.baseline import BaselineModel
from windfix_core.chain.stages.screens import case_screen, doubts_in
from windfix_core.chain.stages.training import failure_note
from windfix_core.engine.stage import Result
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.table import AT_ITS_KEY, Refresh, Spans, Table, Unscreened
from windfix_core.engine.view import View
from windfix_core.methods.features.inputs import FEATURE_LOOK_BACK, build_inputs, feature_names
from windfix_core.methods.features.labels import residual_labels
from windfix_core.methods.own.features import own_features
from windfix_core.methods.quality import readings


class WarmupInputs(TargetStage):
    """A station's features come from its neighbours too, so it goes through the groups itself."""

    version = 4
    asset: Asset | None = Asset("preparation", "Features, with a warm-up stitched from earlier issues.")

    def __init__(self, calendar: Calendar, baseline: BaselineModel | None) -> None:
        super().__init__(calendar)
        self._baseline = baseline

    def declare(self) -> Table:
        return Table(self.own(names.INPUTS), AT_ITS_KEY, Refresh.WHEN_NEEDED)

    def reads(self, key: datetime) -> Spans:
        """Return the forecasts and observations as far back as the history and the warm-up reach."""
        settings = self.settings
        warmup = settings.warmup.length * settings.issues.step
        if settings.warmup.is_observed:
            warmup += abs(settings.observation_delay)
        first = key - max(FEATURE_LOOK_BACK, settings.history.length, warmup)
        spans = {
            self.own(names.RAW): Span(first - settings.lag, key),
            self.own(names.OBSERVATIONS): Span(first, key),
        }
        if self._baseline:
            spans[self._baseline.name] = self.anchors.in_force(key)
        return spans

    def versions(self) -> list[int | str]:
        return [self.version, *(f"{function} {function.digest}" for function in self.settings.features)]

    def settings_used(self, key: datetime) -> Any:
        return self._settings_digest

    def compute(self, view: View) -> Result:
        """Return the features of each station's warm-up steps and leads."""
        issue = view.issue_time
        doubts = doubts_in(view, self.target)
        doubted = [doubt.station for doubt in doubts if doubt.is_about(self.settings.primary, issue)]
        known = self._known_by_group(view)
        inputs = build_inputs(known, issue, self.settings, is_farm=self.target.is_farm, doubted=doubted)
        rows, notes = self._with_own_features(view, inputs.table)
        notes |= {
            "features": len(feature_names(rows)),
            "masked_warmup_steps": int(rows.masked.sum()),
            "stations_without_history": rows.station[rows.observed_mean.isna()].nunique(),
        }
        jumps = inputs.jump[np.isfinite(inputs.jump)]
        if jumps.size:
            notes["junction_jump"] = float(np.abs(jumps).mean())
        return Result(rows, notes)

    @cached_property
    def _settings_digest(self) -> str:
        settings = self.settings
        features = [settings.warmup, settings.history, settings.predictors, settings.places()]
        return digest_values(settings.primary, settings.observation_delay, settings.issues.step, features)

    def _with_own_features(self, view: View, rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Return the rows with the user's own features, and notes on a function that has failed."""
        columns = []
        notes: dict[str, Any] = {}
        for function in self.settings.features:
            try:
                by_group = [
                    own_features(
                        function, rows[rows.station.isin(forecasts.station)], forecasts, observations
                    )
                    for forecasts, observations in self._known_by_group(view)
                ]
            except Exception as error:  # Whatever went wrong, the forecast goes on without these features.
                notes = failure_note(error)
            else:
                columns.append(pd.concat(by_group))
        if columns:
            rows = pd.concat([rows, *columns], axis="columns")
        # Two functions of one name may have made the same column.
        return rows.loc[:, ~rows.columns.duplicated()] if len(columns) > 1 else rows, notes

    def _known_by_group(self, view: View) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Yield the forecasts and observations of each group that is in the issue."""
        for group in view.each_group():
            forecasts = self._baseline.applied(group) if self._baseline else group.read(self.own(names.RAW))
            is_new = seconds(forecasts["issue_time"]) == view.issue_time.timestamp()
            if (forecasts["source"].array[is_new] == self.settings.primary).any():
                yield forecasts, readings.accepted(group.read(self.own(names.OBSERVATIONS)))


class SequenceInputs(WarmupInputs):
    """The inputs with the history's values, for a member that needs them when the others get a summary."""

    asset = None

    def __init__(self, calendar: Calendar, baseline: BaselineModel | None) -> None:
        super().__init__(calendar, baseline)
        history = self.settings.history.model_copy(update={"form": "sequence"})
        self.settings = replace(self.settings, history=history)

    def declare(self) -> Table:
        return replace(super().declare(), name=self.own(names.SEQUENCE_INPUTS))


class ResidualLabels(TargetStage):
    """It looks back on an issue, so it has no cutoff. Each reader gets the labels as they were at its own."""

    asset = Asset("preparation", "What was observed at each lead, and how far from raw.")

    def declare(self) -> Table:
        screen = case_screen(self.calendar)
        return Table(self.own(names.LABELS), "valid_time", screen=screen, follows_from=self._follows_from)

    def cutoff(self, key: datetime) -> None:
        return None

    def reads(self, key: datetime) -> Spans:
        first = self.calendar.slot_for(key)
        last = self.calendar.slot_for(self.calendar.last_valid_time(key))
        return {
            self.own(names.RAW): Unscreened(key, key),
            self.own(names.OBSERVATIONS): Unscreened(first, last),
        }

    def settings_used(self, key: datetime) -> Any:
        return self.settings.primary

    def compute(self, view: View) -> Result:
        raw = view.read(self.own(names.RAW))
        primary = raw[(raw.source == self.settings.primary) & (raw.issue_time == view.issue_time)]
        labels = residual_labels(primary, readings.accepted(view.read(self.own(names.OBSERVATIONS))))
        return Result(labels, {"coverage": len(labels) / len(primary)})

    def _follows_from(self, issues: Span, reader: datetime) -> Spans:
        observed = Span(self.calendar.slot_for(issues.first), reader)
        return {self.own(names.RAW): issues, self.own(names.OBSERVATIONS): observed}
