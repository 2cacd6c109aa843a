"""Updates between issues, and the past that they learn from."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import Any

import pandas as pd

from windfix_core.arrays import seconds
from windfix_core.chain.calendar import TICK, Calendar
from windfix_core.chain.stage import EXTENDED, Asset, GrowingStage, Refresh, Result, Stage, only
from windfix_core.chain.stages.by_group import by_group
from windfix_core.chain.stages.joins import with_targets
from windfix_core.chain.stages.models import Model, failure_note, spread_settings
from windfix_core.chain.view import View
from windfix_core.columns import ISSUED, READING_AGE, UPDATED
from windfix_core.features.labels import observed_at
from windfix_core.intake.aliases import without_aliases
from windfix_core.quality import readings
from windfix_core.quality.alignment import align
from windfix_core.quality.doubts import LEFT_OUT, believed_observations
from windfix_core.quality.screening import operators_word
from windfix_core.store import names
from windfix_core.store.digests import digest_values
from windfix_core.store.partitions import Partitions, Record
from windfix_core.times import EARLIEST, HOUR, Span, midnight, parse_time, show_time, to_iso
from windfix_core.updates.forecast import in_force, updated
from windfix_core.updates.inputs import LOOK_BACK, update_inputs
from windfix_core.updates.model import Persistence

_RECEIVED = names.RECEIVED["observations"]
# They give the errors of the hours before an issue, and cover the hours that it does not.
_EARLIER_ISSUES = 2


class _FromReadings(Stage):
    """It reads the observations as they were received, since they are newer than its issue's cutoff."""

    @cached_property
    def every(self) -> timedelta:
        return self.settings.updates.every or HOUR

    def cutoff(self, key: datetime) -> datetime:
        return self.calendar.update_span(key).last

    def reads(self, key: datetime) -> dict[str, Span]:
        earlier = self.calendar.issues_before(key, _EARLIER_ISSUES)
        since = midnight(key - LOOK_BACK - readings.look_back(self.settings.quality))
        return {
            names.CORRECTED: Span(min([key, *earlier]), key),
            names.DOUBTS: only(key),
            _RECEIVED: Span(since, self.cutoff(key)),
        }

    def settings_used(self, key: datetime) -> Any:
        return self._used, self.cutoff(key), self._left_out(key)

    @cached_property
    def _used(self) -> str:
        settings, own = self.settings, filter(None, [self.target.settings_used()])
        used = settings.model_dump(
            include={"quality", "alignment", "observation_delay", "stations"},
            exclude={"stations": {"__all__": {"model_elevation", "capacity", "power_curve"}}},
        )
        return digest_values(used, self.every, settings.updates.reach, settings.history.neighbours, *own)

    def times(self, span: Span) -> pd.DatetimeIndex:
        return pd.date_range(pd.Timestamp(span.first).ceil(self.every), span.last, freq=self.every, unit="us")

    def observations(self, view: View) -> pd.DataFrame:
        """Those that are not doubted, with their quality."""
        table = without_aliases(view.read(_RECEIVED), "observations", self.settings.aliases())
        table = readings.judged(table, self.target)
        # A backfill must not pretend to have had the readings of a meter that is read late.
        table = table[(table["time"] >= view.issue_time - LOOK_BACK) & self.target.is_read_in_time]
        return believed_observations(table, view.doubts + self._left_out(view.issue_time))

    def inputs(
        self, view: View, observations: pd.DataFrame, times: pd.DatetimeIndex
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The issued rows in force, and the inputs of these updates."""
        issues = (view.read(names.CORRECTED, issue=key) for key in view.keys(names.CORRECTED))
        issued = in_force(list(map(self.target.from_export, issues)), self.settings.warn_at)
        good = observations[observations["quality"] == readings.GOOD]
        inputs = update_inputs(issued, good, seconds(times.to_series()), self.settings)
        return issued, inputs.assign(issue_time=pd.Timestamp(view.issue_time).as_unit("us"))

    def _left_out(self, key: datetime) -> list[Any]:
        """The operator's word acts on the next update, not only on the next issue."""
        issue = self.cutoff(key) + self.settings.observation_delay
        doubts = operators_word(issue, self.settings, self.target.name)[0]
        return [doubt for doubt in doubts if doubt.cause == LEFT_OUT]


class UpdateExamples(_FromReadings):
    """The inputs of an issue's updates, with what was then observed."""

    name, refresh = names.UPDATE_EXAMPLES, Refresh.WHEN_NEEDED
    known_at = "valid_time"

    def cutoff(self, key: datetime) -> datetime:
        return super().cutoff(key) + self.settings.updates.reach

    def compute(self, view: View) -> Result:
        # About one an hour is enough to learn from. The odd stride meets every minute past the hour.
        stride = HOUR // self.every + 1 if self.every < HOUR else 1
        observations = self.observations(view)
        _, inputs = self.inputs(
            view, observations, self.times(self.calendar.update_span(view.issue_time))[::stride]
        )
        aligned = readings.accepted(align(observations, self.calendar.cycle, self.settings.alignment))
        speed, direction = observed_at(inputs, aligned)
        examples = inputs.drop(columns="row").assign(
            observed=speed, observed_direction=direction, residual=speed - inputs["speed"]
        )
        examples = examples[examples["residual"].notna() & examples["error"].notna()]
        return Result(examples.astype(dict.fromkeys(examples.select_dtypes("float"), "float32")))


class UpdateModel(Model):
    inputs = names.UPDATE_EXAMPLES

    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar, "updates", Persistence, spread_settings(calendar))

    def reads(self, key: datetime) -> dict[str, Span]:
        """Only issues whose updates had all been observed, so that new readings make no model stale."""
        settled = self.settings.cutoff(key) - self.settings.updates.reach - self.calendar.lateness
        unsettled = self.calendar.newest_issue(settled) or self.calendar.cycle.start
        return {self.inputs: Span(self.calendar.training_window(key).first, unsettled - TICK)}

    def examples(self, view: View) -> pd.DataFrame:
        return view.read(self.inputs, **self.sample(view) if view.rows(self.inputs) else {})


