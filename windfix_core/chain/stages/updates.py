"""Updates between issues, and the past that they learn from."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Any

import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import Floats
from windfix_core.base.columns import ISSUED, READING_AGE, UPDATED
from windfix_core.base.times import EARLIEST, HOUR, TICK, Span, midnight, parse_time, show_time, to_iso
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import Asset, TargetStage
from windfix_core.chain.stages.joins import in_columns_of, side_by_side
from windfix_core.chain.stages.models import spread_settings
from windfix_core.chain.stages.screens import case_screen
from windfix_core.chain.stages.stand_in_sources import StandInSources
from windfix_core.chain.stages.training import Model, failure_note
from windfix_core.chain.stages.update_sources import UpdateSources
from windfix_core.engine.joining import compute_each
from windfix_core.engine.stage import EXTENDED, FAILURE, GrowingStage, Result
from windfix_core.engine.store.partitions import Partitions, Record
from windfix_core.engine.table import Content, Refresh, Spans, Table, merged
from windfix_core.engine.view import View
from windfix_core.methods.features.labels import observed_at
from windfix_core.methods.quality import readings
from windfix_core.methods.quality.alignment import align
from windfix_core.methods.updates.forecast import updated
from windfix_core.methods.updates.model import Persistence
from windfix_core.methods.updates.readings import newest_shares, true_readings
from windfix_core.targets.target import Target

_UPDATE_CASE = ["station", "update_time", "valid_time"]


class UpdateExamples(TargetStage):
    """The inputs of an issue's updates, with what was then observed."""

    version = 4

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar)
        self._sources = UpdateSources(calendar)

    def declare(self) -> Table:
        name = self.own(names.UPDATE_EXAMPLES)
        # Updates go on while turbines are down, so they learn how long such errors last.
        screen = case_screen(self.calendar, but=self.target.passing_states)
        return Table(name, "valid_time", Refresh.WHEN_NEEDED, screen=screen)

    def cutoff(self, key: datetime) -> datetime:
        return self.calendar.update_span(key).last + self.settings.updates.reach

    def reads(self, key: datetime) -> Spans:
        return self._sources.reads(key, self.cutoff(key))

    def settings_used(self, key: datetime) -> Any:
        return self._sources.settings_used(key, self.cutoff(key))

    def compute(self, view: View) -> Result:
        """Return the inputs of about one update an hour, each with the error that was then observed."""
        sources = self._sources
        # About one an hour is enough to learn from. The odd stride meets every minute past the hour.
        stride = HOUR // sources.every + 1 if sources.every < HOUR else 1
        times = sources.times(self.calendar.update_span(view.issue_time))[::stride]
        observations = sources.observations(view, self.cutoff(view.issue_time))
        _, inputs = sources.inputs(view, readings.accepted(observations), times)
        aligned = readings.accepted(align(observations, self.calendar.cycle, self.settings.alignment))
        speed, direction = observed_at(inputs, aligned)
        examples = inputs.drop(columns="row").assign(
            observed=speed, observed_direction=direction, residual=speed - inputs["speed"]
        )
        examples = examples[examples["residual"].notna() & examples["error"].notna()]
        return Result(examples.astype(dict.fromkeys(examples.select_dtypes("float"), "float32")))


class UpdateModel(Model):
    """How long the issued forecast's error lasts."""

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(
            calendar, "updates", Persistence, spread_settings(calendar), inputs=names.UPDATE_EXAMPLES
        )

    def reads(self, key: datetime) -> Spans:
        # It takes only issues whose updates had all been observed, so that new readings make no model stale.
        observed = self.settings.cutoff(key) - self.settings.updates.reach - self.calendar.lateness
        first_open = self.calendar.newest_issue(observed) or self.calendar.cycle.start
        return {self.inputs: Span(self.anchors.training_window(key).first, first_open - TICK)}

    def examples(self, view: View) -> pd.DataFrame:
        return view.read(self.inputs, sample=self.sample(view))


