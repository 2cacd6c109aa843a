"""One target's forecast for any times, from whatever is there: issues, other sources, readings, climate."""

from datetime import datetime

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import HOUR_SECONDS, seconds
from windfix_core.base.columns import EARLIER_ISSUE, READING_AGE
from windfix_core.base.tables import STATION_TIME
from windfix_core.base.times import DAY, HOUR, Span, midnight
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.screens import doubts_in
from windfix_core.engine.table import Spans, Unscreened
from windfix_core.engine.view import View
from windfix_core.ingest.intake.aliases import without_aliases
from windfix_core.methods.quality import readings
from windfix_core.methods.quality.doubts import believed_forecasts, believed_observations
from windfix_core.methods.stand_in.interpolation import at_times
from windfix_core.methods.stand_in.rows import from_climate, from_other_sources, with_past_forecasts
from windfix_core.methods.updates.forecast import in_force
from windfix_core.methods.updates.readings import newest_readings, true_readings, without_false_readings
from windfix_core.methods.updates.timing import SILENT_AFTER
from windfix_core.targets.target import BEST_WIND

_CLIMATE_LOOK_BACK = 56 * DAY
_READINGS_LOOK_BACK = 2 * DAY
_MOST_EARLIER_ISSUES = 8
_FORECASTS = names.RECEIVED["forecasts"]
_OBSERVATIONS = names.RECEIVED["observations"]


