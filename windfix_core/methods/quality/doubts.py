"""Stretches of observations or forecasts that are not believed, and leaving them out of a table."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from windfix_core.base import names
from windfix_core.base.arrow import TEXT, TIME
from windfix_core.engine.store.root import Store

SPEED = "speed"
DIRECTION = "direction"
ISSUES = "issues"
LEFT_OUT = "left_out"
CHANGED = "changed"
"""The causes that come from the settings."""
_SCHEMA = pa.schema(
    [(name, TEXT) for name in ("subject", "cause", "station", "source", "memory")]
    + [(name, TIME) for name in ("found", "first", "last")]
    + [("size", pa.float64())]
)


@dataclass(frozen=True)
class Doubt:
    subject: str
    """SPEED takes whole readings, DIRECTION only their directions, and ISSUES forecasts by issue time."""
    cause: str
    found: datetime
    """The first issue that knew of it."""
    first: datetime | None
    last: datetime | None = None
    """None while it goes on."""
    station: str = ""
    source: str = ""
    """Empty for all, as is `station`."""
    size: float = 0.0
    """A factor, or the hours that a clock is off."""
    memory: str = ""
    """What was usual before, as JSON: a fault may outlast the data that it was found against."""

    @property
    def is_fault(self) -> bool:
        """Whether windfix found it, and not the settings."""
        return self.cause not in (LEFT_OUT, CHANGED)

    def covers(self, time: datetime) -> bool:
        """Return whether a time lies in its stretch."""
        return (self.first or time) <= time <= (self.last or time)

    def is_about(self, source: str, issue: datetime) -> bool:
        """Return whether it doubts a source's issue."""
        return self.subject == ISSUES and self.source in ("", source) and self.covers(issue)


def as_table(doubts: Iterable[Doubt]) -> pd.DataFrame:
    """Return doubts as a table to be stored."""
    return pa.Table.from_pylist([asdict(doubt) for doubt in doubts], _SCHEMA).to_pandas()


def from_table(table: pa.Table) -> list[Doubt]:
    """Return the doubts in a stored table."""
    return [Doubt(**row) for row in table.to_pylist()]


def newest_doubts(store: Store, target: str = "speed") -> list[Doubt]:
    """Return a target's doubts at the newest issue that has been judged."""
    stored = store[names.of_target(target, names.DOUBTS)]
    return from_table(stored.read(max(stored.records))) if stored.records else []


def scorable(cases: pd.DataFrame, doubts: Sequence[Doubt], primary: str) -> pd.DataFrame:
    """Return the verified cases that tell how good the forecasts were.

    Those from before a change of their station count too.
    """
    return believed_cases(cases, [doubt for doubt in doubts if doubt.cause != CHANGED], primary)


def believed_observations(table: pd.DataFrame, doubts: Sequence[Doubt]) -> pd.DataFrame:
    """Return observations without the doubted readings and directions."""
    table = _without(table, _covered(table, "time", _about(SPEED, doubts)))
    return _blanked(table, "direction", _covered(table, "time", _about(DIRECTION, doubts)))


def believed_forecasts(
    table: pd.DataFrame, doubts: Sequence[Doubt], *, but: tuple[str, datetime]
) -> pd.DataFrame:
    """Return forecasts without the doubted issues, `but` for the one that is being corrected."""
    doubted = _covered(table, "issue_time", _about(ISSUES, doubts))
    if doubted.any():
        doubted &= ((table.source != but[0]) | (table.issue_time != but[1])).to_numpy()
    return _without(table, doubted)


def believed_cases(table: pd.DataFrame, doubts: Sequence[Doubt], primary: str) -> pd.DataFrame:
    """Return labels or scored cases, without those whose observation or issue is doubted."""
    table = _without(table, in_doubted_issue(table, doubts, primary))
    table = _without(table, _covered(table, "valid_time", _about(SPEED, doubts)))
    return _blanked(table, "observed_direction", _covered(table, "valid_time", _about(DIRECTION, doubts)))


def in_doubted_issue(table: pd.DataFrame, doubts: Sequence[Doubt], primary: str) -> NDArray[np.bool_]:
    """Return which rows of the primary source belong to a doubted issue."""
    issues = [doubt for doubt in _about(ISSUES, doubts) if doubt.source in ("", primary)]
    return _covered(table, "issue_time", issues)


def misled_issues(doubts: Sequence[Doubt], delay: timedelta) -> list[Doubt]:
    """Return the issues at each faulty sensor's station that used its readings before it was doubted."""
    return [
        Doubt(
            ISSUES,
            doubt.cause,
            doubt.found,
            doubt.first + delay,
            doubt.found - timedelta(seconds=1),
            doubt.station,
        )
        for doubt in _about(SPEED, doubts)
        if doubt.is_fault and doubt.first
    ]


def _about(subject: str, doubts: Sequence[Doubt]) -> list[Doubt]:
    return [doubt for doubt in doubts if doubt.subject == subject]


def _covered(table: pd.DataFrame, time: str, doubts: Sequence[Doubt]) -> NDArray[np.bool_]:
    covered = np.zeros(len(table), bool)
    if not doubts or table.empty:
        return covered
    rows_of = table.groupby("station").indices | {"": np.arange(len(table))}
    times = table[time].dt.tz_convert(None).to_numpy()
    for doubt in doubts:
        rows = rows_of.get(doubt.station, np.zeros(0, int))
        if doubt.first:
            rows = rows[times[rows] >= np.datetime64(doubt.first.replace(tzinfo=None))]
        if doubt.last:
            rows = rows[times[rows] <= np.datetime64(doubt.last.replace(tzinfo=None))]
        if doubt.source and "source" in table:
            rows = rows[(table.source.iloc[rows] == doubt.source).to_numpy()]
        covered[rows] = True
    return covered


def _without(table: pd.DataFrame, rows: NDArray[np.bool_]) -> pd.DataFrame:
    return table[~rows].reset_index(drop=True) if rows.any() else table


def _blanked(table: pd.DataFrame, column: str, rows: NDArray[np.bool_]) -> pd.DataFrame:
    return table.assign(**{column: table[column].mask(rows)}) if rows.any() and column in table else table
