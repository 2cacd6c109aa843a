"""The revisions of an issued forecast."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from windfix_core.store import names
from windfix_core.store.partitions import table_in
from windfix_core.store.root import Store
from windfix_core.times import to_key


def next_revision(store: Store, key: datetime, digest: str) -> int:
    """Keep a copy of an issued forecast that is about to change. Returns the new one's revision."""
    issued, files = store[names.CORRECTED], store.files
    old = issued.last_known(key)
    if old and old.digest == digest:
        return old.facts["revision"]
    folder = _folder(key)
    if old and key in issued.records:
        files.write(f"{folder}/{old.facts['revision']}.parquet", files.read(issued.file(key)))
    kept = sum(name.endswith(".parquet") for name in files.stamps(folder))
    return 1 + max(kept, old.facts["revision"] if old else 0)


def earlier_revisions(store: Store, key: datetime) -> Iterator[pd.DataFrame]:
    """Yield the forecasts that an issue had before its newest one, oldest first, if they can be read."""
    for revision in range(1, store[names.CORRECTED].records[key].facts["revision"]):
        try:
            table = table_in(store.files.read(f"{_folder(key)}/{revision}.parquet"))
        except FileNotFoundError:
            continue
        if table is not None:
            yield table.to_pandas()


def _folder(key: datetime) -> str:
    return f"revisions/{to_key(key)}"
