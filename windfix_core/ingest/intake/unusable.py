"""Issues that a file was for, but gave no wind for."""

from collections.abc import Iterator, Set
from datetime import datetime

import pandas as pd

from windfix_core.base.times import to_key
from windfix_core.ingest.intake.file_list import Entry
from windfix_core.ingest.readers.grid.fields import Fields, has_wind
from windfix_core.ingest.readers.reading import Reading


def noting_usable(
    content: Iterator[pd.DataFrame | Fields], usable: set[datetime], source: str | None
) -> Iterator[pd.DataFrame | Fields]:
    """Pass a file's content on, and add to `usable` the source's issues that it has wind for."""
    for each in content:
        rows = each.table if isinstance(each, Fields) else each
        if "issue_time" in rows:
            is_usable = has_wind(rows) & (rows.get("source", source) == source)
            usable.update(rows.issue_time[is_usable].unique())
        yield each


def record(reading: Reading, issues: Set[datetime], cause: str) -> Entry:
    """Return the manifest's entry for an unusable file, with the cause in one line that names the file."""
    name = reading.path.name
    short = cause.partition("\n")[0].removesuffix(".").replace(str(reading.path), name)
    return {
        "source": reading.feed.source,
        "issues": sorted(map(to_key, issues)),
        "cause": short if name in short else f"{name}: {short}",
    }
