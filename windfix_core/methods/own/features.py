"""Features from the user's own functions."""

import inspect

import numpy as np
import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.code import Code
from windfix_core.methods.features.inputs import PREDICTOR


def own_features(
    function: Code, rows: pd.DataFrame, forecasts: pd.DataFrame, observations: pd.DataFrame
) -> pd.DataFrame:
    """Return the columns that a function makes for some input rows, from the tables that they may know.

    They are named like predictors, and so they are scaled like those, whatever their unit.
    """
    # The function gets copies, so that it cannot change what windfix goes on with.
    tables = [table.reset_index(drop=True) for table in (rows, forecasts, observations)]
    added = pd.DataFrame(function.load()(*tables))
    if not added.index.sort_values().equals(pd.RangeIndex(len(rows))):
        raise ValueError(f"{function} must return one value for each of the rows, with their index")
    added = added.drop(columns=rows.columns, errors="ignore")  # It may have returned the rows with them.
    if added.columns.empty:
        raise ValueError(f"{function} has returned no column with a new name")
    values = added.sort_index().to_numpy(np.float32, na_value=np.nan)
    names = [f"{PREDICTOR}{function.attribute}:{name}" for name in added.columns]
    return pd.DataFrame(np.where(np.isfinite(values), values, np.nan), rows.index, names)


def check_function(function: Code) -> None:
    """Raise an error if a function cannot be imported, or does not take three tables."""
    try:
        inspect.signature(function.load()).bind("rows", "forecasts", "observations")
    except (TypeError, ValueError):
        raise WindfixError(f'"{function}" must be a function of rows, forecasts and observations.') from None
