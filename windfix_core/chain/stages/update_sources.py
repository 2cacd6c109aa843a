"""What one target's updates are made from: the issued forecasts, and the readings as they were received."""

from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import seconds
from windfix_core.base.times import HOUR, Span, midnight, only
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.outages import outages_digest
from windfix_core.chain.stages.screens import doubts_in
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.table import Spans
from windfix_core.engine.view import View
from windfix_core.ingest.intake.aliases import without_aliases
from windfix_core.methods.quality import readings
from windfix_core.methods.quality.doubts import LEFT_OUT, Doubt
from windfix_core.methods.quality.screening import declared_stretches
from windfix_core.methods.updates.forecast import in_force
from windfix_core.methods.updates.inputs import UPDATE_LOOK_BACK, update_inputs
from windfix_core.methods.updates.readings import without_false_readings

_RECEIVED = names.RECEIVED["observations"]
# They give the errors of the hours before an issue, and cover the hours that it does not.
_EARLIER_ISSUES = 2


class UpdateSources:
    """Updates use readings that are newer than their issue's cutoff, so each method is told the `cutoff`."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.target = calendar.target
        self.settings = calendar.settings
        self.every: timedelta = self.settings.updates.every or HOUR

    def reads(self, key: datetime, cutoff: datetime) -> Spans:
        """Return what a stage declares to call the other methods."""
        earlier = self.calendar.issues_before(key, _EARLIER_ISSUES)
        since = midnight(key - UPDATE_LOOK_BACK - readings.look_back(self.settings.quality))
        return {
            names.CORRECTED: Span(min([key, *earlier]), key),
            self.target.table(names.DOUBTS): only(key),
            _RECEIVED: Span(since, cutoff),
        }

    def settings_used(self, key: datetime, cutoff: datetime) -> Any:
        """Return whatever else decides the inputs."""
        outages = outages_digest([self.target], Span(key - UPDATE_LOOK_BACK, cutoff))
        return self._settings_digest + outages, cutoff, self._left_out(cutoff)

    def times(self, span: Span) -> pd.DatetimeIndex:
        """Return the times of the updates in a span."""
        return pd.date_range(pd.Timestamp(span.first).ceil(self.every), span.last, freq=self.every, unit="us")

    def observations(self, view: View, cutoff: datetime) -> pd.DataFrame:
        """Return the readings that are not held to be false, with their quality."""
        rows = without_aliases(view.read(_RECEIVED), "observations", self.calendar.project_settings.aliases())
        rows = readings.judged(rows, self.target)
        # A backfill must not pretend to have had the readings of a meter that is read late.
        rows = rows[(rows["time"] >= view.issue_time - UPDATE_LOOK_BACK) & self.target.is_read_in_time]
        return without_false_readings(
            rows, doubts_in(view, self.target) + self._left_out(cutoff), self.target
        )

    def inputs(
        self, view: View, used: pd.DataFrame, times: pd.DatetimeIndex
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the issued rows in force, and the inputs of the updates at these times.

        They start from the readings that are `used`.
        """
        issues = [view.read(names.CORRECTED, issue=key) for key in view.keys(names.CORRECTED)]
        issued = in_force(list(map(self.target.whole_from_export, issues)), self.settings.warn_at)
        inputs = update_inputs(issued, used, view.cutoff.earlier(seconds(times.to_series())), self.target)
        return issued, inputs.assign(issue_time=pd.Timestamp(view.issue_time).as_unit("us"))

    @cached_property
    def _settings_digest(self) -> str:
        settings = self.settings
        of_readings = [
            settings.quality,
            settings.alignment,
            settings.observation_delay,
            self.target.settings_used(),
        ]
        of_stations = [
            settings.places(),
            self.calendar.project_settings.aliases(),
            settings.history.neighbours,
        ]
        return digest_values(of_readings, of_stations, self.every, settings.updates.reach)

    def _left_out(self, cutoff: datetime) -> list[Doubt]:
        """Return what the settings leave out. That acts on the next update, not only on the next issue."""
        issue = cutoff + self.settings.observation_delay
        left_out = declared_stretches(issue, self.settings, self.target.name)[0]
        return [doubt for doubt in left_out if doubt.cause == LEFT_OUT]
