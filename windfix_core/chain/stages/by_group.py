"""Computing a partition one group of stations at a time."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from statistics import fmean
from typing import Any

import pandas as pd

from windfix_core.chain.stage import Result
from windfix_core.chain.view import GROUP, GROUP_NOTES, View, file_prefix
from windfix_core.messages import listed

Compute = Callable[[View], Result]
Choice = Callable[[View], bool]
_OF_OLDEST_MODEL: dict[str, Any] = {"trained_for": min, "model_age_days": max}


def by_group(view: View, compute: Compute, *, where: Choice = bool, in_station_order: bool = False) -> Result:
    """The rows of all groups, or of those `where` something holds, in one table."""
    if not view.has_groups:
        return compute(view)
    results = {name: compute(own) for name, own in view.each_group().items() if where(own)}
    rows = _stacked([result.rows for result in results.values()])
    if in_station_order:
        rows = rows.sort_values("station", kind="stable", ignore_index=True)
    facts = {name: fact for result in results.values() for name, fact in result.facts.items()}
    return Result(rows, _joined_notes({name: result.notes for name, result in results.items()}), facts=facts)


def learned_by_group(view: View, learn: Compute, *, where: Choice) -> Result:
    """The groups' models, or their small tables without stations. Each can read its own back."""
    if not view.has_groups:
        return learn(view)
    views = {name: own for name, own in view.each_group().items() if where(own)}
    results = {own.group: learn(own) for own in views.values()}
    notes = _joined_notes({name: results[own.group].notes for name, own in views.items()})
    if own_notes := {str(group): result.notes for group, result in results.items() if result.notes}:
        notes[GROUP_NOTES] = own_notes
    if any(result.table is not None for result in results.values()):
        tables = [result.rows.assign(**{GROUP: group}) for group, result in results.items()]
        return Result(_stacked(tables), notes)
    files = {
        file_prefix(group) + name: content
        for group, result in results.items()
        for name, content in (result.model or {}).items()
    }
    return Result(model=files, notes=notes)


def is_in_issue(table: str) -> Choice:
    """For `where`: whether a group has rows in the issue's partition of a table."""
    return lambda view: view.rows(table, issue=view.issue_time) > 0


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
