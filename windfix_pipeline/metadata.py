"""What the UI shows for one partition."""

from datetime import datetime
from typing import Any

import dagster as dg

from windfix_core.chain import names
from windfix_core.chain.builder import Builder


def partition_metadata(builder: Builder, name: str, key: datetime) -> dict[str, Any]:
    stored = builder.store[name]
    metadata: dict[str, Any] = {"data": "simulated"} if builder.settings.simulated else {}
    if key not in stored.records:
        # A gap is no failure: an exception would fail every partition of the run.
        absent = "no observations" if name == names.OBSERVATIONS else "no issue"
        return metadata | {"status": f"missing: {absent} on file", "rows": 0}
    record = stored.records[key]
    metadata |= {"status": "computed" if key in builder.computed[name] else "reused", "rows": record.rows}
    if "revision" in record.facts:
        metadata["revision"] = record.facts["revision"]
    # Users' text goes only into text and JSON values, which the UI never reads as markup.
    for label, value in stored.notes(key).items():
        metadata[label] = dg.MetadataValue.json(value) if isinstance(value, dict) else value
    return metadata | {"fingerprint": record.fingerprint}
