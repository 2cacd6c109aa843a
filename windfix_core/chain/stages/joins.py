"""Lining up the tables of several stages, row by row."""

import numpy as np
import pandas as pd

from windfix_core.inputs.grid import Floats
from windfix_core.tables import CASE


def column_for(rows: pd.DataFrame, table: pd.DataFrame, column: str) -> Floats:
    """Another table's column for these rows; NaN where it has none."""
    if table.empty:
        return np.full(len(rows), np.nan)
    if len(table) == len(rows) and all(rows[key].array.equals(table[key].array) for key in CASE):
        return table[column].to_numpy()  # The usual case, and far quicker than a merge.
    return rows[CASE].merge(table[[*CASE, column]], on=CASE, how="left")[column].to_numpy()


def leads_of(inputs: pd.DataFrame) -> pd.Series:
    """Which input rows are the issue's own, not its warm-up."""
    return inputs.raw_speed.notna()
