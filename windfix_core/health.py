"""Checks of how a project is doing now. The UI, `windfix status` and the webhook all go by these."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pyarrow as pa

from windfix_core.chain.builder import Builder
from windfix_core.chain.calendar import TICK, keys_in
from windfix_core.intake.manifest import Manifest
from windfix_core.messages import counted, listed
from windfix_core.quality import agreement, readings
from windfix_core.quality.alignment import align
from windfix_core.settings.model import Settings
from windfix_core.store import names
from windfix_core.tables import OBSERVATIONS, SCHEMAS, at_stations
from windfix_core.times import DAY, HOUR, Span, midnight, show_duration, show_time

_RECENT, _COMPARED = 3 * DAY, 30 * DAY
# An incomplete issue is only started on at its deadline.
_TIME_TO_CORRECT = HOUR
_MIN_SCORED_ISSUES = 5


@dataclass(frozen=True)
class Finding:
    passed: bool
    message: str


@dataclass(frozen=True)
class Skill:
    issues: int
    cases: int
    rmse: float
    rmse_raw: float


class Health:
    def __init__(self, builder: Builder) -> None:
        self.settings, self.store, self.calendar = builder.settings, builder.store, builder.calendar
        self._newest = max(self.calendar.issues, default=self.calendar.cycle.start)

    def files_readable(self) -> Finding:
        if problems := self._manifest.problems():
            return Finding(False, f"Set aside: {listed(problems, 3)}")
        return Finding(True, "Every input file could be read.")

    def issues_complete(self) -> Finding:
        calendar, recent = self.calendar, Span(self._newest - _RECENT, self._newest)
        faults = [f"{show_time(key)} (never came)" for key in calendar.missing(recent)]
        faults += map(calendar.show_issue, calendar.incomplete.keys() & keys_in(calendar.issues, recent))
        if faults:
            return Finding(False, f"Missing or incomplete: {listed(sorted(faults, reverse=True), 4)}.")
        return Finding(True, f"No gap in the {_RECENT.days} days up to the newest issue.")

    def observations_fresh(self) -> Finding:
        since = self.settings.cutoff(self._newest) - self.settings.alerts.stale_after
        good = readings.accepted(align(self._observations, self.calendar.cycle, self.settings.alignment))
        good = good[good.time >= since]
        if stale := sorted(self._observed_stations - set(good.station)):
            return Finding(False, f"No good observation since {show_time(since)} at {listed(stale)}.")
        if self._observed_stations:
            off_step = (good.time - self.calendar.last_valid_time(self._newest)) % self.calendar.cycle.step
            if odd := sorted(self._observed_stations - set(good.station[off_step == timedelta(0)])):
                return Finding(
                    False, f"No recent observation is near a forecast's valid time at {listed(odd)}."
                )
        return Finding(True, "No station's observations are late.")

    def observations_not_stuck(self) -> Finding:
        last = self._observations.drop_duplicates("station", keep="last")
        last = last[(last.quality == "flat") & last.station.isin(self._observed_stations)]
        if stuck := [f"{row.station} ({row.speed:g} m/s)" for row in last.itertuples()]:
            return Finding(False, f"Stuck at one value: {listed(stuck)}.")
        return Finding(True, "No sensor is stuck.")

    def observations_agree(self) -> Finding:
        stations = agreement.sample_of(self._observed_stations)
        forecasts, observations = (self._recent(kind, stations) for kind in names.RECEIVED)
        doubts = agreement.doubts(
            forecasts[forecasts.source == self.settings.primary],
            observations,
            unit_ratio=self.settings.alerts.unit_ratio,
        )
        return Finding(not doubts, " ".join(doubts) or "There is no sign of a wrong time zone or unit.")

    def model_accepted(self, asset: str) -> Finding:
        notes = self.store[asset].newest_notes()
        if cause := notes.get("retraining") or notes.get("failure"):
            return Finding(False, cause)
        return Finding(True, "The newest model is in force." if "model" in notes else "It has no model yet.")

    def issue_on_time(self) -> Finding:
        calendar = self.calendar
        due = calendar.cycle.before(min(calendar.now - self.settings.live.deadline, calendar.last) + TICK)
        issue = f"The issue of {show_time(due)}"
        if due < calendar.cycle.start or due in self.store[names.CORRECTED].records:
            return Finding(True, "No issue is overdue.")
        if due not in calendar.arrived:
            return Finding(False, f"{issue} is overdue: it has not been received.")
        # The one before catches a dead pipeline on a cycle that is quicker than the time allowed.
        earlier = keys_in(
            calendar.issues, Span(last=calendar.now - self.settings.live.deadline - _TIME_TO_CORRECT)
        )
        if earlier and earlier[-1] not in self.store[names.CORRECTED].records:
            return Finding(False, f"{issue} is overdue: it was received, but has not been corrected.")
        return Finding(True, f"{issue} is about to be corrected.")

    def no_fallback(self) -> Finding:
        issued = self.store[names.CORRECTED]
        if not issued.records:
            return Finding(True, "There is no forecast yet.")
        newest = max(issued.records)
        rows = issued.read(newest).to_pandas()
        # A station that has never had a sensor is no news.
        rows = rows[(rows.method != "fused") & rows.station.isin(self._manifest.stations("observations"))]
        if uses := [
            f"{method} at {listed(part.station.unique())}" for method, part in rows.groupby("method")
        ]:
            return Finding(False, f"The issue of {show_time(newest)} uses {'; '.join(uses)}.")
        return Finding(True, "The newest forecast has all its members.")

    def better_than_raw(self) -> Finding:
        skill, window = self.recent_skill, show_duration(self.settings.alerts.skill_window)
        if skill is None or skill.issues < _MIN_SCORED_ISSUES:
            return Finding(True, f"Too few issues of the last {window} have been observed to tell.")
        passed = skill.rmse <= skill.rmse_raw
        return Finding(
            passed,
            f"{'' if passed else 'Corrected is worse than raw. '}"
            f"The RMSE is {skill.rmse:.2f} m/s corrected and {skill.rmse_raw:.2f} raw, "
            f"over {counted(skill.issues, 'issue')} of the last {window}.",
        )

    @cached_property
    def recent_skill(self) -> Skill | None:
        stored = self.store[names.VERIFICATION]
        recent = keys_in(
            sorted(stored.records), Span(self._newest - self.settings.alerts.skill_window + TICK)
        )
        cases = {key: rows for key in recent if (rows := stored.records[key].rows)}
        if not cases:
            return None
        errors = [[notes["rmse"], notes["rmse_raw"]] for notes in map(stored.notes, cases)]
        corrected, raw = np.sqrt(np.average(np.square(errors), axis=0, weights=list(cases.values())))
        return Skill(len(cases), sum(cases.values()), float(corrected), float(raw))

    @cached_property
    def _observations(self) -> pd.DataFrame:
        """Those around the newest issue, oldest first, with their quality."""
        stored, settings = self.store[names.RECEIVED["observations"]], self.settings
        first = (
            settings.cutoff(self._newest) - settings.alerts.stale_after - readings.look_back(settings.quality)
        )
        days = keys_in(sorted(stored.records), Span(midnight(first), self._newest + DAY))
        table = pa.concat_tables([OBSERVATIONS.empty_table(), *map(stored.read, days)]).to_pandas()
        return table.assign(quality=readings.judge(table, settings.quality))

    @cached_property
    def _manifest(self) -> Manifest:
        return Manifest(self.store)

    def _recent(self, kind: str, stations: list[str]) -> pd.DataFrame:
        stored = self.store[names.RECEIVED[kind]]
        keys = keys_in(sorted(stored.records), Span(self._newest - _COMPARED, self._newest + DAY))
        parts = (stored.read(key).select(SCHEMAS[kind].names) for key in keys)
        chosen = (at_stations(rows, stations) for rows in parts)
        return pa.concat_tables([SCHEMAS[kind].empty_table(), *chosen]).to_pandas()

    @cached_property
    def _observed_stations(self) -> set[str]:
        """The newest issue's stations that have ever been observed."""
        if not self.calendar.issues:
            return set()
        forecast = self.store[names.RECEIVED["forecasts"]].read(self._newest)["station"].unique().to_pylist()
        return set(forecast) & set(self._manifest.stations("observations"))


