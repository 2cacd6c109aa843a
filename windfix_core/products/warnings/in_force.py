"""The warnings in force in a project's store."""

import logging
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property

import pandas as pd

from windfix_core.base import names
from windfix_core.base.columns import warning_column
from windfix_core.base.tables import STATION_TIME
from windfix_core.base.times import parse_time
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.revisions import earlier_revisions
from windfix_core.engine.store.root import Store
from windfix_core.methods.updates.stored import newest_rows
from windfix_core.products.outlook.newest import Newest
from windfix_core.products.outlook.scenarios import Scenarios
from windfix_core.products.outlook.stored import Dependences
from windfix_core.products.warnings.evidence import (
    Issued,
    columns_needed,
    joined,
    warned_by_issues,
    warned_by_updates,
)
from windfix_core.products.warnings.spells import Spell, spells_of, worst_first
from windfix_core.products.warnings.whole_period import over_whole_periods
from windfix_core.targets import targets_of
from windfix_core.targets.target import Target

logger = logging.getLogger(__name__)

FORECAST_TABLES = (names.CORRECTED, names.STAND_INS, names.UPDATES)
"""The tables that warnings come from."""


class WarningsInForce:
    """The warnings of the newest issue, those of earlier issues that still stand, and those of updates."""

    def __init__(self, store: Store, calendar: Calendar) -> None:
        """`calendar` is the mean wind's."""
        self._store = store
        self._calendar = calendar
        self._settings = calendar.project_settings
        self._targets = [target for target in targets_of(self._settings) if target.settings.warn_at]
        self.newest = Newest(store, self._settings)

    @property
    def issue_time(self) -> datetime | None:
        """The time of the newest issue that has been corrected."""
        return self.newest.issue_time

    @property
    def update_time(self) -> datetime | None:
        """The time of the newest update."""
        return self.newest.update_time

    @cached_property
    def spells(self) -> list[Spell]:
        """The warnings of all targets, the highest limit first. Some may have run their time."""
        spells = [spell for name, times in self._warned_times.items() for spell in spells_of(times, name)]
        try:
            return worst_first(over_whole_periods(spells, self.scenarios)) if spells else []
        except Exception as error:  # Whatever went wrong, the warnings go out.
            logger.warning(f"The warnings have the figures of their worst hour only: {error!r}")
            return worst_first(spells)

    @cached_property
    def scenarios(self) -> Scenarios:
        """The paths through the newest forecast and its update, which know of these warnings."""
        assert self.issue_time
        dependences = Dependences(self._store, self._settings).at(self.issue_time)
        return Scenarios(self.marked(self.newest.updated), self._settings, dependences)

    def times(self, target: str) -> pd.DataFrame:
        """Return a row for each station, valid time and limit at which a target is warned of."""
        return self._warned_times.get(target, pd.DataFrame())

    def is_watched(self, spell: Spell) -> bool:
        """Return whether the settings still have a spell's limit."""
        return any(
            each.name == spell.target and spell.limit in each.settings.warn_at for each in self._targets
        )

    def is_warned(self, rows: pd.DataFrame, target: str, limit: float) -> pd.Series:
        """Return whether a warning is in force at each row's station and valid time."""
        times = self._warned_times[target]
        if times.empty:
            return pd.Series(False, rows.index)
        warned = pd.MultiIndex.from_frame(times.loc[times["limit"] == limit, STATION_TIME])
        return pd.Series(pd.MultiIndex.from_frame(rows[STATION_TIME]).isin(warned), rows.index)

    def marked(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of a forecast or an update, with the warnings in force in their `warn_` columns."""
        # Times before the newest issue are over, and stay as they were.
        is_over = rows["valid_time"] < self.issue_time
        columns = {}
        for target in self._targets:
            for limit in target.settings.warn_at:
                name = target.column(warning_column(limit))
                was_warned = rows[name].eq(True) if name in rows else False
                columns[name] = self.is_warned(rows, target.name, limit) | (is_over & was_warned)
        return rows.assign(**columns)

    def is_outdated(self) -> bool:
        """Return whether another process has stored a forecast or an update since this one looked."""
        return any(self._store[name].has_changed() for name in FORECAST_TABLES)

    @cached_property
    def _warned_times(self) -> dict[str, pd.DataFrame]:
        return {target.name: self._warned_times_of(target) for target in self._targets}

    def _warned_times_of(self, target: Target) -> pd.DataFrame:
        if self.issue_time is None:
            return pd.DataFrame()
        limits = target.settings.warn_at
        tables = [warned_by_issues(self._issues(self.issue_time, target), limits)]
        if self.update_time:
            updates = target.from_export(
                newest_rows(self._store[names.UPDATES], self._settings.updates.reach)
            )
            tables += [warned_by_updates(updates, limits)] if len(updates) else []
        times = joined(tables)
        return times[times["valid_time"] >= self.issue_time] if len(times) else times

    def _issues(self, newest: datetime, target: Target) -> Iterator[Issued]:
        """Yield every revision of the issues that reach the newest one's time, oldest first.

        A stand-in comes before its issue. It can give a warning, but never withdraw one.
        """
        issued = self._store[names.CORRECTED]
        stand_ins = self._store[names.STAND_INS]
        columns = set(map(target.column, columns_needed(target.settings.warn_at)))
        for key in sorted({*issued.records, *stand_ins.records}):
            stand_in = stand_ins.records.get(key)
            if stand_in and parse_time(stand_in.facts["last_valid_time"]) >= newest:
                yield Issued(target.from_export(stand_ins.frame(key)), is_incomplete=True)
            if key in issued.records and (key == newest or self._calendar.last_valid_time(key) >= newest):
                for rows, is_incomplete in self._revisions(key, columns):
                    yield Issued(target.from_export(rows), is_incomplete)

    def _revisions(self, key: datetime, columns: set[str]) -> Iterator[tuple[pd.DataFrame, bool]]:
        """Yield an issue's revisions, each with whether it was made before all of the issue had come."""
        issued = self._store[names.CORRECTED]
        facts = issued.records[key].facts
        newest = issued.read_columns(key, columns).to_pandas(use_threads=False)
        is_incomplete = key in self._calendar.incomplete
        for rows in earlier_revisions(issued, key):
            yield rows, is_incomplete or len(rows) < len(newest)
        # The rest may have come since, while the run that should revise the forecast has failed.
        is_short = len(newest) < self._calendar.shape(key).get("rows", 0)
        is_behind = is_short and facts["source_digest"] != self._calendar.source_digest(key, facts["source"])
        yield newest, is_incomplete or is_behind
