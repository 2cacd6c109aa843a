"""One table of the store: a Parquet file for each time, with its record in the file's own metadata.

Data and record are one atomic write, so they cannot disagree. The index only saves opening each file.
"""

import json
from collections.abc import Collection, Iterable, Iterator, MutableMapping
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from windfix_core.base.arrow import concatenated, only_columns, starting_with, with_columns
from windfix_core.base.errors import DamagedFile
from windfix_core.base.times import parse_time, to_key
from windfix_core.engine.store.digests import digest_bytes, digest_table
from windfix_core.engine.store.files import Files

_RECORD = b"windfix.record"
_NOTES = b"windfix.notes"
_SMALL = 5000
_LARGE = 100_000
_TOO_FEW_FOR_ZSTD = 1000
_LOOKED_AT = 200
_MOST_IN_ROW_GROUP = 2**26
_NO_STAMP = "damaged"
PART_ROWS = "part_rows"
"""The fact that gives the number of rows in each part of a partition, in order."""


class Record(NamedTuple):
    digest: str
    """Of the content."""
    rows: int
    fingerprint: str
    """Of what the content was made from."""
    facts: dict[str, Any]
    """The little else that planning needs to know."""


class Contents(NamedTuple):
    table: pa.Table
    notes: str | bytes
    frame: Any = None