class UpdatedForecasts(TargetStage, GrowingStage):
    """All targets' updates of an issue. The mean wind has no model where it is no target."""

    version = 3
    asset = Asset("forecasts", "Updates of the next hours, from the newest observations.")

    def __init__(self, wind: Calendar, models: Sequence[UpdateModel]) -> None:
        super().__init__(wind)
        self._models = {model.target: model for model in models}
        calendars = [wind, *(model.calendar for model in models)]
        self._sources = {calendar.target: UpdateSources(calendar) for calendar in calendars}
        has_stand_ins = wind.project_settings.delivery.stand_in
        self._stand_ins = {each.target: StandInSources(each) for each in calendars if has_stand_ins}

    def declare(self) -> Table:
        return Table(names.UPDATES, "update_time", Refresh.GROWING, Content.ROWS_IN_ORDER)

    def cutoff(self, key: datetime) -> datetime:
        """Return the time of an issue's newest update that is due."""
        due = self.calendar.newest_update or self.calendar.cycle.start - TICK
        return self._update_before(min(self.calendar.served_span(key).last, due))

    def reads(self, key: datetime) -> Spans:
        models = {model.name: model.anchors.in_force(key) for model in self._models.values()}
        reads = [each.reads(key, self.cutoff(key)) for each in self._sources.values()]
        climates = [each.climate_reads(key) for each in self._stand_ins.values()]
        return merged(models, *reads, *climates)

    def settings_used(self, key: datetime) -> Any:
        return [
            (each.settings_used(key, self.cutoff(key)), each.settings.triggers(), each.settings.quantiles)
            for each in self._sources.values()
        ]

    def stands(self, key: datetime, record: Record) -> bool:
        span = self.calendar.served_span(key)
        until = _time(record, "until")
        overhangs = until > max(span.last, _time(record, "live_until"))
        return self.cutoff(key) <= max(until, span.first - TICK) and not overhangs

    def compute(self, view: View) -> Result:
        return self._updates_after(view, EARLIEST, kept=None)

    def extend(self, view: View, stored: Partitions) -> Result:
        # While an issue is late, the one before has the updates. It keeps those that were made in time.
        key = view.issue_time
        span = self.calendar.served_span(key)
        record = stored.records.get(key)
        previous = [stored.records.get(each) for each in self.calendar.issues_before(key, 1)]
        live_until = max(_time(each, "live_until") for each in (*previous, record))
        done = max(min(_time(record, "until"), self._update_before(span.last)), live_until)
        kept = stored.frame(key).query("update_time <= @done") if record else None
        result = self._updates_after(view, done, kept)
        if self.calendar.now < self.cutoff(key) + self.settings.updates.reach:
            live_until = max(live_until, self.cutoff(key))
        if live_until > EARLIEST:
            result.facts["live_until"] = to_iso(live_until)
        if done >= span.first:
            result.facts[EXTENDED] = True
        return result

    def _update_before(self, time: datetime) -> datetime:
        """Return the time of the last update at or before a time."""
        return time - (time - midnight(time)) % self._sources[self.target].every

    def _updates_after(self, view: View, after: datetime, kept: pd.DataFrame | None) -> Result:
        cutoff = self.cutoff(view.issue_time)
        observations = {target: each.observations(view, cutoff) for target, each in self._sources.items()}
        results = {target: self._of_target(view, target, own, after) for target, own in observations.items()}

        def running(target: Target, rows: pd.DataFrame) -> Floats:
            return newest_shares(rows, observations[target], view.cutoff, target)

        new = side_by_side(results.pop(self.target), results, _UPDATE_CASE, running)
        rows = new.rows.drop(columns=READING_AGE)
        if kept is not None and len(kept):
            rows = pd.concat([kept, rows], ignore_index=True)
        notes = new.notes | {
            f"rows_{each}": int((rows["method"] == each).sum()) for each in (UPDATED, ISSUED)
        }
        notes["updates"] = rows["update_time"].nunique()
        facts = {"until": to_iso(max(after, self.cutoff(view.issue_time)))}
        if len(rows):
            facts["newest"] = to_iso(rows["update_time"].max())
            notes["newest_update"] = show_time(rows["update_time"].max())
        return Result(rows, notes, facts=facts)

    def _of_target(self, view: View, target: Target, observations: pd.DataFrame, after: datetime) -> Result:
        """Return one target's updates. The inputs use neighbours, so they come from the whole network."""
        sources = self._sources[target]
        cutoff = self.cutoff(view.issue_time)
        times = sources.times(
            Span(max(self.calendar.served_span(view.issue_time).first, after + TICK), cutoff)
        )
        issued, inputs = sources.inputs(view, true_readings(observations, target), times)
        result = compute_each(view.each_group(), partial(self._of_group, target, issued, inputs), rules={})
        if target in self._stand_ins:
            beyond = self._stand_ins[target].beyond_issues(view, times, observations, issued)
            if len(beyond):
                rows = pd.concat([result.rows, in_columns_of(result.rows, beyond)])
                result.table = rows.sort_values(_UPDATE_CASE, ignore_index=True)
        return result

    def _of_group(self, target: Target, issued: pd.DataFrame, inputs: pd.DataFrame, view: View) -> Result:
        own_stations = list(filter(view.owns, inputs["station"].unique()))
        inputs = inputs[inputs["station"].isin(own_stations)].reset_index(drop=True)
        model = self._models.get(target)
        if not model:
            return Result(updated(issued, inputs, None, target.settings))
        trained = model.in_force(view)
        notes = {name: note for name, note in trained.notes.items() if name in ("no_model", FAILURE)}
        try:
            rows = updated(
                issued, inputs, model.load(view, trained) if trained.folder else None, target.settings
            )
        except Exception as error:  # Whatever went wrong, the issued forecast still serves.
            rows = updated(issued, inputs, None, target.settings)
            notes = failure_note(error)
        return Result(rows, notes | ({"model": trained.folder} if trained.folder else {}))


def _time(record: Record | None, fact: str) -> datetime:
    return parse_time(record.facts[fact]) if record and fact in record.facts else EARLIEST
