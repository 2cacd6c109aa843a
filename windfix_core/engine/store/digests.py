"""Short hashes of content. They do not depend on how a library happens to encode it."""

import hashlib
import json
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_LENGTH = 20
_JSON = json.JSONEncoder(sort_keys=True, default=str)


def digest_bytes(content: bytes) -> str:
    """Return a short hash of some bytes."""
    return hashlib.sha256(content).hexdigest()[:_LENGTH]


def digest_values(*values: Any) -> str:
    """Return a short hash of some values, by way of JSON."""
    return digest_bytes(_JSON.encode(values).encode())


def _joined(texts: pa.ChunkedArray) -> bytes:
    """Return the texts joined by zero bytes, without making a Python string for each row."""
    as_one_list = pa.LargeListArray.from_arrays([0, len(texts)], texts.combine_chunks())
    return pc.binary_join(as_one_list, pa.scalar("\0", texts.type))[0].as_buffer().to_pybytes()


def digest_table(table: pa.Table) -> str:
    """Return a short hash of a table's content.

    An empty table has the empty digest, so that it counts the same as an absent one.
    """
    if not table.num_rows:
        return ""
    parts = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type == pa.large_string() and not column.null_count:
            parts += [name.encode(), _joined(column)]
            continue
        values = column.to_numpy()
        if values.dtype == object and column.null_count:  # Some rows are older than the column.
            values = values.astype(str).astype(object)
        parts += [name.encode(), "\0".join(values).encode() if values.dtype == object else values.tobytes()]
    return digest_bytes(b"\0".join(parts))