class Partitions:
    def __init__(self, files: Files, name: str, cache: MutableMapping[Any, Contents]) -> None:
        self.files = files
        self.name = name
        self._cache = cache
        self.records: dict[datetime, Record] = {}
        self.lost: set[datetime] = set()
        """Partitions whose file is damaged or has vanished. They count as absent."""
        self.found_damaged: set[datetime] = set()
        """Partitions that looked whole until they were read. They are lost when the table is next opened."""
        self._index = files.read_cache(f"index/{name}.json")
        self._index_changed = False
        self._stamps = files.stamps(name)
        self._scan()

    def has_changed(self) -> bool:
        """Return whether another process has written or removed a partition since this one looked."""
        return _of_partitions(self.files.stamps(self.name)) != _of_partitions(self._stamps)

    def _scan(self) -> None:
        stamps = self._stamps
        for file in sorted(stamps.keys() | self._index.keys()):
            try:
                key = parse_time(file.removesuffix(".parquet"))
            except ValueError:
                continue  # A draft, or a stranger's file.
            if file in self._index and self._index[file][0] == stamps.get(file):
                self.records[key] = Record(*self._index[file][1])
                continue
            try:
                record = Record(**json.loads(self._load(key).schema.metadata[_RECORD]))
                self._remember(key, record, stamps[file])
            except (DamagedFile, FileNotFoundError):
                self.lost.add(key)

    def digests(self) -> list[str]:
        """Return the digests of all the partitions, which change whenever the table's content does."""
        return sorted(record.digest for record in self.records.values())

    def file(self, key: datetime) -> str:
        """Return the name of a partition's file in the store."""
        return f"{self.name}/{to_key(key)}.parquet"

    def read(self, key: datetime) -> pa.Table:
        """Return a partition's rows."""
        return self._contents(key).table

    def read_columns(self, key: datetime, names: Collection[str]) -> pa.Table:
        """Return those of the named columns that a partition has. Of a large one, no others are loaded."""
        if self.records[key].rows <= _LARGE or self._cache.get((self.name, key)):
            return only_columns(self.read(key), names)
        with self._opened(key) as file:
            present = [name for name in file.schema_arrow.names if name in names]
            return file.read(present, use_threads=False).replace_schema_metadata(None)

    def read_part(self, key: datetime, number: int, columns: tuple[str, ...] = ()) -> pa.Table:
        """Return one row group of the file. `columns` is as for `starting_with`."""
        sizes = self.records[key].facts[PART_ROWS]
        if whole := self._cache.get((self.name, key)):
            return with_columns(whole.table, columns).slice(sum(sizes[:number]), sizes[number])
        place = self.name, key, self.records[key].digest, number, columns
        if not (part := self._cache.get(place)):
            part = self._cache[place] = Contents(self._load_part(key, number, columns), "")
        return part.table

    def frame(self, key: datetime) -> pd.DataFrame:
        """Return a partition's rows for pandas.

        A small one is converted once, as that costs more than most stages' work.
        """
        contents = self._contents(key)
        if contents.table.num_rows > _SMALL:
            return contents.table.to_pandas(use_threads=False)
        if contents.frame is None:
            contents = contents._replace(frame=contents.table.to_pandas(use_threads=False))
            self._cache[self.name, key] = contents
        return contents.frame.copy(deep=False)

    def read_all(self, keys: Iterable[datetime]) -> pa.Table:
        """Return the rows of several partitions as one table."""
        return concatenated([*map(self.read, keys)])

    def notes(self, key: datetime) -> dict[str, Any]:
        """Return what the partition has to tell operators."""
        if self.records[key].rows > _SMALL and not self._cache.get((self.name, key)):
            # Only the file's end. If that is damaged, reading it whole says so.
            with self.files.open(self.file(key)) as file, suppress(OSError, ValueError, KeyError, TypeError):
                return json.loads(pq.read_metadata(file).metadata[_NOTES])
        return json.loads(self._contents(key).notes)

    def newest_notes(self) -> dict[str, Any]:
        """Return the notes of the newest partition, if there is one."""
        return self.notes(max(self.records)) if self.records else {}

    def write(
        self,
        key: datetime,
        table: pa.Table,
        *,
        fingerprint: str = "",
        facts: dict[str, Any],
        notes: dict[str, Any],
        flush: bool = True,
    ) -> None:
        """Store a partition with its record.

        If `facts` has `PART_ROWS`, each of those parts can later be read alone. Without `flush`, a power
        cut may leave the file damaged.
        """
        record = Record(digest_table(table), table.num_rows, fingerprint, facts)
        metadata = {_RECORD: json.dumps(record._asdict()), _NOTES: json.dumps(notes)}
        sink = pa.BufferOutputStream()
        with pq.ParquetWriter(sink, table.schema.with_metadata(metadata), **_options(table)) as writer:
            for number, rows in enumerate(sizes := facts.get(PART_ROWS, [table.num_rows])):
                writer.write_table(table.slice(sum(sizes[:number]), rows), _MOST_IN_ROW_GROUP)
        self.files.write(self.file(key), sink.getvalue().to_pybytes(), flush=flush)
        self._cache[self.name, key] = Contents(table.replace_schema_metadata(None), metadata[_NOTES])
        self._remember(key, record, self.files.stamp(self.file(key)))

    def last_known(self, key: datetime) -> Record | None:
        """Return the partition's record, even if its file is lost."""
        entry = self._index.get(f"{to_key(key)}.parquet")
        return Record(*entry[1]) if entry else None

    def keep_copy(self, key: datetime, folder: str) -> None:
        """Copy a partition's file to a folder of the store."""
        content = self.files.read(self.file(key))
        self.files.write(f"{folder}/{self.name}/{to_key(key)}-{digest_bytes(content)[:8]}.parquet", content)

    def set_aside(self, key: datetime, folder: str) -> None:
        """Make a partition absent. Its file, or what is left of it, moves to a folder of the store."""
        with suppress(FileNotFoundError):
            self.keep_copy(key, folder)
            self.files.remove(self.file(key))
        self._forget(key)

    def remove(self, keys: Collection[datetime]) -> None:
        """Remove partitions.

        The index goes first, or a kill between the two would make the partitions look lost.
        """
        for key in keys:
            self._forget(key)
        self.save_index()
        for key in keys:
            with suppress(FileNotFoundError):
                self.files.remove(self.file(key))

    def save_index(self) -> None:
        """Write the index, if it has changed."""
        if self._index_changed:
            self.files.write_json(f"index/{self.name}.json", self._index)
            self._index_changed = False

    def add_to_index(self, keys: Iterable[datetime]) -> None:
        """Save these partitions' entries beside those that other processes have saved meanwhile."""
        own = {file: self._index[file] for file in (f"{to_key(key)}.parquet" for key in keys)}
        self._index = self.files.read_cache(f"index/{self.name}.json") | own
        self.save_index()

    def _forget(self, key: datetime) -> None:
        self._index.pop(f"{to_key(key)}.parquet", None)
        self._index_changed = True
        self._stamps.pop(f"{to_key(key)}.parquet", None)
        self.records.pop(key, None)
        self.lost.discard(key)

    def _remember(self, key: datetime, record: Record, stamp: str) -> None:
        self.records[key] = record
        self.lost.discard(key)
        self._index[f"{to_key(key)}.parquet"] = [stamp, record]
        self._stamps[f"{to_key(key)}.parquet"] = stamp
        self._index_changed = True

    def _load_part(self, key: datetime, number: int, columns: tuple[str, ...]) -> pa.Table:
        with self._opened(key) as file:
            # `file.schema` would make a cycle, which keeps the file's whole footer in memory.
            names = starting_with(file.schema_arrow.names, columns) if columns else None
            return file.read_row_group(number, names, use_threads=False).replace_schema_metadata(None)

    @contextmanager
    def _opened(self, key: datetime) -> Iterator[pq.ParquetFile]:
        """Open a partition's file, to read only some of it."""
        try:
            with self.files.open(self.file(key)) as content:
                # Reading ahead saves requests to a server, but only costs time on a local disk.
                yield pq.ParquetFile(
                    content, page_checksum_verification=True, pre_buffer=not self.files.local
                )
        except (OSError, ValueError, pa.ArrowException):
            self._load(key)  # This tells a damaged file from a failed connection.
            raise

    def _load(self, key: datetime) -> pa.Table:
        table = table_in(self.files.read(self.file(key)))
        if table is None:
            self._note_damage(key)
            raise DamagedFile(f"{self.files.path(self.file(key))} is damaged. `windfix run` makes it again.")
        return table

    def _note_damage(self, key: datetime) -> None:
        """Stop trusting a file's entry in the index, since bytes can go bad while its size and time stay."""
        if key in self.records:
            self.found_damaged.add(key)
            self._index[f"{to_key(key)}.parquet"][0] = _NO_STAMP
            self._index_changed = True
            with suppress(OSError):
                self.add_to_index([key])

    def _contents(self, key: datetime) -> Contents:
        contents = self._cache.get((self.name, key))
        if contents is None:
            table = self._load(key)
            contents = Contents(table.replace_schema_metadata(None), table.schema.metadata[_NOTES])
            self._cache[self.name, key] = contents
        return contents