@dataclass(frozen=True)
class Check:
    asset: str
    name: str
    description: str
    find: Callable[[Health], Finding]
    critical: bool = False


def checks_for(settings: Settings) -> list[Check]:
    def check(
        asset: str, find: Callable[[Health], Finding], description: str, critical: bool = False
    ) -> Check:
        return Check(asset, find.__name__, description, find, critical)

    models = map(names.asset_of, [*settings.correctors.enabled, "anomaly"])
    accepted = "The newest training neither failed nor gave a plainly worse model."
    return [
        check(names.RAW, Health.files_readable, "No input file is set aside as unreadable."),
        check(names.RAW, Health.issues_complete, "No recent issue is missing or incomplete."),
        check(names.OBSERVATIONS, Health.observations_fresh, "Each observed station has recent good values."),
        check(names.OBSERVATIONS, Health.observations_not_stuck, "No sensor keeps repeating one value."),
        check(names.OBSERVATIONS, Health.observations_agree, "They fit the forecasts' clock and unit."),
        *(
            Check(name, "model_accepted", accepted, partial(Health.model_accepted, asset=name))
            for name in models
        ),
        check(names.CORRECTED, Health.issue_on_time, "The last issue past its deadline is corrected.", True),
        check(names.CORRECTED, Health.no_fallback, "The newest forecast uses no fallback."),
        check(names.VERIFICATION, Health.better_than_raw, "Lately, corrected is no worse than raw.", True),
    ]
