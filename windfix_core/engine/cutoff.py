"""The one guard against look-ahead. A row is known from its `known_at` time on, and never before."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfix_core.base.arrow import TIME
from windfix_core.base.times import parse_time
from windfix_core.engine.store.partitions import Record
from windfix_core.engine.table import AT_ITS_KEY, Table

KNOWN_UNTIL = "known_until"
"""The fact that says when a partition's last row became known."""
_Seconds = NDArray[np.int64]


@dataclass(frozen=True)
class Cutoff:
    """What may be known at an issue: the issues up to itself, and rows up to a time.

    Without that time nothing is hidden. That is for labels and scores, which look back on an issue.
    """

    issue_time: datetime
    time: datetime | None

    def known_keys(self, table: Table, keys: list[datetime]) -> list[datetime]:
        """Return these keys without those of later issues."""
        if self.time is None or not table.keys_are_issues:
            return keys
        return [key for key in keys if key <= self.issue_time]

    def known_rows(self, table: Table, rows: pa.Table) -> pa.Table:
        """Return these rows without those that became known later."""
        if self.time is None or table.known_at == AT_ITS_KEY:
            return rows
        rows = rows.combine_chunks()
        return rows.filter(pc.less_equal(rows[table.known_at], pa.scalar(self.time, TIME)))

    def knows_all(self, table: Table, record: Record) -> bool:
        """Return whether a partition is sure to hold no row that became known later."""
        if self.time is None or table.known_at == AT_ITS_KEY or not record.rows:
            return True
        return KNOWN_UNTIL in record.facts and parse_time(record.facts[KNOWN_UNTIL]) <= self.time

    def earlier(self, times: _Seconds) -> "Cutoffs":
        """Return a guard for many cutoffs at once. None of them may lie after this one."""
        if self.time is not None and (times > self.time.timestamp()).any():
            raise ValueError("A cutoff lies after that of the view")
        return Cutoffs(times)


@dataclass(frozen=True)
class Cutoffs:
    """The same guard for a stage that computes for many moments at once, each with its own cutoff.

    Each method takes `values` with a row for each series and a column for each of the sorted `times`.
    All times and lengths of time are in seconds. NaN is a missing value.

    >>> cutoffs = Cutoffs(np.array([10, 25]))
    >>> values, times = np.array([[1.0, 3.0, 9.0]]), np.array([10, 20, 30])
    >>> cutoffs.newest(values, times, within=60), cutoffs.mean(values, times, within=60)
    (array([[1., 3.]]), array([[1., 2.]]))
    """

    times: _Seconds

    def newest(self, values: NDArray, times: _Seconds, *, within: int) -> NDArray:
        """Return each series' newest value at each cutoff, or NaN if it has none `within` that long."""
        padded = np.pad(values, ((0, 0), (1, 0)), constant_values=np.nan)
        last_places = np.maximum.accumulate(np.isfinite(padded) * np.arange(padded.shape[1]), axis=1)
        place = last_places[:, self._count_known(times)]
        is_recent = place > self._count_known(times, ago=within)
        return np.where(is_recent, np.take_along_axis(padded, place, 1), np.nan)

    def mean(self, values: NDArray, times: _Seconds, *, within: int) -> NDArray:
        """Return each series' mean over the time `within` that long before each cutoff."""

        def total(terms: NDArray) -> NDArray:
            sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
            return sums[:, self._count_known(times)] - sums[:, self._count_known(times, ago=within)]

        count = total(np.isfinite(values))
        return total(np.nan_to_num(values)) * (1 / np.where(count, count, np.nan))

    def at(self, values: NDArray, times: _Seconds, *, wanted: _Seconds, cutoff: NDArray[np.intp]) -> NDArray:
        """Return the values at the `wanted` times. Each is NaN unless it was known at its own `cutoff`.

        `cutoff` has the number of one of the cutoffs for each wanted time.
        """
        count = times.searchsorted(wanted, "right")
        is_known = (count > times.searchsorted(wanted)) & (count <= self._count_known(times)[cutoff])
        padded = np.pad(values, ((0, 0), (1, 0)), constant_values=np.nan)
        return padded[:, np.where(is_known, count, 0)]

    def _count_known(self, times: _Seconds, *, ago: int = 0) -> NDArray[np.intp]:
        """Return how many of the times had passed this long before each cutoff."""
        return times.searchsorted(self.times - ago, "right")