def table_in(content: bytes) -> pa.Table | None:
    """Return the table in a partition's file, or None if the file is damaged."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        table = file.read(use_threads=False)
        # The file's end has no checksum.
        record = Record(**json.loads(table.schema.metadata[_RECORD]))
        json.loads(table.schema.metadata[_NOTES])
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return None
    return table if table.num_rows == record.rows else None


def _of_partitions(stamps: dict[str, str]) -> dict[str, str]:
    return {file: stamp for file, stamp in stamps.items() if file.endswith(".parquet")}


def _options(table: pa.Table) -> dict[str, Any]:
    """Return Parquet's options. Computed numbers are split by byte, and the rest gets a dictionary."""
    computed = [
        name for name, column in zip(table.column_names, table.columns, strict=True) if _is_short(column)
    ]
    # Starting zstd for each column takes as long as writing a small table, and saves nothing there.
    is_small = table.num_rows <= _TOO_FEW_FOR_ZSTD
    return {
        **({"compression": "lz4"} if is_small else {"compression": "zstd", "compression_level": 1}),
        "use_byte_stream_split": computed,
        "use_dictionary": sorted(set(table.column_names) - set(computed)),
        "write_page_checksum": True,
        "write_statistics": False,
    }


def _is_short(column: pa.ChunkedArray) -> bool:
    if column.type != pa.float64():
        return column.type == pa.float32()
    first = column[:_LOOKED_AT].to_numpy()
    with np.errstate(over="ignore"):
        return np.array_equal(first, first.astype(np.float32), equal_nan=True)
