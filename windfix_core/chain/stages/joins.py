"""Lining up the tables of several stages, row by row."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats, seconds
from windfix_core.base.tables import CASE
from windfix_core.engine.stage import FAILURE, Result
from windfix_core.targets.target import Target


def columns_for(rows: pd.DataFrame, table: pd.DataFrame, columns: list[str]) -> Floats:
    """Return another table's columns for these rows, with NaN where it has no such row."""
    if table.empty:
        return np.full((len(rows), len(columns)), np.nan)
    values = np.column_stack([table[column].to_numpy(float) for column in columns])
    if len(table) == len(rows) and all(rows[key].array.equals(table[key].array) for key in CASE):
        return values
    # One number for each case is far quicker to look up than three columns.
    own, own_names = rows["station"].array.factorize()
    other, other_names = table["station"].array.factorize()
    numbers = np.unique([*own_names.tolist(), *other_names.tolist()], return_inverse=True)[1]
    cases = numbers[np.concatenate([own, other + len(own_names)])]
    for key in ("issue_time", "valid_time"):
        codes, distinct = pd.factorize(np.concatenate([seconds(rows[key]), seconds(table[key])]))
        cases = cases * len(distinct) + codes
    places = pd.Index(cases[len(rows) :]).get_indexer(cases[: len(rows)])
    return np.vstack([values, np.full(len(columns), np.nan)]).take(places, axis=0)


def column_for(rows: pd.DataFrame, table: pd.DataFrame, column: str) -> Floats:
    """Return one column of another table for these rows."""
    return columns_for(rows, table, [column])[:, 0]


def is_lead(inputs: pd.DataFrame) -> pd.Series:
    """Return which input rows are the issue's own, and not its warm-up."""
    return inputs.raw_speed.notna()


def side_by_side(
    wind: Result,
    derived: Mapping[Target, Result],
    keys: list[str],
    running: Callable[[Target, pd.DataFrame], Floats],
) -> Result:
    """Return the mean wind's rows by station, with each derived target's export columns beside them.

    A farm's forecast is scaled down to its available capacity. Where none is declared, `running` gives the
    share for each of its rows.
    """
    rows = wind.rows
    if not rows["station"].is_monotonic_increasing:
        rows = rows.sort_values("station", kind="stable", ignore_index=True)
    tables = [rows]
    notes = dict(wind.notes)
    for target, result in derived.items():
        own = target.bounded(rows[keys].merge(result.rows, how="left"), rows)
        if target.availability:
            own = target.availability.scaled_down(own, running(target, own))
        tables.append(target.to_export(own))
        notes |= {f"{target.name}_{name}": note for name, note in result.notes.items() if name != FAILURE}
        if FAILURE in result.notes:
            notes[FAILURE] = f"{target.name}: {result.notes[FAILURE]}"
    return Result(pd.concat(tables, axis="columns") if derived else rows, notes)


def in_columns_of(usual: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a stand-in's rows in the columns of the usual ones. What it lacks is blank, or false."""
    rows = rows.reindex(columns=usual.columns)
    flags = {name: rows[name].eq(True) for name in usual.select_dtypes(bool)}
    return rows.assign(**flags).reset_index(drop=True)
