"""The revisions of an issued forecast."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from windfix_core.base.times import to_key
from windfix_core.engine.store.partitions import Partitions, table_in

REVISIONS = "revisions"
"""The store's folder for forecasts that have been replaced."""


def next_revision(issued: Partitions, key: datetime, digest: str) -> int:
    """Keep a copy of an issued forecast that is about to change, and return the new one's revision."""
    old = issued.last_known(key)
    if old and old.digest == digest:
        return old.facts["revision"]
    if old and key in issued.records:
        issued.files.write(_file(key, old.facts["revision"]), issued.files.read(issued.file(key)))
    kept = sum(name.endswith(".parquet") for name in issued.files.stamps(f"{REVISIONS}/{to_key(key)}"))
    return 1 + max(kept, old.facts["revision"] if old else 0)


def earlier_revisions(issued: Partitions, key: datetime) -> Iterator[pd.DataFrame]:
    """Yield the forecasts that an issue had before its newest one, oldest first, if they can be read."""
    for revision in range(1, issued.records[key].facts["revision"]):
        try:
            table = table_in(issued.files.read(_file(key, revision)))
        except FileNotFoundError:
            continue
        if table is not None:
            yield table.to_pandas()


def _file(key: datetime, revision: int) -> str:
    return f"{REVISIONS}/{to_key(key)}/{revision}.parquet"
