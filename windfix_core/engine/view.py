"""The only way for a stage to read the store."""

import copy
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any, Self, TypeVar

import pandas as pd
import pyarrow as pa

from windfix_core.base.arrow import concatenated, with_columns
from windfix_core.base.times import to_key
from windfix_core.engine.cutoff import Cutoff
from windfix_core.engine.groups import GROUP_COLUMN, GROUP_NOTES, Groups, Scope, is_for
from windfix_core.engine.sampling import WHOLE, Sample
from windfix_core.engine.store.models import model_folder, read_model
from windfix_core.engine.store.partitions import Partitions
from windfix_core.engine.store.root import Store
from windfix_core.engine.table import Keys, Screen, Table

Answer = TypeVar("Answer")
_ROWS_WORTH_FREEING = 300_000


class View:
    """The partitions that a stage has declared, as they were known at its cutoff, within a scope.

    Every method applies the cutoff. A table that was not declared raises a `KeyError`.
    """

    def __init__(
        self,
        store: Store,
        tables: Mapping[str, Table],
        declared: Keys,
        cutoff: Cutoff,
        screens: Mapping[str, Screen],
        groups: Groups | None,
    ) -> None:
        self.cutoff = cutoff
        self.issue_time = cutoff.issue_time
        self.scope = Scope()
        self._store = store
        self._tables = tables
        self._keys = {name: cutoff.known_keys(tables[name], keys) for name, keys in declared.items()}
        self._screens = screens
        self._groups = groups
        self._answers: dict[Any, Any] = {}

    @property
    def group(self) -> int | None:
        """The number of the group that it shows, or None."""
        return self.scope.group

    @property
    def group_name(self) -> str:
        """The name of the group that it shows, or an empty text."""
        return self._groups.names[self.group] if self._groups and self.group is not None else ""

    def each_group(self, where: Callable[[Self], bool] = bool) -> list[Self]:
        """Return a view of each group `where` something holds. A network that is not cut is one group."""
        if not self._groups:
            return [self]
        views = (self._within(Scope(group)) for group in range(len(self._groups.names)))
        return list(filter(where, views))

    def with_neighbours(self) -> Self:
        """Return a view of its group with the neighbours that lie in other groups."""
        if not self._groups or self.group is None:
            return self
        return self._within(self._groups.scope(self.group, sorted(self._groups.across_border[self.group])))

    def only(self, stations: Iterable[str]) -> Self:
        """Return a view of only these stations, if the network is cut."""
        return self._within(self._groups.scope(None, stations)) if self._groups else self

    def whole_network(self) -> Self:
        """Return a view of all stations."""
        return self._within(Scope())

    def owns(self, station: str) -> bool:
        """Return whether a station is in its group."""
        return not self._groups or self.group in (None, self._groups.of(station))

    def once(self, question: Callable[..., Answer], *arguments: Any) -> Answer:
        """Return what a function gives for a view of the whole network. All groups share one call."""
        if (question, arguments) not in self._answers:
            self._answers[question, arguments] = question(self.whole_network(), *arguments)
        return self._answers[question, arguments]

    def keys(self, name: str) -> list[datetime]:
        """Return the keys of the partitions that it shows, in order."""
        return self._keys[name]

    def count(self, name: str, *, issue: datetime | None = None) -> int:
        """Return how many rows of a table, or of one `issue`, were known. Screened rows count too."""
        return sum(self._count(name, key) for key in self.keys(name) if issue in (None, key))

    def read(
        self,
        name: str,
        *,
        issue: datetime | None = None,
        columns: tuple[str, ...] = (),
        sample: Sample = WHOLE,
    ) -> pd.DataFrame:
        """Return a table's rows, oldest partition first, or those of one `issue`.

        With `columns`, it returns only those whose names start with one of them.
        """
        keys = sample.of_keys([key for key in self.keys(name) if issue in (None, key)])
        rows = self._read(name, keys, columns, sample)
        screen = self._screens.get(name)
        if screen and (verdicts := self.verdicts(screen.table)):
            return screen.hide(rows, verdicts, self.issue_time)
        return rows

    def verdicts(self, name: str) -> list[dict[str, Any]]:
        """Return the newest partition of a small table, for the whole network."""
        keys = self.keys(name)
        return self.once(View.small_table, name, keys[-1]) if keys else []

    def small_table(self, name: str, key: datetime) -> list[dict[str, Any]]:
        """Return a partition as a list of rows. If it has a column of groups, only its own group's."""
        rows = self.cutoff.known_rows(self._tables[name], self._holding(name, key).read(key))
        return [row for row in rows.to_pylist() if row.get(GROUP_COLUMN) in (None, self.group)]

    def notes(self, name: str, key: datetime) -> dict[str, Any]:
        """Return a partition's notes. They may sum up all its rows, so all of those must be known."""
        stored = self._holding(name, key)
        if not self._knows_all(name, key):
            raise KeyError(f"The notes of {name} at {to_key(key)} may tell of what came after the cutoff")
        notes = stored.notes(key)
        return notes if self.group is None else notes.get(GROUP_NOTES, {}).get(str(self.group), {})

    def model_folder(self, name: str, key: datetime) -> str | None:
        """Return the folder of a model. It is empty without files, and None if they are for other groups."""
        stored = self._holding(name, key)
        record = stored.records[key]
        if not is_for(self._groups, record):
            return None
        return model_folder(stored, key, record.digest) if record.digest else ""

    def model_files(self, name: str, key: datetime) -> dict[str, bytes]:
        """Return the files of its group's model."""
        return read_model(self._holding(name, key), key, self.scope.file_prefix) or {}

    def _within(self, scope: Scope) -> Self:
        view = copy.copy(self)
        view.scope = scope
        return view

    def _holding(self, name: str, key: datetime) -> Partitions:
        if key not in self.keys(name):
            raise KeyError(f"{name} at {to_key(key)} is out of view")
        return self._store[name]

    def _knows_all(self, name: str, key: datetime) -> bool:
        return self.cutoff.knows_all(self._tables[name], self._store[name].records[key])

    def _count(self, name: str, key: datetime) -> int:
        table = self._tables[name]
        if not self._knows_all(name, key):
            times = self._partition(name, key, ("station", table.known_at))
            return self.cutoff.known_rows(table, times).num_rows
        if self._groups and self.group is not None:
            return self._groups.count(self._store[name], key, self.group)
        return self._store[name].records[key].rows

    def _read(
        self, name: str, keys: list[datetime], columns: tuple[str, ...], sample: Sample
    ) -> pd.DataFrame:
        table = self._tables[name]
        if not keys:
            return table.empty.empty_table().to_pandas()
        is_as_stored = sample.is_whole and self.scope.is_whole and not columns
        if len(keys) == 1 and is_as_stored and self._knows_all(name, keys[0]):
            return self._store[name].frame(keys[0])
        rows = concatenated([sample.of_rows(self._partition(name, key, columns), key) for key in keys])
        rows = self.cutoff.known_rows(table, rows)
        if "station" in rows.column_names:  # pandas would keep text in its many chunks, which is slow.
            place = rows.column_names.index("station")
            rows = rows.set_column(place, "station", rows["station"].combine_chunks())
        frame = rows.to_pandas(use_threads=False)
        if len(frame) > _ROWS_WORTH_FREEING:
            del rows
            pa.default_memory_pool().release_unused()  # Arrow would keep it from the training that follows.
        return frame

    def _partition(self, name: str, key: datetime, columns: tuple[str, ...]) -> pa.Table:
        if self._groups and not self.scope.is_whole:
            return self._groups.read(self._store[name], key, self.scope, columns)
        return with_columns(self._store[name].read(key), columns)
