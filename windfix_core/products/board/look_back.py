"""A project as it stood at an earlier time."""

from collections.abc import Collection, Mapping
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.base import names
from windfix_core.base.arrow import TIME, only_columns
from windfix_core.base.errors import WindfixError
from windfix_core.base.times import show_time, to_iso
from windfix_core.chain.building import Chain
from windfix_core.engine.store.partitions import Partitions
from windfix_core.engine.store.root import Store
from windfix_core.engine.table import AT_ITS_KEY, Table
from windfix_core.products.health.outcomes import Outcome, outcomes_of
from windfix_core.products.health.state import Health
from windfix_core.project import Project

# The store keeps no history of what these look at.
_ONLY_OF_THE_PRESENT = ("settings_load", "files_readable", "disk_has_room", "runs_succeed")


def as_it_stood(project: Project, time: datetime) -> tuple[Health, list[Outcome]]:
    """Return the project's health and its checks, from the issues, updates and readings up to a time."""
    chain = project.open_chain()
    lateness = chain.calendar.lateness
    first = min(chain.store[names.CORRECTED].records, default=None)
    if time > chain.calendar.now:
        raise WindfixError(f"{show_time(time)} is in the future. Leave --at out for the present.")
    if first is None or time < first + lateness:
        since = f"The first is that of {show_time(first)}." if first else "Run `windfix run` first."
        raise WindfixError(f"There was no forecast at {show_time(time)}. {since}")
    store = _EarlierStore(project, chain.graph.tables, time, last_issue=time - lateness)
    health = Health(Chain(project.settings, store, now=time))
    return health, [each for each in outcomes_of(health, None) if each.name not in _ONLY_OF_THE_PRESENT]


class _EarlierStore(Store):
    """It is only to be read."""

    def __init__(
        self, project: Project, tables: Mapping[str, Table], time: datetime, *, last_issue: datetime
    ) -> None:
        super().__init__(project.settings.store, project.folder)
        self._declared = tables
        self._time = time
        self._last_issue = last_issue

    def __getitem__(self, name: str) -> Partitions:
        if name not in self._tables:
            table = self._declared.get(name, Table(name, AT_ITS_KEY))
            last_key = self._last_issue if table.keys_are_issues else self._time
            self._tables[name] = _EarlierPartitions(self, table, self._time, last_key)
        return self._tables[name]


class _EarlierPartitions(Partitions):
    def __init__(self, store: Store, table: Table, time: datetime, last_key: datetime) -> None:
        self._known_at = table.known_at
        self._time = time
        super().__init__(store.files, table.name, store._cache)
        self.records = {key: record for key, record in self.records.items() if key <= last_key}
        for key, record in self.records.items():
            if record.facts.get("newest", "") > to_iso(time):  # This names a partition's newest update.
                newest = pc.max(self.read(key)[self._known_at]).as_py()
                self.records[key] = record._replace(facts={"newest": to_iso(newest)} if newest else {})

    def read_columns(self, key: datetime, names: Collection[str]) -> pa.Table:
        return only_columns(self.read(key), names)  # Only a whole read leaves the later rows out.

    def _load(self, key: datetime) -> pa.Table:
        rows = super()._load(key)
        if self._known_at not in rows.column_names or not rows.num_rows:
            return rows
        return rows.filter(pc.field(self._known_at) <= pa.scalar(self._time, TIME))
