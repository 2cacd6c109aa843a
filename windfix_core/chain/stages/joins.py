"""Lining up the tables of several stages, row by row."""

import numpy as np
import pandas as pd

from windfix_core.arrays import Floats
from windfix_core.tables import CASE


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


def leads_of(inputs: pd.DataFrame) -> pd.Series:
    """Which input rows are the issue's own, not its warm-up."""
    return inputs.raw_speed.notna()
