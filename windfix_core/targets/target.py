"""What the chain must know of a target.

The chain is written for the mean wind. So within it, any target goes by the name `speed`, its baseline by
`raw_speed`, and both are scaled to about a wind's size. `to_export` gives them their own names and unit.
"""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.arrays import Floats
from windfix_core.settings.model import Settings
from windfix_core.store import names
from windfix_core.tables import TargetName, target_of

BEST_WIND = "best_wind"
"""A column of a target's forecasts: the corrected speed where there is one, and else the raw."""
RAW_WIND = "raw_wind"
"""Another such column: the weather model's own speed."""
SIZE = "size"
"""A column of stored power: what 1 was in the user's unit, as a capacity may be changed."""
KNOTS = np.linspace(0, 40, 81)
"""The winds at which a baseline is learned."""
Mask = NDArray[np.bool_]
_KEEPS_ITS_NAME = re.compile(r"method|beyond_experience|q[\d.]+|(?:p|warn)_[\d.]+")
_OF_ALL_TARGETS = ["station", "issue_time", "update_time", "valid_time", "lead_hours", "hours_ahead"]


class Target:
    name: ClassVar[TargetName]
    title: ClassVar[str]
    spellings: ClassVar[re.Pattern[str]]
    """The words of a column that holds it."""
    is_wind: ClassVar[bool] = True
    """Whether it is in m/s. Else it is a share of a capacity."""
    has_direction: ClassVar[bool] = False
    top: ClassVar[float | None] = None
    """Its upper bound. The lower is 0."""
    quality: ClassVar[Mapping[str, float]] = {}
    """In place of these [quality] settings, which are the mean wind's."""
    defaults: ClassVar[Mapping[str, Any]] = {}
    """Settings that suit it better than the mean wind's. What the user sets comes first."""
    is_farm: ClassVar[bool] = False
    """Whether its models get the features of `features/farms.py`."""

    def __init__(self, project: Settings) -> None:
        self.project = project

    @cached_property
    def settings(self) -> Settings:
        """The project's, as this target's stages see them."""
        values = _laid_over(self.defaults, self.project.model_dump(exclude_unset=True))
        values = _laid_over(values, {"quality": self.quality})
        own = getattr(self.project, self.name).model_dump(include={"warn_at", "observation_delay"})
        values |= {"warn_at": []} | {name: value for name, value in own.items() if value is not None}
        values["predictors"] = [*(name for name in self.project.predictors if name != self.name), BEST_WIND]
        if isinstance(self.project.warn_trigger, list):  # Those are for the mean wind's limits.
            values["warn_trigger"] = "learned"
        # Its limits stand where the mean wind's did.
        return Settings.model_validate(values | {"targets": ["speed", *self.project.targets]})

    @property
    def is_read_in_time(self) -> bool:
        """Whether its readings come soon enough for updates. A meter that is read monthly does not."""
        in_time = max(self.project.observation_delay, self.project.updates.reach)
        return self.settings.observation_delay <= in_time

    def table(self, name: str) -> str:
        return names.of_target(self.name, name)

    def settings_used(self) -> Any:
        """Those that decide its sizes and its first baseline."""
        return None

    def sizes(self, stations: pd.Series) -> Floats:
        """For each row, what 1 in the chain is in the user's unit. NaN if that is not known."""
        return np.ones(len(stations))

    def with_sizes(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return rows that are to be stored, with what `in_present_size` needs to read them later."""
        return rows if self.is_wind else rows.assign(**{SIZE: self.sizes(rows["station"])})

    def in_present_size(self, stored: pd.DataFrame, column: str) -> pd.DataFrame:
        """Return stored rows, with a column rescaled where a station's capacity has changed since."""
        if SIZE not in stored:
            return stored
        change = (stored[SIZE] / self.sizes(stored["station"])).fillna(1)
        return stored.assign(**{column: stored[column] * change})

    def first_baseline(self, forecasts: pd.DataFrame) -> Floats:
        """From the column `BEST_WIND`, before anything is learned."""
        raise NotImplementedError

    @staticmethod
    def learn_baseline(wind: Floats, missed: Floats, weights: Floats) -> Floats:
        """What to add to the first baseline at each of the `KNOTS`, from what it `missed` at one station.

        The weights are in days of readings.
        """
        raise NotImplementedError

    def faults(self, readings: pd.DataFrame, values: Floats) -> dict[str, Mask]:
        """Its own tests of single readings, as they were received. `values` are theirs in the chain."""
        return {}

    def highest(self, readings: pd.DataFrame) -> dict[str, float]:
        """For each station, as received. A few wild readings, or codes for none, do not count."""
        return readings.groupby("station")[self.name].quantile(0.995, "higher").dropna().to_dict()

    def misfits(self, highest: Mapping[str, float]) -> dict[str, str]:
        """A message for each station whose highest usual reading does not fit its size."""
        return {}

    def without_noise(self, values: Floats) -> Floats:
        """Readings, with those that are only a little out of bounds put on them."""
        return values

    def may_repeat(self, values: Floats) -> Mask:
        return values <= self.settings.quality.calm

    def is_foreseeable(self, forecasts: pd.DataFrame) -> Mask:
        """Which of its forecasts a sensor may be judged against."""
        return np.ones(len(forecasts), bool)

    def bounded(self, forecast: pd.DataFrame, wind: pd.DataFrame) -> pd.DataFrame:
        """Its forecast, made to fit the mean wind's in the same rows."""
        return forecast

    def in_scores(self, value: float) -> float:
        """An error in m/s, or as a share of the capacity."""
        return value / (self.top or 1)

    def about(self, message: str) -> str:
        return f"{self.title}: {message}"

    def in_words(self, value: float) -> str:
        return f"{value:.2f} m/s"

    def column(self, name: str) -> str:
        """The export's name for a column of the chain."""
        return f"{self.name}_{name}" if _KEEPS_ITS_NAME.fullmatch(name) else name.replace("speed", self.name)

    def to_export(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """Without the columns that all targets share. It is blank at a station of unknown size.

        It is rounded, so that full power does not come out a hair over the capacity.
        """
        sizes = self.sizes(forecast["station"])
        columns = {
            self.column(name): (values * sizes).round(9) if is_amount(name) and not self.is_wind else values
            for name, values in forecast.items()
            if self.column(name) != name
        }
        columns[self.column("method")] = forecast["method"].where(columns[self.name].notna(), "")
        return pd.DataFrame(columns)

    def from_export(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """This target's part of a forecast or an update. One from before it was a target has no rows."""
        sizes, rows = self.sizes(forecast["station"]), forecast.filter(_OF_ALL_TARGETS)
        own: dict[str, Any] = {"speed": np.nan, "raw_speed": np.nan, "method": ""}
        for column in forecast.columns.tolist():
            if target_of(column) == self.name:
                name = in_chain(column)
                own[name] = forecast[column] / sizes if is_amount(name) else forecast[column]
        rows = pd.concat([rows, pd.DataFrame(own | {"direction": np.nan}, rows.index)], axis="columns")
        return rows[rows["speed"].notna()].reset_index(drop=True)


def in_chain(column: str) -> str:
    """The chain's name for a column of the export.

    >>> in_chain("gust_q10"), in_chain("raw_power"), in_chain("power_lstm")
    ('q10', 'raw_speed', 'speed_lstm')
    """
    bare = column.removeprefix(f"{target_of(column)}_")
    return bare if _KEEPS_ITS_NAME.fullmatch(bare) else column.replace(target_of(column), "speed", 1)


def is_amount(column: str) -> bool:
    """Whether a column of the chain is in the target's unit."""
    return bool(re.fullmatch(r"(raw_)?speed(_\w+)?|q[\d.]+", column))


def _laid_over(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    sections = [name for name in under if name in over and isinstance(under[name], Mapping)]
    return {**under, **over, **{name: _laid_over(under[name], over[name]) for name in sections}}
