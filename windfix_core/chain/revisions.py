"""The revisions of an issued forecast."""

from datetime import datetime

from windfix_core.store import names
from windfix_core.store.root import Store
from windfix_core.times import to_key


def next_revision(store: Store, key: datetime, digest: str) -> int:
    """Keep a copy of an issued forecast that is about to change. Returns the new one's revision."""
    issued, files = store[names.CORRECTED], store.files
    old = issued.last_known(key)
    if old and old.digest == digest:
        return old.facts["revision"]
    folder = f"revisions/{to_key(key)}"
    if old and key in issued.records:
        files.write(f"{folder}/{old.facts['revision']}.parquet", files.read(issued.file(key)))
    kept = sum(name.endswith(".parquet") for name in files.stamps(folder))
    return 1 + max(kept, old.facts["revision"] if old else 0)
