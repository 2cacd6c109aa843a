"""Computing a partition one group at a time, and joining the results."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any

import pandas as pd

from windfix_core.base.messages import listed
from windfix_core.engine.groups import GROUP_COLUMN, GROUP_NOTES
from windfix_core.engine.stage import NoteRules, Result
from windfix_core.engine.view import View


def compute_each(views: Sequence[View], compute: Callable[[View], Result], rules: NoteRules) -> Result:
    """Return the results for these views as one, from which each group can read its own part back."""
    if len(views) == 1 and views[0].scope.is_whole:
        return compute(views[0])
    results = {view: compute(view) for view in views}
    joined = Result(
        notes=_joined_notes({view.group_name: each.notes for view, each in results.items()}, rules)
    )
    tables = []
    files: dict[str, bytes] = {}
    for view, result in results.items():
        joined.facts |= result.facts
        files |= {view.scope.file_prefix + name: content for name, content in (result.model or {}).items()}
        if result.table is not None and "station" in result.table:
            tables.append(result.table)
            continue
        # With no stations to tell whose they are, rows and notes are marked with their group.
        if result.table is not None:
            tables.append(result.table.assign(**{GROUP_COLUMN: view.group}))
        if result.notes:
            joined.notes.setdefault(GROUP_NOTES, {})[str(view.group)] = result.notes
    if tables:
        joined.table = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    else:
        joined.model = files
    return joined


def _joined_notes(groups: Mapping[str, dict[str, Any]], rules: NoteRules) -> dict[str, Any]:
    """Sum the counts, average other numbers, and say whose each text is. Curves and lists are left out.

    >>> _joined_notes({"a": {"rows": 2, "loss": 1.0, "failure": "no"}, "b": {"rows": 3, "loss": 2.0}}, {})
    {'rows': 5, 'loss': 1.5, 'failure': 'no (group a)'}
    """
    by_label: dict[str, dict[str, Any]] = defaultdict(dict)
    for group, notes in groups.items():
        for label, value in notes.items():
            by_label[label][group] = value
    joined: dict[str, Any] = {}
    for label, by_group in by_label.items():
        values = list(by_group.values())
        if label in rules:
            joined[label] = rules[label](values)
        elif all(isinstance(value, int) for value in values):
            joined[label] = sum(values)
        elif all(isinstance(value, int | float) for value in values):
            joined[label] = fmean(values)
        elif all(isinstance(value, str) for value in values):
            joined[label] = _joined_texts(by_group, len(groups))
    return joined


def _joined_texts(texts: Mapping[str, str], group_count: int) -> str:
    groups_by_text = defaultdict(list)
    for group, text in texts.items():
        groups_by_text[text].append(group)
    labelled = [
        text if len(groups) == group_count else f"{text} (group {listed(groups)})"
        for text, groups in groups_by_text.items()
    ]
    return listed(labelled, 3)
