"""What the methods must know of a target.

They were made for the mean wind, so each target's own tables have the mean wind's column names, and values
of about a wind's size. `to_export` gives them the target's names and unit, and `from_export` takes them back.
"""

import re
from collections.abc import Mapping, Sequence, Set
from functools import cached_property, reduce
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base import names
from windfix_core.base.arrays import Floats
from windfix_core.base.columns import parse_column
from windfix_core.base.messages import Text, Wind
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.base.tables import MEAN_WIND, TargetName
from windfix_core.targets.availability import Availability

BEST_WIND = "best_wind"
"""A column of a derived target's forecasts: the corrected speed where there is one, and else the raw."""
RAW_WIND = "raw_wind"
"""Another such column: the weather model's own speed."""
SIZE = "size"
"""A column of stored power: what 1 was in the user's unit, as a capacity may be changed."""
KNOTS = np.linspace(0, 40, 81)
"""The winds at which a baseline is learned."""
Mask = NDArray[np.bool_]
_OF_ALL_TARGETS = ["station", "issue_time", "update_time", "valid_time", "lead_hours", "hours_ahead"]


class Target:
    """One target of a project. A subclass states its traits, and overrides the rules that differ for it."""

    name: ClassVar[TargetName]
    title: ClassVar[str]
    spellings: ClassVar[re.Pattern[str]]
    """The words of a column that holds it."""
    is_derived: ClassVar[bool] = True
    """Whether its raw forecast is a baseline that follows from the mean wind."""
    is_wind: ClassVar[bool] = True
    """Whether it is in m/s. Else it is a share of a capacity."""
    is_in_weather_model: ClassVar[bool] = False
    """Whether the forecasts may have a column of it, beside the mean wind."""
    has_direction: ClassVar[bool] = False
    is_above_wind: ClassVar[bool] = False
    """Whether it is never under the mean wind."""
    flags: ClassVar[tuple[str, ...]] = ()
    """Further columns of the observations, which mark readings that are not to be learned from."""
    passing_states: ClassVar[tuple[str, ...]] = ()
    """Qualities of readings, and causes of doubts, that leave a reading true.

    Such readings start an update or a stand-in, although the correctors do not learn from them.
    """
    standard_name: ClassVar[str | None] = None
    """Its name in the CF conventions."""
    limit_wording: ClassVar[str] = "{speed}"
    """How a warning names one of its limits."""
    is_farm: ClassVar[bool] = False
    """Whether its models get the features of `features/farms.py`."""
    must_earn_trust: ClassVar[bool] = False
    """Whether its baseline is so good that a correction is used only as far as it has beaten it."""
    top: ClassVar[float | None] = None
    """Its upper bound. The lower is 0."""
    quality: ClassVar[Mapping[str, float]] = {}
    """These stand in place of the [quality] settings, which are the mean wind's."""
    defaults: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """By section, settings that suit it better than the mean wind's. What the user sets comes first."""

    def __init__(self, project_settings: Settings) -> None:
        self.project_settings = project_settings
        self.availability = Availability(project_settings, self.top) if self.top else None
        """What is known of outages, for a target that has a capacity."""

    @cached_property
    def settings(self) -> TargetSettings:
        """The settings that decide its forecasts."""
        return TargetSettings.of(self.project_settings, self.own_settings())

    def own_settings(self) -> dict[str, Any]:
        """Return the settings in which it differs from the mean wind."""
        project = self.project_settings
        own: dict[str, Any] = {
            "warn_at": [],
            "predictors": [*(name for name in project.predictors if name != self.name), BEST_WIND],
            "quality": project.quality.model_copy(update=self.quality),
        }
        if isinstance(project.warn_trigger, list):  # Those are for the mean wind's limits.
            own["warn_trigger"] = "learned"
        for name, defaults in self.defaults.items():
            own[name] = getattr(project, name).with_defaults(defaults)
        own_section = getattr(project, self.name, None)
        for name in ("warn_at", "observation_delay"):
            value = getattr(own_section, name, None)
            if value is not None:
                own[name] = value
        return own

    @property
    def is_read_in_time(self) -> bool:
        """Whether its readings come soon enough for updates. A meter that is read monthly does not."""
        in_time = max(self.project_settings.observation_delay, self.settings.updates.reach)
        return self.settings.observation_delay <= in_time

    def table(self, name: str) -> str:
        """Return the name of its own table of some kind."""
        return names.of_target(self.name, name)

    @property
    def unit(self) -> str | None:
        """The unit of its readings and exports, if that is known."""
        return "m/s"

    def settings_used(self) -> Any:
        """Return the settings that decide its sizes and its first baseline."""
        return None

    def sizes(self, stations: pd.Series) -> Floats:
        """Return for each row what 1 in its own tables is in the user's unit, or NaN if that is not known."""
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
        """Return its raw forecast from the column `BEST_WIND`, before anything is learned."""
        raise NotImplementedError

    @staticmethod
    def learn_baseline(wind: Floats, missed: Floats, weights: Floats) -> Floats:
        """Return what to add to the first baseline at the `KNOTS`, from what it `missed` at a station.

        The weights are in days of readings.
        """
        raise NotImplementedError

    @staticmethod
    def impossible_forecasts(forecasts: pd.DataFrame) -> Mask:
        """Return which of the weather model's own values of it cannot be true."""
        return np.zeros(len(forecasts), bool)

    def faults(self, readings: pd.DataFrame, values: Floats) -> dict[str, Mask]:
        """Return which of the received readings fail each of its own tests. `values` are theirs, rescaled."""
        return {}

    def highest(self, readings: pd.DataFrame) -> dict[str, float]:
        """Return each station's highest reading. A few wild ones, or codes for none, do not count."""
        return readings.groupby("station")[self.name].quantile(0.995, "higher").dropna().to_dict()

    def remarks(self, readings: pd.DataFrame, stations: Set[str]) -> list[str]:
        """Return what a new project's user should know, from a sample of the readings."""
        return []

    def misfits(self, highest: Mapping[str, float]) -> dict[str, Text]:
        """Return a message for each station whose highest usual reading does not fit its size."""
        return {}

    def without_noise(self, values: Floats) -> Floats:
        """Return readings, with those that are only a little out of bounds put on the bounds."""
        return values

    def may_repeat(self, values: Floats) -> Mask:
        """Return which readings a sound sensor may give for hours on end."""
        return values <= self.settings.quality.calm

    def is_foreseeable(self, forecasts: pd.DataFrame) -> Mask:
        """Return which of its forecasts a sensor may be judged against."""
        return np.ones(len(forecasts), bool)

    def bounded(self, forecast: pd.DataFrame, wind: pd.DataFrame) -> pd.DataFrame:
        """Return its forecast, made to fit the mean wind's in the same rows."""
        return forecast

    def of_area(self, values: Sequence[Floats], stations: Sequence[str]) -> Floats:
        """Return what an area has of it, from its stations' values in the user's unit: here, the highest."""
        return reduce(np.maximum, values)

    def in_scores(self, value: float) -> float:
        """Return an error in m/s, or as a share of the capacity."""
        return value / (self.top or 1)

    def about(self, message: str) -> str:
        """Return a message that says which target it is about."""
        return Text("{target}: {message}", target=Text(self.title), message=message)

    def in_words(self, value: float) -> Text:
        """Return a value with its unit."""
        return Text("{speed}", speed=Wind(value))

    def column(self, name: str) -> str:
        """Return the export's name for a column of its own tables."""
        return parse_column(name).name_for(self.name)

    def whole_from_export(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """Return its part of a forecast or an update, as it would be with the full capacity."""
        rows = self.from_export(forecast)
        return self.availability.scaled_up(rows) if self.availability else rows

    def to_export(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """Return its own columns of the export. They are blank at a station of unknown size."""
        sizes = self.sizes(forecast["station"])
        columns = {}
        for name, values in forecast.items():
            column = parse_column(name)
            if column.is_amount and not self.is_wind:
                values = (values * sizes).round(9)  # Or full power may come out a hair over the capacity.
            if column.kind:
                columns[column.name_for(self.name)] = values
        columns[self.column("method")] = forecast["method"].where(columns[self.name].notna(), "")
        return pd.DataFrame(columns)

    def from_export(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """Return its part of a forecast or an update. One from before it was a target has no rows."""
        sizes = self.sizes(forecast["station"])
        own: dict[str, Any] = {"speed": np.nan, "raw_speed": np.nan, "method": ""}
        for name in forecast.columns.tolist():
            column = parse_column(name)
            if column.target == self.name:
                own[column.name_for(MEAN_WIND)] = (
                    forecast[name] / sizes if column.is_amount else forecast[name]
                )
        shared = forecast.filter(_OF_ALL_TARGETS)
        rows = pd.concat([shared, pd.DataFrame(own | {"direction": np.nan}, shared.index)], axis="columns")
        return rows[rows["speed"].notna()].reset_index(drop=True)
