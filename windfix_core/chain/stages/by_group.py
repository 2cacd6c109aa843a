"""Computing a partition one group of stations at a time."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any

import pandas as pd

from windfix_core.chain.stage import Result
from windfix_core.chain.view import GROUP, GROUP_NOTES, View, file_prefix
from windfix_core.messages import listed

_OF_OLDEST_MODEL: dict[str, Any] = {"trained_for": min, "model_age_days": max}


def by_group(
    view: View, compute: Callable[[View], Result], *, where: Callable[[View], object] = bool
) -> Result:
    """The results of all groups, or of those `where` something holds, as one."""
    groups = view.each_group()
    if groups == {"": view}:
        return compute(view)
    views = {name: own for name, own in groups.items() if where(own)}
    results = {name: compute(own) for name, own in views.items()}
    notes = _joined_notes({name: result.notes for name, result in results.items()})
    facts = {name: fact for result in results.values() for name, fact in result.facts.items()}
    by_number = {views[name].group: result for name, result in results.items()}
    tables = {number: result.table for number, result in by_number.items() if result.table is not None}
    if tables and all("station" in table for table in tables.values()):
        return Result(_stacked(list(tables.values())), notes, facts=facts)

    # Models and their choices, which each group must be able to read back.
    if own_notes := {str(number): result.notes for number, result in by_number.items() if result.notes}:
        notes[GROUP_NOTES] = own_notes
    if tables:
        return Result(_stacked([table.assign(**{GROUP: number}) for number, table in tables.items()]), notes)
    files = {
        file_prefix(number) + name: content
        for number, result in by_number.items()
        for name, content in (result.model or {}).items()
    }
    return Result(model=files, notes=notes)


def is_in_issue(table: str) -> Callable[[View], bool]:
    """For `where`: whether a group has rows in the issue's partition of a table."""
    return lambda view: view.rows(table, issue=view.issue_time) > 0


def in_station_order(result: Result) -> Result:
    return replace(result, table=result.rows.sort_values("station", kind="stable", ignore_index=True))


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _joined_notes(groups: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Counts are summed, other numbers averaged, and texts say whose they are. Curves and lists are left out.

    >>> _joined_notes({"a": {"rows": 2, "loss": 1.0, "failure": "no"}, "b": {"rows": 3, "loss": 2.0}})
    {'rows': 5, 'loss': 1.5, 'failure': 'no (group a)'}
    """
    by_label: dict[str, dict[str, Any]] = defaultdict(dict)
    for group, notes in groups.items():
        for label, value in notes.items():
            by_label[label][group] = value
    joined: dict[str, Any] = {}
    for label, by_name in by_label.items():
        values = list(by_name.values())
        if label in _OF_OLDEST_MODEL:
            joined[label] = _OF_OLDEST_MODEL[label](values)
        elif all(isinstance(value, int) for value in values):
            joined[label] = sum(values)
        elif all(isinstance(value, int | float) for value in values):
            joined[label] = fmean(values)
        elif all(isinstance(value, str) for value in values):
            joined[label] = _joined_texts(by_name, len(groups))
    return joined


def _joined_texts(texts: Mapping[str, str], group_count: int) -> str:
    sayers = defaultdict(list)
    for group, text in texts.items():
        sayers[text].append(group)
    return listed(
        (
            text if len(each) == group_count else f"{text} (group {listed(each)})"
            for text, each in sayers.items()
        ),
        3,
    )
