"""From received values to inputs and labels."""

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.arrays import seconds
from windfix_core.chain.calendar import TICK, Calendar
from windfix_core.chain.stage import Asset, Refresh, Result, Stage, only
from windfix_core.chain.stages.baseline import BaselineModel
from windfix_core.chain.view import AT_ITS_KEY, View
from windfix_core.features.inputs import LOOK_BACK, build_inputs, feature_names
from windfix_core.features.labels import residual_labels
from windfix_core.intake.aliases import without_aliases
from windfix_core.quality import readings
from windfix_core.quality.alignment import align
from windfix_core.quality.model_gusts import without_impossible_gusts
from windfix_core.store import names
from windfix_core.store.digests import digest_values
from windfix_core.tables import ALIGNED, CASE
from windfix_core.times import Span, midnight, show_time


class _Received(Stage):
    @cached_property
    def aliases(self) -> dict[str, str]:
        return self.settings.aliases()


class RawForecasts(_Received):
    """Another source may run on another cycle, so a partition takes all issues since the one before."""

    name, refresh, version = names.RAW, Refresh.ALWAYS, 2
    known_at = AT_ITS_KEY
    asset = Asset("inputs", "Each issue's forecasts, from every source.")

    def keys(self) -> list[datetime]:
        return self.calendar.forecast_slots

    def reads(self, key: datetime) -> dict[str, Span]:
        return {names.RECEIVED["forecasts"]: Span(self.calendar.cycle.before(key) + TICK, key)}

    def settings_used(self, key: datetime) -> Any:
        return self.aliases or None

    def compute(self, view: View) -> Result:
        received = without_aliases(view.read(names.RECEIVED["forecasts"]), "forecasts", self.aliases)
        table = without_impossible_gusts(received)
        notes = {"stations": table.station.nunique(), "rows_by_source": table.source.value_counts().to_dict()}
        if "gust" in table:
            notes["rejected_gusts"] = int(received["gust"].count() - table["gust"].count())
        counts = table.drop(columns=CASE).groupby("source").count()
        columns = {source: row.index[row > 0].tolist() for source, row in counts.iterrows()}
        return Result(table, notes, facts={"columns": columns})


class Observations(_Received):
    """A partition ends at its issue's cutoff, so observations that come on time change no earlier one."""

    name, refresh = names.OBSERVATIONS, Refresh.ALWAYS
    known_at = "time"
    asset = Asset("inputs", "The observations that became known for each issue.")

    def keys(self) -> list[datetime]:
        return self.calendar.observation_slots

    def reads(self, key: datetime) -> dict[str, Span]:
        first = midnight(self._since(key) - readings.look_back(self.settings.quality))
        return {names.RECEIVED["observations"]: Span(first, self.settings.cutoff(key))}

    def settings_used(self, key: datetime) -> Any:
        return self._since(key), self.settings.cutoff(key), self._used

    @cached_property
    def _used(self) -> str:
        used = self.settings.model_dump(include={"quality", "alignment"})
        own = filter(None, [self.target.settings_used()])
        return digest_values(used | self.aliases, self.calendar.cycle.step, *own)

    def compute(self, view: View) -> Result:
        table = without_aliases(view.read(names.RECEIVED["observations"]), "observations", self.aliases)
        table = align(readings.judged(table, self.target), self.calendar.cycle, self.settings.alignment)
        table = table[
            table.time.between(self._since(view.issue_time), self.settings.cutoff(view.issue_time), "right")
        ]
        faults = table.quality.value_counts()
        kinds = [*readings.FAULTS, *sorted(set(faults.index) - {readings.GOOD, readings.AVERAGED, ALIGNED})]
        notes = {f"rejected_{fault}": int(faults.get(fault, 0)) for fault in kinds}
        notes["aligned"] = int(faults.get(ALIGNED, 0))
        cutoff = show_time(self.settings.cutoff(view.issue_time))
        return Result(table, {"stations": table.station.nunique(), "cutoff": cutoff, **notes})

    def _since(self, key: datetime) -> datetime:
        return self.settings.cutoff(self.calendar.cycle.before(key))


