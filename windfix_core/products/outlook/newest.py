"""The newest forecast in a store, with its update."""

from datetime import datetime
from functools import cached_property

import pandas as pd

from windfix_core.base import names
from windfix_core.base.columns import (
    AT_FULL_CAPACITY,
    CAPACITY,
    PROBABILITY,
    QUANTILE,
    UPDATED,
    VALUE,
    parse_column,
)
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import MEAN_WIND, STATION_TIME
from windfix_core.engine.store.root import Store
from windfix_core.methods.updates.stored import newest_rows, newest_update
from windfix_core.targets import targets_of

_MOVED = ("direction", AT_FULL_CAPACITY, CAPACITY)


class Newest:
    """Its tables have the export's columns."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings

    @cached_property
    def issue_time(self) -> datetime | None:
        """The time of the newest issue that has been corrected."""
        return max(self._store[names.CORRECTED].records, default=None)

    @cached_property
    def update_time(self) -> datetime | None:
        """The time of the newest update."""
        newest = newest_update(self._store[names.UPDATES]) if self._settings.updates.every else None
        return newest[0] if newest else None

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The newest issue's rows. There must be an issue."""
        assert self.issue_time
        return self._store[names.CORRECTED].frame(self.issue_time)

    @cached_property
    def update(self) -> pd.DataFrame | None:
        """The newest update's rows, unless an issue has come since."""
        if not self.update_time:
            return None
        rows = newest_rows(self._store[names.UPDATES])
        return rows if rows["issue_time"].max() == self.issue_time else None

    @cached_property
    def updated(self) -> pd.DataFrame:
        """The newest issue's rows, with the update's values wherever it has moved them."""
        if self.update is None:
            return self.forecast
        moved = self.forecast[STATION_TIME].merge(self.update, how="left").set_axis(self.forecast.index)
        columns = {}
        for target in targets_of(self._settings):
            is_moved = moved.get(target.column("method")) == UPDATED
            for name in moved.columns.intersection(self.forecast.columns):
                column = parse_column(name)
                is_value = (
                    column.kind in (VALUE, QUANTILE, PROBABILITY) or column.name_for(MEAN_WIND) in _MOVED
                )
                if is_value and column.target == target.name:
                    columns[name] = self.forecast[name].mask(is_moved & moved[name].notna(), moved[name])
        return self.forecast.assign(**columns)
