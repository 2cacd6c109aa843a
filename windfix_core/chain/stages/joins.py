"""Lining up the tables of several stages, row by row."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from windfix_core.arrays import Floats
from windfix_core.chain.stage import Result
from windfix_core.tables import CASE
from windfix_core.targets.target import Target


def columns_for(rows: pd.DataFrame, table: pd.DataFrame, columns: list[str]) -> Floats:
    """Another table's columns for these rows; NaN where it has none."""
    if table.empty:
        return np.full((len(rows), len(columns)), np.nan)
    values = np.column_stack([table[column].to_numpy(float) for column in columns])
    if len(table) == len(rows) and all(rows[key].array.equals(table[key].array) for key in CASE):
        return values
    ours, theirs = np.zeros(len(rows), np.int64), np.zeros(len(table), np.int64)
    for key in CASE:
        codes, distinct = pd.factorize(pd.concat([rows[key], table[key]]))
        ours, theirs = ours * len(distinct) + codes[: len(rows)], theirs * len(distinct) + codes[len(rows) :]
    return np.vstack([values, np.full(len(columns), np.nan)])[pd.Index(theirs).get_indexer(ours)]


def column_for(rows: pd.DataFrame, table: pd.DataFrame, column: str) -> Floats:
    return columns_for(rows, table, [column])[:, 0]


def with_targets(parts: Mapping[Target, Result], keys: list[str]) -> Result:
    """The first part, which is the mean wind's, with the others beside it in their own names and units."""
    (_, wind), *others = parts.items()
    tables, notes = [wind.rows], dict(wind.notes)
    for target, part in others:
        rows = wind.rows[keys].merge(part.rows, how="left")
        tables.append(target.to_export(target.bounded(rows, wind.rows)))
        notes |= {f"{target.name}_{name}": note for name, note in part.notes.items() if name != "failure"}
        if "failure" in part.notes:
            notes["failure"] = f"{target.name}: {part.notes['failure']}"
    return Result(pd.concat(tables, axis="columns"), notes, facts=wind.facts) if others else wind


def leads_of(inputs: pd.DataFrame) -> pd.Series:
    """Which input rows are the issue's own, not its warm-up."""
    return inputs.raw_speed.notna()
