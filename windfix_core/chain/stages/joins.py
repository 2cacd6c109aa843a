"""Lining up the tables of several stages, row by row."""

import numpy as np
import pandas as pd

from windfix_core.inputs.grid import Floats
from windfix_core.tables import CASE


def columns_for(rows: pd.DataFrame, table: pd.DataFrame, columns: list[str]) -> Floats:
    """Another table's columns for these rows; NaN where it has none."""
    if table.empty:
        return np.full((len(rows), len(columns)), np.nan)
    # The usual case is far quicker than a merge.
    if not (len(table) == len(rows) and all(rows[key].array.equals(table[key].array) for key in CASE)):
        table = rows[CASE].merge(table[[*CASE, *columns]], on=CASE, how="left")
    return np.column_stack([table[column].to_numpy(float) for column in columns])


def column_for(rows: pd.DataFrame, table: pd.DataFrame, column: str) -> Floats:
    return columns_for(rows, table, [column])[:, 0]


def leads_of(inputs: pd.DataFrame) -> pd.Series:
    """Which input rows are the issue's own, not its warm-up."""
    return inputs.raw_speed.notna()
