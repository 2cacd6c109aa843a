"""Which times are warned, given all the issues and updates that have spoken of them.

Any row can raise a warning. Only good evidence withdraws one, and missing or suspect data is no evidence.
A table of *warned times* has a row for each station, valid time and limit that is warned.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from windfix_core.base.arrays import seconds
from windfix_core.base.columns import (
    CLIMATE,
    DOUBTED_ISSUE,
    GUARDED,
    RAW_METHOD,
    UPDATED,
    is_warned,
    probability_column,
    warning_column,
)
from windfix_core.base.tables import STATION_TIME
from windfix_core.base.times import HOUR
from windfix_core.methods.fusion.experience import BEYOND_EXPERIENCE, is_beyond_experience

WARNINGS_HOLD = 2 * HOUR
"""A warning that an update gave stands until good readings have spoken against it for this long."""
# A reading under this share of the lowest limit, just after a warning, may come from a broken sensor.
_SUSPECT_READING_SHARE = 0.25
# When this share of an issue's rows is doubted, the file may be broken at the other stations too.
_SUSPECT_ROWS_SHARE = 0.1
_STATIONS_APART = 2**36


class Issued(NamedTuple):
    """One revision of an issue. Its rows have the chain's column names."""

    rows: pd.DataFrame
    is_incomplete: bool = False

    @property
    def may_withdraw(self) -> bool:
        """Whether it is sound enough to speak against a warning."""
        doubted_share = (self.rows["method"] == DOUBTED_ISSUE).mean()
        return not self.is_incomplete and doubted_share < _SUSPECT_ROWS_SHARE


def columns_needed(limits: Sequence[float]) -> list[str]:
    """Return the chain's names of all the columns that `warned_by_issues` looks at."""
    of_limits = [*map(warning_column, limits), *map(probability_column, limits)]
    return [*STATION_TIME, "speed", "method", "q90", BEYOND_EXPERIENCE, *of_limits]


def warned_times(forecast: pd.DataFrame, limits: Sequence[float]) -> pd.DataFrame:
    """Return the times that one issue, or some updates, warn of. `forecast` has the chain's column names."""
    warned = {limit: is_warned(forecast, limit) for limit in limits}
    if not any(rows.any() for rows in warned.values()):
        return pd.DataFrame()
    described = forecast[[*STATION_TIME, "speed", "method"]].assign(
        step=_steps(forecast),
        upper=forecast.get("q90", np.nan),
        is_beyond_experience=is_beyond_experience(forecast),
    )
    tables = [
        described.assign(limit=limit, probability=forecast.get(probability_column(limit), np.nan))[rows]
        for limit, rows in warned.items()
    ]
    return pd.concat(tables, ignore_index=True)


def warned_by_issues(issues: Iterable[Issued], limits: Sequence[float]) -> pd.DataFrame:
    """Return the times that are warned after these issues, which come oldest first."""
    standing = pd.DataFrame()
    for issue in issues:
        if len(standing) and issue.may_withdraw:
            standing = standing[~_is_replaced(standing, issue.rows)]
        standing = joined([standing, warned_times(issue.rows, limits)])
    return standing


def warned_by_updates(updates: pd.DataFrame, limits: Sequence[float]) -> pd.DataFrame:
    """Return the times that updates still warn of.

    The hold lies between two good readings, so a silent or broken sensor withdraws nothing.
    """
    moved = updates[updates["method"].isin([UPDATED, CLIMATE])].sort_values("update_time", kind="stable")
    readings = moved.drop_duplicates(["station", "update_time"])
    is_new = readings.groupby("station")["speed_last_reading"].diff() != 0
    is_plausible = readings["speed_last_reading"] >= _SUSPECT_READING_SHARE * min(limits)
    good = readings[is_new & is_plausible]
    last_good = good.groupby("station")["update_time"].transform("max")
    long_enough_ago = good[good["update_time"] <= last_good - WARNINGS_HOLD]
    held_since = long_enough_ago.groupby("station")["update_time"].max().reindex(moved["station"]).array
    return warned_times(moved[~(moved["update_time"] < held_since)], limits)


def joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Return several tables of warned times as one."""
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()


def _is_replaced(standing: pd.DataFrame, issue: pd.DataFrame) -> pd.Series:
    """Return which warned times a newer issue has sound rows for."""
    is_suspect = issue["method"].isin([DOUBTED_ISSUE, GUARDED])
    # The usual issue needs only one search, and hourly issues make many.
    if not is_suspect.any() and not (issue["method"] == RAW_METHOD).any():
        return _is_covered(standing, issue)
    sound = issue[~is_suspect]
    suspect_places = pd.MultiIndex.from_frame(issue.loc[is_suspect, STATION_TIME])
    has_suspect_row = pd.MultiIndex.from_frame(standing[STATION_TIME]).isin(suspect_places)
    # An uncorrected row cannot speak against a corrected one: the correction may be what gave the warning.
    by_corrected = _is_covered(standing, sound[sound["method"] != RAW_METHOD])
    by_any = _is_covered(standing, sound)
    return (by_corrected | (by_any & standing["method"].isin([RAW_METHOD, DOUBTED_ISSUE]))) & ~has_suspect_row


def _is_covered(standing: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """Return which warned times have a row at that time, or lie between two rows that are one step apart."""
    rows = rows.loc[rows["station"].isin(standing["station"].unique()), STATION_TIME]
    if rows.empty:
        return pd.Series(False, standing.index)
    known = rows.assign(found=rows["valid_time"]).sort_values("valid_time")
    wanted = standing[STATION_TIME].astype(known[STATION_TIME].dtypes).sort_values("valid_time")
    before = pd.merge_asof(wanted, known, on="valid_time", by="station", direction="backward")
    after = pd.merge_asof(wanted, known, on="valid_time", by="station", direction="forward")
    gap = (after["found"] - before["found"]).set_axis(wanted.index)
    return gap.reindex(standing.index) <= standing["step"]


def _steps(forecast: pd.DataFrame) -> pd.Series:
    """Return the time from each row to the nearest other time of its station, or 0 if there is none."""
    # One axis for all stations, which lie too far apart on it to be each other's neighbours.
    axis = pd.factorize(forecast["station"])[0] * _STATIONS_APART + seconds(forecast["valid_time"])
    places, place = np.unique(axis, return_inverse=True)
    gaps = np.diff(places, prepend=places[0] - _STATIONS_APART, append=places[-1] + _STATIONS_APART)
    nearest = np.minimum(gaps[:-1], gaps[1:])
    nearest[nearest > _STATIONS_APART // 2] = 0
    return pd.Series(nearest[place].astype("timedelta64[s]").astype("timedelta64[us]"), forecast.index)
