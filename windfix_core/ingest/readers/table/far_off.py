"""Rows whose time is well written but cannot be meant, such as one in 2042 among those of 2024."""

from datetime import timedelta

import pandas as pd

from windfix_core.base.messages import counted
from windfix_core.base.times import DAY
from windfix_core.ingest.readers.reading import Reading, few_of

_LONGEST_LEAD = 400 * DAY
# A wrong year is further off than this. A sensor that returns after a winter is not.
_LONE_TIME = 300 * DAY
_LONE_LEAD = 10 * DAY
# A wrong time zone puts a reading less far into the future.
_AHEAD = 2 * DAY
_FIX = "Fix its date, or remove the row."


def refuse_far_off(reading: Reading, rows: pd.DataFrame) -> None:
    """Refuse times that are impossibly far off, and remark on those that stand alone."""
    times = rows["time" if reading.kind == "observations" else "issue_time"]
    ahead = times - pd.Timestamp.now("UTC")
    reading.refuse(ahead > _LONGEST_LEAD, times, "is far in the future", _FIX)
    is_ahead = ahead > _AHEAD
    is_stray = _is_alone(times, _LONE_TIME) | (is_ahead & (is_ahead.sum() <= few_of(len(times))))
    _doubt(reading, is_stray, times)
    if reading.kind == "forecasts":
        leads = rows.valid_time - times
        reading.refuse(leads > _LONGEST_LEAD, rows.valid_time, "is over a year after its issue_time", _FIX)
        _doubt(reading, _is_alone(leads, _LONE_LEAD), rows.valid_time)


def _is_alone(values: pd.Series, gap: timedelta) -> pd.Series:
    """Return which few values lie further from the rest than `gap`, and than the rest's own range."""
    ordered = values.dropna().sort_values()
    few = min(few_of(len(ordered)), (len(ordered) - 1) // 3)
    if few < 1:
        return pd.Series(False, values.index)
    first = ordered.iloc[few]
    last = ordered.iloc[-few - 1]
    reach = max(last - first, gap)
    return (first - values > reach) | (values - last > reach)


def _doubt(reading: Reading, is_stray: pd.Series, times: pd.Series) -> None:
    """Keep stray rows with a remark, as they may be right. A running project leaves them out."""
    if reading.is_lenient:
        reading.refuse(is_stray, times, "is far from the file's other times", _FIX)
    elif is_stray.any():
        count = counted(is_stray.sum(), "row")
        reading.say(f"{count} far in time from the others (first: row {is_stray.idxmax()})")
