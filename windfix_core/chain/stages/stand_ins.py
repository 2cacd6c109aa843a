"""What goes out in place of an issue that is missing at its deadline."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import Floats
from windfix_core.base.columns import STAND_IN_METHODS
from windfix_core.base.tables import CASE, STATION_TIME
from windfix_core.base.times import HOUR, Span, to_iso
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import TargetStage
from windfix_core.chain.stages.joins import in_columns_of, side_by_side
from windfix_core.chain.stages.outages import OUTAGES, outages_digest
from windfix_core.chain.stages.stand_in_sources import StandInSources
from windfix_core.engine.stage import Result
from windfix_core.engine.store.partitions import Record
from windfix_core.engine.table import AT_ITS_KEY, Content, Refresh, Spans, Table, merged
from windfix_core.engine.view import View
from windfix_core.targets.target import Target

_ISSUES_LOOKED_AT = 8


class StandIns(TargetStage):
    """It has a table of its own, which no model and no score reads. So nothing is learned from it."""

    version = 2

    def __init__(self, wind: Calendar, targets: Sequence[Calendar]) -> None:
        super().__init__(wind)
        self._sources = {each.target: StandInSources(each) for each in dict.fromkeys([wind, *targets])}

    def declare(self) -> Table:
        is_prunable = self.calendar.project_settings.retention.forecasts
        return Table(
            names.STAND_INS, AT_ITS_KEY, Refresh.ON_REQUEST, Content.ROWS_IN_ORDER, is_prunable=is_prunable
        )

    def keys(self) -> list[datetime]:
        return self.calendar.overdue

    def reads(self, key: datetime) -> Spans:
        issue = self.calendar.newest_issue(key) or key
        return merged(
            *(each.reads(issue, key, self._cutoff_of(each, key)) for each in self._sources.values())
        )

    def settings_used(self, key: datetime) -> Any:
        return self._outages(key)

    def stands(self, key: datetime, record: Record) -> bool:
        is_in_force = key == max(self.calendar.overdue[-1], self.calendar.issues[-1])
        return not is_in_force or record.facts.get(OUTAGES, "") == self._outages(key)

    def compute(self, view: View) -> Result:
        """Return the rows and the columns that the issue would have had."""
        key = view.issue_time
        usual = view.read(names.CORRECTED, issue=self._usual_issue(key))
        wanted = usual[STATION_TIME].assign(valid_time=usual["valid_time"] + (key - usual["issue_time"]))
        results = {target: Result(self._of_target(view, target, wanted, usual)) for target in self._sources}

        def running(target: Target, rows: pd.DataFrame) -> Floats:
            assert target.availability
            recent = self._sources[target].recent_readings(view)
            return target.availability.lasting(
                recent[recent["time"] <= target.settings.cutoff(key)], rows["station"]
            )

        rows = side_by_side(results.pop(self.target), results, CASE, running).rows
        rows = rows[usual.columns.intersection(rows.columns).union(rows.columns, sort=False)]
        notes = {f"rows_{method}": int(np.sum(rows["method"] == method)) for method in STAND_IN_METHODS}
        facts = {OUTAGES: self._outages(key), "last_valid_time": to_iso(wanted["valid_time"].max())}
        return Result(rows, notes, facts=facts)

    def _of_target(
        self, view: View, target: Target, wanted: pd.DataFrame, usual: pd.DataFrame
    ) -> pd.DataFrame:
        key = view.issue_time
        sources = self._sources[target]
        rows = sources.forecast(view, wanted, expected=key, cutoff=self._cutoff_of(sources, key))
        rows = rows.assign(
            issue_time=pd.Timestamp(key).as_unit("us"), lead_hours=(rows["valid_time"] - key) / HOUR
        )
        return in_columns_of(target.whole_from_export(usual), rows)

    def _cutoff_of(self, sources: StandInSources, key: datetime) -> datetime:
        return min(sources.settings.cutoff(key), self.settings.cutoff(key))

    def _usual_issue(self, key: datetime) -> datetime:
        """Return the newest whole issue before one, if possible at the same time of day."""
        earlier = self.calendar.issues_before(key, _ISSUES_LOOKED_AT)
        return max(
            earlier, key=lambda each: (each not in self.calendar.incomplete, each.time() == key.time(), each)
        )

    def _outages(self, key: datetime) -> str:
        usual = self._usual_issue(key)
        return outages_digest(self._sources, Span(key, key + (self.calendar.last_valid_time(usual) - usual)))
