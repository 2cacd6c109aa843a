"""When updates are due. Their times count from midnight UTC."""

from datetime import datetime

import pandas as pd

from windfix_core.base.settings.updates import Updates
from windfix_core.base.times import HOUR, SECOND

SILENT_AFTER = 3 * HOUR
"""An older reading than this does not move an update."""


def newest_due(readings: pd.DataFrame, now: datetime, settings: Updates) -> datetime | None:
    """Return the newest update whose readings are in, or have been waited for long enough."""
    readings = readings[readings["time"] <= now].sort_values("time")
    if readings.empty or settings.every is None:
        return None
    every = settings.every
    times = readings.groupby("station")["time"]
    pace = times.diff().groupby(readings["station"]).median().fillna(every)
    last = times.max()
    coming = last + pace
    # A station that reports at 10 to the hour, and then not for an hour, has said all for the full hour.
    is_ahead = last.dt.ceil(every) < coming
    ready = last.dt.ceil(every).where(is_ahead, last.dt.floor(every))
    newest = min(ready.max(), pd.Timestamp(now).floor(every)).to_pydatetime()
    is_awaited = coming.between(newest - every + SECOND, newest).any()
    return newest - every if is_awaited and now < newest + settings.wait else newest
