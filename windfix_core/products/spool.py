"""A table that may be too large for memory, and so is written a part at a time."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd
import pyarrow as pa
from pyarrow import feather

from windfix_core.base.arrow import concatenated


class Parts(NamedTuple):
    frames: Iterable[pd.DataFrame]
    """They all have the same columns, and can be gone through once."""
    rows: int
    schema: pa.Schema | None = None
    """The columns' types, if there are several parts. A part may have only blanks in a column."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """Return a table as its only part."""
        return cls([table], len(table))


class Spool:
    """It keeps parts in temporary files, until the columns of the whole are known."""

    def __init__(self) -> None:
        self.rows = 0
        self._folder = tempfile.TemporaryDirectory(prefix="windfix-")
        self._schemas: dict[Path, pa.Schema] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def add(self, part: pd.DataFrame) -> None:
        """Keep a part."""
        table = pa.Table.from_pandas(part, preserve_index=False, nthreads=1).replace_schema_metadata(None)
        file = Path(self._folder.name, str(len(self._schemas)))
        feather.write_feather(table, file)
        self._schemas[file] = table.schema
        self.rows += len(part)

    def columns(self) -> list[str]:
        """Return the columns of all the parts, in the order in which they first came."""
        return list(dict.fromkeys(name for schema in self._schemas.values() for name in schema.names))

    def table(self, columns: Sequence[str]) -> Parts:
        """Return all the parts, each with these columns. Where it lacked one, that is blank."""
        whole = pa.unify_schemas(list(self._schemas.values()), promote_options="permissive")
        schema = pa.schema([whole.field(name) for name in columns])

        def frames() -> Iterator[pd.DataFrame]:
            for file in self._schemas:
                part = concatenated([whole.empty_table(), feather.read_table(file, use_threads=False)])
                yield part.select(schema.names).to_pandas(use_threads=False)

        return Parts(frames(), self.rows, schema)
