"""Tables as the page's script takes them: for each station, a list with a value for each time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats, seconds
from windfix_core.base.locale import Locale
from windfix_core.base.units import DELIVERED_DECIMALS

_FINE_DECIMALS = 10


def decimals_for(locale: Locale) -> int:
    """Return how many decimals the page needs, to show just what a delivered file in its unit has."""
    return DELIVERED_DECIMALS if locale.unit == "m/s" and not locale.full else _FINE_DECIMALS


class Timetable:
    def __init__(self, stations: Sequence[str], times: pd.Series) -> None:
        self._stations = pd.Index(stations)
        self._times = pd.Index(np.unique(seconds(times)))
        self.times: list[int] = self._times.tolist()

    def values(self, rows: pd.DataFrame, column: str, time: str = "valid_time") -> Floats:
        """Return a column's values by station and time. What the rows lack is NaN."""
        values = np.full((len(self._stations), len(self._times)), np.nan)
        if column in rows and len(rows):
            stations = self._stations.get_indexer(rows["station"])
            times = self._times.get_indexer(seconds(rows[time]))
            inside = (stations >= 0) & (times >= 0)
            values[stations[inside], times[inside]] = rows[column].to_numpy(float, na_value=np.nan)[inside]
        return values


def as_lists(values: Floats, decimals: int) -> list[Any]:
    """Return an array as JSON's lists, with None for NaN."""
    plain = np.nan_to_num(values).round(decimals).astype(float if decimals else int).astype(object)
    plain[np.isnan(values)] = None
    return plain.tolist()
