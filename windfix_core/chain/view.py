"""The guard against look-ahead: a stage can read the store only through a view."""

import copy
import hashlib
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfix_core import tables
from windfix_core.chain.groups import Groups, is_for
from windfix_core.quality.doubts import (
    Doubt,
    believed_cases,
    believed_forecasts,
    believed_observations,
    from_table,
    misled_issues,
)
from windfix_core.quality.pairs import PAIRS
from windfix_core.settings.model import Settings
from windfix_core.store import names
from windfix_core.store.models import model_folder, read_model
from windfix_core.store.partitions import Partitions
from windfix_core.store.root import Store
from windfix_core.targets.target import Target
from windfix_core.times import parse_time, to_key

AT_ITS_KEY = ""
"""In place of a column, for a table whose rows are all known at the time of their partition's key."""
KNOWN_UNTIL = "known_until"
"""The fact that says when a partition's last row became known."""
SIFTED = {names.RAW, names.OBSERVATIONS, names.LABELS, names.UPDATE_EXAMPLES}
"""The tables that a view shows without what is doubted."""
_EMPTY = {
    names.RECEIVED["observations"]: tables.OBSERVATIONS,
    names.OBSERVATIONS: tables.OBSERVATIONS,
    names.PAIRS: PAIRS,
}
_LARGE = 300_000
GROUP, GROUP_NOTES = "group", "groups"
"""In a table without stations, the column that says whose a row is; and the note that has each one's own."""


