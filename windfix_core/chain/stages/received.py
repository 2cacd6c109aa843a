"""The received forecasts and observations, sorted by the issue that first may use them."""

from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd

from windfix_core.base import names
from windfix_core.base.tables import ALIGNED, CASE, OBSERVATION_SCHEMA
from windfix_core.base.times import TICK, Span, midnight, show_time
from windfix_core.chain.stages.base import Asset, TargetStage
from windfix_core.chain.stages.outages import outages_digest
from windfix_core.chain.stages.screens import forecast_screen, observation_screen
from windfix_core.engine.stage import Result
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.table import AT_ITS_KEY, Spans, Table
from windfix_core.engine.view import View
from windfix_core.ingest.intake.aliases import without_aliases
from windfix_core.methods.quality import readings
from windfix_core.methods.quality.alignment import align
from windfix_core.targets import in_weather_model


class _FromReceived(TargetStage):
    @cached_property
    def aliases(self) -> dict[str, str]:
        return self.calendar.project_settings.aliases()


class RawForecasts(_FromReceived):
    """Another source may run on another cycle, so a partition takes all issues since the one before."""

    version = 2
    asset = Asset("inputs", "Each issue's forecasts, from every source.")

    def declare(self) -> Table:
        return Table(names.RAW, AT_ITS_KEY, screen=forecast_screen(self.calendar))

    def keys(self) -> list[datetime]:
        return self.calendar.forecast_slots

    def reads(self, key: datetime) -> Spans:
        return {names.RECEIVED["forecasts"]: Span(self.calendar.cycle.before(key) + TICK, key)}

    def settings_used(self, key: datetime) -> Any:
        return self.aliases

    def compute(self, view: View) -> Result:
        rows = without_aliases(view.read(names.RECEIVED["forecasts"]), "forecasts", self.aliases)
        notes = {"stations": rows.station.nunique(), "rows_by_source": rows.source.value_counts().to_dict()}
        for target in in_weather_model():
            if target.name in rows:
                is_impossible = target.impossible_forecasts(rows)
                rows = rows.assign(**{target.name: rows[target.name].mask(is_impossible)})
                notes[f"rejected_{target.name}s"] = int(is_impossible.sum())
        is_given = {name: rows[name].notna().to_numpy() for name in rows if name not in ("source", *CASE)}
        number, sources = pd.factorize(rows["source"], sort=True)
        columns = {
            source: [name for name, given in is_given.items() if given[number == place].any()]
            for place, source in enumerate(sources)
        }
        return Result(rows, notes, facts={"columns": columns})


class Observations(_FromReceived):
    """A partition ends at its issue's cutoff, so observations that come on time change no earlier one."""

    version = 2
    asset = Asset("inputs", "The observations that became known for each issue.")

    def declare(self) -> Table:
        screen = observation_screen(self.calendar)
        return Table(self.own(names.OBSERVATIONS), known_at="time", screen=screen, empty=OBSERVATION_SCHEMA)

    def keys(self) -> list[datetime]:
        return self.calendar.observation_slots

    def reads(self, key: datetime) -> Spans:
        return {names.RECEIVED["observations"]: self._judged_span(key)}

    def settings_used(self, key: datetime) -> Any:
        outages = outages_digest([self.target], self._judged_span(key))
        return self._last_cutoff(key), self.settings.cutoff(key), self._settings_digest + outages

    def compute(self, view: View) -> Result:
        """Return the readings between the last cutoff and this one, judged and aligned to the steps."""
        cutoff = self.settings.cutoff(view.issue_time)
        rows = without_aliases(view.read(names.RECEIVED["observations"]), "observations", self.aliases)
        rows = align(readings.judged(rows, self.target), self.calendar.cycle, self.settings.alignment)
        rows = rows[rows.time.between(self._last_cutoff(view.issue_time), cutoff, "right")]
        counts = rows.quality.value_counts()
        faults = [
            *readings.READING_FAULTS,
            *sorted(set(counts.index) - {readings.GOOD, readings.AVERAGED, ALIGNED}),
        ]
        notes = {
            "stations": rows.station.nunique(),
            "cutoff": show_time(cutoff),
            **{f"rejected_{fault}": int(counts.get(fault, 0)) for fault in faults},
            "aligned": int(counts.get(ALIGNED, 0)),
        }
        return Result(rows, notes)

    @cached_property
    def _settings_digest(self) -> str:
        settings = self.settings
        of_target = self.target.settings_used()
        return digest_values(
            settings.quality, settings.alignment, settings.issues.step, self.aliases, of_target
        )

    def _judged_span(self, key: datetime) -> Span:
        first = midnight(self._last_cutoff(key) - readings.look_back(self.settings.quality))
        return Span(first, self.settings.cutoff(key))

    def _last_cutoff(self, key: datetime) -> datetime:
        return self.settings.cutoff(self.calendar.cycle.before(key))