class WarmupInputs(Stage):
    name, refresh, version = names.INPUTS, Refresh.WHEN_NEEDED, 4
    known_at = AT_ITS_KEY
    asset: Asset | None = Asset("preparation", "Features, with a warm-up stitched from earlier issues.")

    def __init__(self, calendar: Calendar, baseline: BaselineModel | None) -> None:
        super().__init__(calendar)
        self.baseline = baseline

    def reads(self, key: datetime) -> dict[str, Span]:
        warmup = self.settings.warmup.length * self.settings.issues.step
        warmup += abs(self.settings.observation_delay) * self.settings.warmup.is_observed
        recent = Span(key - max(LOOK_BACK, self.settings.history.length, warmup), key)
        model = {self.baseline.name: self.calendar.anchors_in_force(key)} if self.baseline else {}
        return {names.RAW: Span(recent.first - self.settings.lag, key), names.OBSERVATIONS: recent, **model}

    def settings_used(self, key: datetime) -> Any:
        return self._used

    @cached_property
    def _used(self) -> str:
        used = self.settings.model_dump(
            include={"primary", "observation_delay", "warmup", "history", "predictors"}
        )
        return digest_values(used | {"stations": self.settings.places()}, self.settings.issues.step)

    def compute(self, view: View) -> Result:
        issue = view.issue_time
        doubted = [doubt.station for doubt in view.doubts if doubt.is_about(self.settings.primary, issue)]
        inputs = build_inputs(
            self._known(view), issue, self.settings, is_farm=self.target.is_farm, doubted=doubted
        )
        table, jumps = inputs.table, inputs.jump[np.isfinite(inputs.jump)]
        notes: dict[str, Any] = {
            "features": len(feature_names(table)),
            "masked_warmup_steps": int(table.masked.sum()),
            "stations_without_history": table.station[table.observed_mean.isna()].nunique(),
        }
        if jumps.size:
            notes["junction_jump"] = float(np.abs(jumps).mean())
        return Result(table, notes)

    def _known(self, view: View) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """The forecasts and observations of each group that is in the issue."""
        for own in view.each_group().values():
            forecasts = self.baseline.applied(own) if self.baseline else own.read(names.RAW)
            is_new = seconds(forecasts["issue_time"]) == view.issue_time.timestamp()
            if (forecasts["source"].array[is_new] == self.settings.primary).any():
                yield forecasts, readings.accepted(own.read(names.OBSERVATIONS))


class SequenceInputs(WarmupInputs):
    """The inputs with the history's values, for a member that needs them when the others get a summary."""

    name, asset = names.SEQUENCE_INPUTS, None

    def __init__(self, calendar: Calendar, baseline: BaselineModel | None) -> None:
        super().__init__(calendar, baseline)
        history = self.settings.history.model_copy(update={"form": "sequence"})
        self.settings = self.settings.model_copy(update={"history": history})


class ResidualLabels(Stage):
    name, refresh, hindsight = names.LABELS, Refresh.ALWAYS, True
    known_at = "valid_time"
    asset = Asset("preparation", "What was observed at each lead, and how far from raw.")

    def reads(self, key: datetime) -> dict[str, Span]:
        slots = map(self.calendar.slot_for, (key, self.calendar.last_valid_time(key)))
        return {names.RAW: only(key), names.OBSERVATIONS: Span(*slots)}

    def settings_used(self, key: datetime) -> Any:
        return self.settings.primary

    def compute(self, view: View) -> Result:
        raw = view.read(names.RAW)
        primary = raw[(raw.source == self.settings.primary) & (raw.issue_time == view.issue_time)]
        labels = residual_labels(primary, readings.accepted(view.read(names.OBSERVATIONS)))
        return Result(labels, {"coverage": len(labels) / len(primary)})