class _DueUpdates(_FromReadings):
    def cutoff(self, key: datetime) -> datetime:
        """The time of its newest update that is due."""
        due = self.calendar.newest_update or self.calendar.cycle.start - TICK
        return self._floor(min(super().cutoff(key), due))

    def _floor(self, time: datetime) -> datetime:
        return time - (time - midnight(time)) % self.every


class _TargetUpdates(_DueUpdates):
    """One target's part of the updates. The mean wind has no model where it is no target."""

    def __init__(self, calendar: Calendar, model: UpdateModel | None) -> None:
        super().__init__(calendar)
        self.model = model

    def reads(self, key: datetime) -> dict[str, Span]:
        return super().reads(key) | (
            {self.model.name: self.calendar.anchors_in_force(key)} if self.model else {}
        )

    def settings_used(self, key: datetime) -> Any:
        return super().settings_used(key), self.settings.of_distribution()

    def compute(self, view: View, *, after: datetime = EARLIEST) -> Result:
        key = view.issue_time
        times = self.times(Span(max(self.calendar.update_span(key).first, after + TICK), self.cutoff(key)))
        issued, inputs = self.inputs(view, self.observations(view), times)
        return by_group(view, partial(self._of_group, issued=issued, inputs=inputs), in_station_order=True)

    def _of_group(self, view: View, issued: pd.DataFrame, inputs: pd.DataFrame) -> Result:
        anchor, station = self.calendar.anchor(view.issue_time, view.group), inputs["station"]
        inputs = inputs[station.isin(list(filter(view.owns, station.unique())))].reset_index(drop=True)
        folder, about = view.model(self.model.name, anchor) if self.model else ("", {})
        notes: dict[str, Any] = {name: about[name] for name in ("no_model", "failure") if name in about}
        try:
            model = self.model.load(view, anchor) if self.model and folder else None
            rows = updated(issued, inputs, model, self.settings)
        except Exception as error:  # Whatever went wrong, the issued forecast still serves.
            rows, notes = updated(issued, inputs, None, self.settings), failure_note(error)
        return Result(rows, notes | ({"model": folder} if folder else {}))


class UpdatedForecasts(_DueUpdates, GrowingStage):
    name, is_public, version = names.UPDATES, True, 2
    known_at = "update_time"
    asset = Asset("forecasts", "Updates of the next hours, from the newest observations.")
    parts: Sequence[_TargetUpdates]

    def __init__(self, wind: Calendar, models: Sequence[UpdateModel]) -> None:
        super().__init__(wind)
        by_calendar = {wind: None} | {model.calendar: model for model in models}
        self.parts = [_TargetUpdates(calendar, model) for calendar, model in by_calendar.items()]

    def settings_used(self, key: datetime) -> Any:
        return self.settings_of_parts(key)

    def is_full(self, key: datetime, record: Record) -> bool:
        span, until = self.calendar.update_span(key), _time(record, "until")
        overhangs = until > max(span.last, _time(record, "live_until"))
        return self.cutoff(key) <= max(until, span.first - TICK) and not overhangs

    def compute(self, view: View) -> Result:
        return self._made(view, after=EARLIEST)

    def extend(self, view: View, own: Partitions) -> Result:
        """While an issue is late, the one before has the updates. It keeps those that were made in time."""
        key, span = view.issue_time, self.calendar.update_span(view.issue_time)
        records = [own.records.get(each) for each in (*self.calendar.issues_before(key, 1), key)]
        live_until = max(_time(record, "live_until") for record in records)
        done = max(min(_time(records[-1], "until"), self._floor(span.last)), live_until)
        kept = own.frame(key).query("update_time <= @done") if records[-1] else None
        result = self._made(view, after=done, kept=kept)
        if self.calendar.now < self.cutoff(key) + self.settings.updates.reach:
            live_until = max(live_until, self.cutoff(key))
        if live_until > EARLIEST:
            result.facts["live_until"] = to_iso(live_until)
        if done >= span.first:
            result.facts[EXTENDED] = True
        return result

    def _made(self, view: View, *, after: datetime, kept: pd.DataFrame | None = None) -> Result:
        parts = {part.target: part.compute(view.of(part.target), after=after) for part in self.parts}
        new = with_targets(parts, ["station", "update_time", "valid_time"])
        key = view.issue_time
        rows = new.rows.drop(columns=READING_AGE)
        notes = new.notes
        if kept is not None and len(kept):
            rows = pd.concat([kept, rows], ignore_index=True)
        notes |= {f"rows_{method}": int((rows["method"] == method).sum()) for method in (UPDATED, ISSUED)}
        notes["updates"] = rows["update_time"].nunique()
        facts = {"until": to_iso(max(after, self.cutoff(key)))}
        if len(rows):
            facts["newest"] = to_iso(rows["update_time"].max())
            notes["newest_update"] = show_time(rows["update_time"].max())
        return Result(rows, notes, facts=facts)


def _time(record: Record | None, fact: str) -> datetime:
    return parse_time(record.facts[fact]) if record and fact in record.facts else EARLIEST
