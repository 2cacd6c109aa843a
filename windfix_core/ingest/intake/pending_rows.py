"""Rows that have been read but not yet stored. They wait on disk, so an archive need not fit in memory."""

import io
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from functools import reduce
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.base.arrow import TEXT
from windfix_core.base.messages import counted
from windfix_core.base.tables import KEYS, MEASURED, MEMBER, SCHEMAS
from windfix_core.base.times import show_time

RULE = "the last row of the newest file wins"
_IN_MEMORY = 2**26


def partition_keys(table: pd.DataFrame, kind: str) -> pd.Series:
    """Return the key of each row's partition: its issue time, or its day."""
    return table.issue_time if kind == "forecasts" else table.time.dt.floor("D")


def typed(table: pd.DataFrame, kind: str) -> pa.Table:
    """Return rows as an Arrow table with the tidy table's types."""
    further = sorted(set(table.columns) - set(SCHEMAS[kind].names))
    schema = pa.schema(
        [*SCHEMAS[kind], *((name, TEXT if name == MEMBER else pa.float64()) for name in further)]
    )
    return pa.Table.from_pandas(table, schema, preserve_index=False, nthreads=1).replace_schema_metadata(None)


def keys_for(columns: Collection[str], kind: str) -> list[str]:
    """Return the columns that identify a row."""
    return KEYS[kind] + ([MEMBER] if MEMBER in columns else [])


def with_other_files(rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Return each reading, with what it lacks filled in from others of its station and time."""
    if kind == "forecasts" or len(rows.columns) == len(SCHEMAS[kind]):
        return rows
    same = rows.groupby(KEYS[kind]).ngroup()
    # A direction must not pass from one speed to another, so a blank one is marked.
    marked = rows.assign(direction=rows.direction.mask(rows.speed.notna() & rows.direction.isna(), -1))
    filled = marked.groupby(same).ffill().groupby(same).bfill()
    return filled.assign(direction=filled.direction.where(filled.direction >= 0))


def measured_in(columns: Collection[str], kind: str) -> list[str]:
    """Return the columns that a row stands for. A forecast's others only go with its speed."""
    return [name for name in MEASURED if name in columns] if kind == "observations" else ["speed"]


def describe_row(row: Any, kind: str) -> str:
    """Return a row's station and time, for a message."""
    if kind == "observations":
        return f"station {row.station} at {show_time(row.time)}"
    return f"{row.source}, station {row.station}, issue {show_time(row.issue_time)}"


class PendingRows:
    """Forecasts by issue, or observations by day."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.stations: dict[str, set[str]] = defaultdict(set)
        """For each source of forecasts, or for each thing that is observed."""
        self.issues: dict[str, set[datetime]] = defaultdict(set)
        self.columns: set[str] = set()
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: dict[datetime, list[tuple[int, int]]] = defaultdict(list)
        self._exact = 0
        self._conflicts = 0
        self._first_conflict = ""

    def __bool__(self) -> bool:
        return bool(self._places)

    def add(self, tables: Iterable[pd.DataFrame]) -> None:
        """Add all of one file's tables, or none of them if making one fails."""
        places = []
        stations = list[Any]()
        issues = list[Any]()
        columns = set[str]()
        for table in tables:
            rows = typed(table, self.kind)
            for key, numbers in table.groupby(partition_keys(table, self.kind)).indices.items():
                places.append((key.to_pydatetime(), self._put(rows.take(numbers))))
            if "source" in table:
                stations += table.station.groupby(table.source).unique().items()
                issues += table.issue_time.groupby(table.source).unique().items()
            else:
                known = table.filter(MEASURED).notna()
                stations += [(name, table.station[rows].unique()) for name, rows in known.items()]
            columns.update(table.columns)
        for key, place in places:
            self._places[key].append(place)
        for source, names in stations:
            self.stations[source].update(names)
        for source, times in issues:
            self.issues[source].update(times.to_pydatetime())
        self.columns |= columns

    def all_stations(self) -> set[str]:
        """Return the stations of all rows."""
        return set().union(*self.stations.values())

    def partitions(self) -> Iterator[tuple[datetime, pa.Table]]:
        """Yield each key in order, with its `partition`."""
        self._exact = self._conflicts = 0
        for key in sorted(self._places):
            yield key, self.partition(key)

    def partition(self, key: datetime) -> pa.Table:
        """Return a partition's rows, sorted, with one for each place, time and member."""
        parts = [SCHEMAS[self.kind].empty_table(), *map(self._get, self._places.get(key, ()))]
        rows = pa.concat_tables(parts, promote_options="default")
        if MEMBER in rows.column_names:
            rows = rows.set_column(rows.column_names.index(MEMBER), MEMBER, rows[MEMBER].fill_null(""))
        keys = keys_for(rows.column_names, self.kind)
        return self._distinct(rows.sort_by([(name, "ascending") for name in keys]), keys)

    def table(self) -> pd.DataFrame:
        """Return all rows as one sorted table."""
        parts = [SCHEMAS[self.kind].empty_table(), *(rows for _, rows in self.partitions())]
        table = pa.concat_tables(parts, promote_options="default").to_pandas()
        return table.sort_values(KEYS[self.kind], ignore_index=True)

    def duplicates(self) -> list[str]:
        """Return remarks on what the last pass over the partitions dropped."""
        remarks = []
        if self._exact:
            remarks.append(f"{self.kind}: dropped {counted(self._exact, 'exact duplicate')}")
        if self._conflicts:
            conflicts = counted(self._conflicts, "conflicting duplicate")
            remarks.append(f"{self.kind}: {conflicts} (first: {self._first_conflict}): {RULE}")
        return remarks

    def _distinct(self, rows: pa.Table, keys: list[str]) -> pa.Table:
        if not pc.any(reduce(pc.and_, (pc.equal(rows[name][1:], rows[name][:-1]) for name in keys))).as_py():
            return rows
        distinct = rows.to_pandas().drop_duplicates(keep="last")
        self._exact += rows.num_rows - len(distinct)
        distinct = with_other_files(distinct, self.kind).drop_duplicates(keep="last")
        beaten = distinct.duplicated(keys, keep="last")
        if beaten.any() and not self._conflicts:
            self._first_conflict = describe_row(distinct[beaten].iloc[0], self.kind)
        self._conflicts += int(beaten.sum())
        return typed(distinct[~beaten], self.kind)

    def _put(self, rows: pa.Table) -> tuple[int, int]:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, rows.schema) as stream:
            stream.write_table(rows)
        return self._file.seek(0, io.SEEK_END), self._file.write(sink.getvalue())

    def _get(self, place: tuple[int, int]) -> pa.Table:
        self._file.seek(place[0])
        return pa.ipc.open_stream(self._file.read(place[1])).read_all()
