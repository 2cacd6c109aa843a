"""Trained models. A model's partition lists its files, which lie in a folder named for their content.

So a model that is trained again never replaces one that an issued forecast names.
"""

from collections.abc import Mapping
from datetime import datetime

import pyarrow as pa

from windfix_core.base.arrow import TEXT
from windfix_core.base.times import to_key
from windfix_core.engine.store.digests import digest_bytes, digest_table
from windfix_core.engine.store.partitions import Partitions


def model_folder(models: Partitions, anchor: datetime, digest: str) -> str:
    """Return the folder that holds a model's files."""
    return f"{models.name}/{to_key(anchor)}-{digest[:8]}"


def write_model(models: Partitions, anchor: datetime, files: Mapping[str, bytes]) -> pa.Table:
    """Write the files, and return the list that makes up the model's partition."""
    digests = [digest_bytes(content) for content in files.values()]
    listing = pa.table({"file": pa.array(list(files), TEXT), "digest": pa.array(digests, TEXT)})
    for name, content in files.items():
        models.files.write(f"{model_folder(models, anchor, digest_table(listing))}/{name}", content)
    return listing


def read_model(models: Partitions, anchor: datetime, prefix: str = "") -> dict[str, bytes] | None:
    """Return the model's files: none if it was not trained, and None if one is damaged.

    With a `prefix`, only those whose names start with it, and without it.
    """
    folder = model_folder(models, anchor, models.records[anchor].digest)
    files = {}
    for entry in models.read(anchor).to_pylist():
        if not entry["file"].startswith(prefix):
            continue
        try:
            content = models.files.read(f"{folder}/{entry['file']}")
        except FileNotFoundError:
            return None
        if digest_bytes(content) != entry["digest"]:
            return None
        files[entry["file"].removeprefix(prefix)] = content
    return files
