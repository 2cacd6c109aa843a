"""Lining up the tables of several stages, row by row."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from windfix_core.chain import names
from windfix_core.chain.view import View
from windfix_core.inputs.grid import Floats
from windfix_core.tables import CASE


def column_for(rows: pd.DataFrame, table: pd.DataFrame, column: str) -> Floats:
    """Another table's column for these rows; NaN where it has none."""
    if table.empty:
        return np.full(len(rows), np.nan)
    if len(table) == len(rows) and all(rows[key].array.equals(table[key].array) for key in CASE):
        return table[column].to_numpy()  # The usual case, and far quicker than a merge.
    return rows[CASE].merge(table[[*CASE, column]], on=CASE, how="left")[column].to_numpy()


def member_speeds(
    view: View, rows: pd.DataFrame, members: Iterable[str], *, share: float = 1.0, seed: int = 0
) -> dict[str, Floats]:
    tables = {name: view.read(names.asset_of(name), share=share, seed=seed) for name in members}
    # Members have no warm-up rows. Without those, the tables line up as they are.
    is_lead = leads_of(rows).to_numpy()
    leads, speeds = rows[CASE][is_lead], np.full((len(tables), len(rows)), np.nan)
    speeds[:, is_lead] = [column_for(leads, table, "speed") for table in tables.values()]
    return dict(zip(tables, speeds, strict=True))


def leads_of(inputs: pd.DataFrame) -> pd.Series:
    """Which input rows are the issue's own, not its warm-up."""
    return inputs.raw_speed.notna()