class View:
    """The partitions that a stage declared, as they were known at an issue.

    That is: issues up to `issue_time`, and observations up to `cutoff`. Only labels and scores, which
    look back on an issue, get a view with no cutoff. With `sifting`, it hides what was doubted then.

    `known_at` has, for each declared table, the column that says when a row became known.
    A view of one of the `groups` shows only that group's rows and models.
    """

    def __init__(
        self,
        store: Store,
        declared: Mapping[str, list[datetime]],
        known_at: Mapping[str, str],
        issue_time: datetime,
        cutoff: datetime | None,
        sifting: Settings | None = None,
        target: str = "speed",
        parts: Mapping[str, "View"] | None = None,
        groups: Groups | None = None,
    ) -> None:
        self._store, self._declared, self._target, self._parts = store, declared, target, parts or {}
        self.issue_time, self._cutoff, self._sifting = issue_time, cutoff, sifting
        self._known_at = known_at
        self._groups = groups
        self.group: int | None = None
        self._stations: dict[int, list[str]] = {}
        """By group, further stations that it shows; or the only ones, if it is of no group."""

    def of(self, target: Target) -> "View":
        """That of the stage's part for a target."""
        return self._parts[target.name]

    @property
    def has_groups(self) -> bool:
        return self._groups is not None

    def each_group(self) -> dict[str, "View"]:
        """By name. A network that is not cut is one group, with no name."""
        if not self._groups:
            return {"": self}
        return {name: self._narrowed(number, []) for number, name in enumerate(self._groups.names)}

    def with_neighbours(self) -> "View":
        """A group's view, with the rows of its neighbours in other groups."""
        if not self._groups or self.group is None:
            return self
        return self._narrowed(self.group, sorted(self._groups.across_border[self.group]))

    def only(self, stations: Iterable[str]) -> "View":
        """In a network that is cut, a view of only these stations."""
        return self._narrowed(None, stations) if self._groups else self

    def owns(self, station: str) -> bool:
        return not self._groups or self.group in (None, self._groups.of(station))

    def _narrowed(self, group: int | None, stations: Iterable[str]) -> "View":
        assert self._groups
        narrow = copy.copy(self)
        narrow.group, narrow._stations = group, self._groups.sort(stations)
        return narrow

    def keys(self, name: str) -> list[datetime]:
        # Received observations are filed by day, not by issue: the cutoff alone limits them.
        if self._cutoff is None or name == names.RECEIVED["observations"]:
            return self._declared[name]
        return [key for key in self._declared[name] if key <= self.issue_time]

    def rows(self, name: str, *, issue: datetime | None = None) -> int:
        """Return how many rows of a table, or of one `issue`, were known at the cutoff."""
        return sum(self._count(name, key) for key in self.keys(name) if issue in (None, key))

    def _count(self, name: str, key: datetime) -> int:
        stored = self._table(name)
        if not self._is_all_known(name, key):
            times = self._partition(name, key, ("station", self._known_at[name]))
            return self._until_cutoff(name, times).num_rows
        if self._groups and self.group is not None:
            return self._groups.rows(stored, key, self.group)
        return stored.records[key].rows

    def read(
        self,
        name: str,
        *,
        issue: datetime | None = None,
        columns: tuple[str, ...] = (),
        share: float = 1.0,
        seed: int = 0,
    ) -> pd.DataFrame:
        """A table's rows, oldest partition first; or those of one `issue`.

        With `columns`, only those whose names start with one of them.
        With a `share` below 1, only that share of the (issue, station) pairs: the same in every table.
        """
        rows = self._read(name, issue, columns, share, seed)
        if self._sifting is None or name not in SIFTED or not self.doubts:
            return rows
        primary, delay = self._sifting.primary, self._sifting.observation_delay
        if name == names.RAW:
            return believed_forecasts(rows, self.doubts, but=(primary, self.issue_time))
        if name == names.OBSERVATIONS:
            return believed_observations(rows, self.doubts)
        return believed_cases(rows, self.doubts + misled_issues(self.doubts, delay), primary)

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Those of the newest screening in view."""
        keys = self.keys(names.DOUBTS)
        return from_table(self._table(names.DOUBTS).read(keys[-1])) if keys else []

    def _read(
        self, name: str, issue: datetime | None, columns: tuple[str, ...], share: float, seed: int
    ) -> pd.DataFrame:
        # Issues are drawn first and then stations, so that a large window is not even read whole.
        chance = share**0.5
        keys = [key for key in self.keys(name) if issue in (None, key)]
        keys = [key for key in keys if share >= 1 or _draw(f"{seed} {to_key(key)}") < chance] or keys[-1:]
        is_whole = share >= 1 and not columns and self.group is None and not self._stations
        if len(keys) == 1 and is_whole and self._is_all_known(name, keys[0]):
            return self._table(name).frame(keys[0])
        parts = [_sample(self._partition(name, key, columns), key, chance, seed) for key in keys]
        if not parts:
            return _EMPTY.get(name, pa.schema([])).empty_table().to_pandas()
        table = self._until_cutoff(name, tables.concatenated(parts))
        if "station" in table.column_names:  # pandas would keep text in its many chunks, which is slow.
            place = table.column_names.index("station")
            table = table.set_column(place, "station", table["station"].combine_chunks())
        rows = table.to_pandas(use_threads=False)
        if len(rows) > _LARGE:
            del table, parts
            pa.default_memory_pool().release_unused()  # Arrow would keep it from the training that follows.
        return rows

    def _is_all_known(self, name: str, key: datetime) -> bool:
        """Return whether a partition is sure to hold no row from after the cutoff."""
        if self._known_at[name] == AT_ITS_KEY or self._cutoff is None:
            return True
        record = self._table(name).records[key]
        known_until = record.facts.get(KNOWN_UNTIL)
        return not record.rows or (known_until is not None and parse_time(known_until) <= self._cutoff)

    def _until_cutoff(self, name: str, table: pa.Table) -> pa.Table:
        column = self._known_at[name]
        if column == AT_ITS_KEY or self._cutoff is None:
            return table
        table = table.combine_chunks()
        return table.filter(pc.less_equal(table[column], pa.scalar(self._cutoff, tables.TIME)))

    def _partition(self, name: str, key: datetime, columns: tuple[str, ...]) -> pa.Table:
        stored = self._table(name)
        if not self._groups or (self.group is None and not self._stations):
            return tables.with_columns(stored.read(key), columns)
        parts = [] if self.group is None else [self._groups.read(stored, key, self.group, columns)]
        for group, stations in self._stations.items():
            parts.append(tables.at_stations(self._groups.read(stored, key, group, columns), stations))
        return tables.concatenated(parts)

    def values(self, name: str, key: datetime, column: str) -> list[Any]:
        """Return a column of a small table, which may have rows for each `GROUP`."""
        rows = self._until_cutoff(name, self._holding(name, key).read(key)).to_pylist()
        return [row[column] for row in rows if row.get(GROUP) in (None, self.group)]

    def notes(self, name: str, key: datetime) -> dict[str, Any]:
        """Return a partition's notes. They may sum up all its rows, so all of those must be known."""
        stored = self._holding(name, key)
        if not self._is_all_known(name, key):
            raise KeyError(f"The notes of {name} at {to_key(key)} may tell of what came after the cutoff")
        notes = stored.notes(key)
        return notes if self.group is None else notes.get(GROUP_NOTES, {}).get(str(self.group), {})

    def model(self, name: str, anchor: datetime) -> tuple[str, dict[str, Any]]:
        """The folder of a model, or "" if it was not trained; and its notes."""
        models = self._holding(name, anchor)
        if not is_for(self._groups, models.records[anchor]):  # It is so old that it is not trained again.
            return "", {"no_model": "the groups have changed since"}
        digest, notes = models.records[anchor].digest, self.notes(name, anchor)
        is_trained = digest and (self.group is None or "labels" in notes)
        return model_folder(models, anchor, digest) if is_trained else "", notes

    def model_files(self, name: str, anchor: datetime) -> dict[str, bytes]:
        return read_model(self._holding(name, anchor), anchor, file_prefix(self.group)) or {}

    def _table(self, name: str) -> Partitions:
        return self._store[names.of_target(self._target, name)]

    def _holding(self, name: str, key: datetime) -> Partitions:
        if key not in self.keys(name):
            raise KeyError(f"{name} at {to_key(key)} is out of view")
        return self._table(name)


def file_prefix(group: int | None) -> str:
    """What the names of a group's model files start with."""
    return "" if group is None else f"group{group}-"


def _sample(table: pa.Table, key: datetime, share: float, seed: int) -> pa.Table:
    if share >= 1:
        return table
    stations = pc.unique(table["station"]).to_pylist()
    # A hash, not a generator: a pair's draw must not depend on which other pairs there are.
    issue = f"{seed} {to_key(key)}"
    kept = [station for station in stations if _draw(f"{issue} {station}") < share]
    return tables.at_stations(table, kept)


def _draw(text: str) -> float:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) / 2**32
