"""The newest updates in a store."""

from datetime import datetime, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.base.arrow import TIME, concatenated
from windfix_core.base.times import parse_time
from windfix_core.engine.store.partitions import Partitions


def newest_update(updates: Partitions) -> tuple[datetime, datetime] | None:
    """Return the newest update's time and its issue, if there is one."""
    return max(((time, issue) for issue, time in _newest_times(updates).items()), default=None)


def newest_rows(updates: Partitions, within: timedelta = timedelta(0)) -> pd.DataFrame:
    """Return the rows of the newest update, and of those up to this long before it. There must be one."""
    times = _newest_times(updates)
    since = max(times.values()) - within
    parts = [updates.read(key) for key in sorted(times) if times[key] >= since]
    table = concatenated([rows.filter(pc.field("update_time") >= pa.scalar(since, TIME)) for rows in parts])
    return table.to_pandas().drop_duplicates(["station", "update_time", "valid_time"], keep="last")


def _newest_times(updates: Partitions) -> dict[datetime, datetime]:
    facts = {key: record.facts for key, record in updates.records.items()}
    return {key: parse_time(each["newest"]) for key, each in facts.items() if "newest" in each}