class StandInSources:
    """It needs no model, so it serves whatever else has failed. Its rows are those of the whole farm."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.target = calendar.target
        self.settings = calendar.settings

    def reads(self, issue: datetime, time: datetime, cutoff: datetime) -> Spans:
        """Return what is read for a forecast at a `time`, when `issue` is the newest that is corrected."""
        earlier = self.calendar.issues_before(issue, _MOST_EARLIER_ISSUES)
        since = midnight(cutoff - _READINGS_LOOK_BACK - readings.look_back(self.settings.quality))
        return {
            **self.climate_reads(issue),
            names.CORRECTED: Span(min([issue, *earlier]), issue),
            _FORECASTS: Span(issue - _CLIMATE_LOOK_BACK, time),
            _OBSERVATIONS: Span(since, cutoff),
        }

    def climate_reads(self, issue: datetime) -> Spans:
        """Return what is read to learn the climate."""
        return {
            self.target.table(names.OBSERVATIONS): Unscreened(issue - _CLIMATE_LOOK_BACK, issue),
            self.target.table(names.DOUBTS): Span(issue, issue),
        }

    def forecast(
        self, view: View, wanted: pd.DataFrame, *, expected: datetime, cutoff: datetime
    ) -> pd.DataFrame:
        """Return rows for the wanted stations and valid times, under their index.

        The rows of issues before the `expected` one only stand in, and give way to a newer source's.
        """
        issued = self.issued(view)
        found = at_times(issued, wanted)
        is_earlier = found["issue_time"] < expected
        found = found.assign(method=found["method"].mask(is_earlier, EARLIER_ISSUE))
        lacking = wanted.drop(found.index[~is_earlier])
        if lacking.empty:
            return found
        others = self._of_other_sources(view, lacking)
        if len(others):
            others = others[~(others["issue_time"] <= found["issue_time"].reindex(others.index))]
            found = pd.concat([found.drop(others.index, errors="ignore"), others])
        lacking = wanted.drop(found.index).assign(update_time=cutoff)
        if len(lacking):
            found = pd.concat([found, self._faded(view, lacking, self.recent_readings(view), issued)])
        return found.sort_index()

    def beyond_issues(
        self, view: View, times: pd.DatetimeIndex, recent: pd.DataFrame, issued: pd.DataFrame
    ) -> pd.DataFrame:
        """Return the rows of the updates at these times that lie past the end of all `issued` rows."""
        step = self.calendar.cycle.step
        reach = self.settings.updates.reach
        end = issued["valid_time"].max()
        if times.empty or not times[-1] + reach >= end + step:
            return pd.DataFrame()
        ahead = pd.DataFrame({"steps": np.arange(1, reach // step + 2)})
        wanted = pd.DataFrame({"update_time": times}).merge(ahead, how="cross")
        steps_past_end = (wanted["update_time"] - end) // step + wanted["steps"]
        wanted["valid_time"] = (end + steps_past_end * step).dt.as_unit("us")
        wanted = wanted[(steps_past_end > 0) & (wanted["valid_time"] <= wanted["update_time"] + reach)]
        wanted = wanted.merge(issued[["station"]].drop_duplicates(), how="cross")
        rows = self._faded(view, wanted, recent, issued).join(wanted["update_time"])
        age = (seconds(rows["update_time"]) - rows["reading_time"]) / HOUR_SECONDS
        return rows.assign(
            issue_time=pd.Timestamp(view.issue_time).as_unit("us"),
            lead_hours=(rows["valid_time"] - view.issue_time) / HOUR,
            hours_ahead=(rows["valid_time"] - rows["update_time"]) / HOUR,
            speed_last_reading=rows["last_reading"].where(age <= SILENT_AFTER / HOUR),
            **{READING_AGE: age},
        )

    def _faded(
        self, view: View, wanted: pd.DataFrame, recent: pd.DataFrame, issued: pd.DataFrame
    ) -> pd.DataFrame:
        """Return rows that fade into the climate. Each uses the `recent` readings up to its `update_time`."""
        used = true_readings(recent, self.target)
        speed, time = newest_readings(wanted, used, view.cutoff, within=_READINGS_LOOK_BACK)
        starts = wanted[STATION_TIME].assign(last_reading=speed, reading_time=time)
        past = with_past_forecasts(self._past_readings(view), issued)
        return from_climate(starts, past, issued, self.target).join(starts.drop(columns=STATION_TIME))

    def issued(self, view: View) -> pd.DataFrame:
        """Return the issued row in force for each station and valid time."""
        issues = [view.read(names.CORRECTED, issue=key) for key in view.keys(names.CORRECTED)]
        return in_force(list(map(self.target.whole_from_export, issues)), self.settings.warn_at)

    def _past_readings(self, view: View) -> pd.DataFrame:
        """Return the readings that the stations' climates and the other sources' errors are learned from."""
        rows = readings.accepted(view.read(self.target.table(names.OBSERVATIONS)))
        return believed_observations(rows, doubts_in(view, self.target))

    def recent_readings(self, view: View) -> pd.DataFrame:
        """Return the received readings that are not held to be false, with their quality."""
        rows = without_aliases(
            view.read(_OBSERVATIONS), "observations", self.calendar.project_settings.aliases()
        )
        rows = readings.judged(rows, self.target)
        # A backfill must not pretend to have had the readings of a meter that is read late.
        rows = rows if self.target.is_read_in_time else rows[:0]
        return without_false_readings(rows, doubts_in(view, self.target), self.target)

    def _of_other_sources(self, view: View, wanted: pd.DataFrame) -> pd.DataFrame:
        if not self.calendar.has_other_sources:
            return pd.DataFrame()
        rows = without_aliases(view.read(_FORECASTS), "forecasts", self.calendar.project_settings.aliases())
        rows = rows[(rows["source"] != self.settings.primary) & rows["station"].isin(wanted["station"])]
        own_issue = self.settings.primary, view.issue_time
        rows = believed_forecasts(rows, doubts_in(view, self.target), but=own_issue).dropna(subset="speed")
        if self.target.is_derived:
            if self.target.name in rows:
                is_impossible = self.target.impossible_forecasts(rows)
                rows = rows.assign(**{self.target.name: rows[self.target.name].mask(is_impossible)})
            baseline = self.target.first_baseline(rows.assign(**{BEST_WIND: rows["speed"]}))
            rows = rows.assign(speed=baseline, direction=np.nan)
        return from_other_sources(wanted, rows, self._past_readings(view), self.target)
