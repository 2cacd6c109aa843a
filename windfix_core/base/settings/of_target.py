"""The settings that decide one target's forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from itertools import repeat
from typing import Any, Literal, Self

from windfix_core.base.settings.code import Code
from windfix_core.base.settings.correctors import Correctors
from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.settings.learning import Alignment, History, Quality, Training, Warmup
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.second_stage import AnomalySettings, Fusion
from windfix_core.base.settings.stations import Station
from windfix_core.base.settings.stretch import Stretch
from windfix_core.base.settings.updates import Updates
from windfix_core.base.times import DAY


@dataclass(frozen=True)
class TargetSettings:
    """The methods take these and not the project's, so none can use one target's limits for another.

    Each has the meaning of the project's setting of the same name.
    """

    # Each target has its own of these.
    observation_delay: timedelta
    warn_at: list[float]
    warn_trigger: Literal["learned"] | float | list[float]
    predictors: list[str]
    quality: Quality
    alignment: Alignment
    training: Training
    correctors: Correctors
    fusion: Fusion
    anomaly: AnomalySettings
    # All targets share these.
    primary: str
    issues: Cycle
    quantiles: int
    features: list[Code]
    warmup: Warmup
    history: History
    updates: Updates
    stations: dict[str, Station]
    groups: dict[str, list[str]]
    leave_out: list[Stretch]
    believe: list[Stretch]

    @classmethod
    def of(cls, project: Settings, own: Mapping[str, Any] = {}) -> Self:
        """Return the project's settings, with a target's `own` in place of some."""
        # A name changes no forecast, so giving one must not make the models stale.
        stations = {key: each for key, each in project.stations.items() if each.model_fields_set != {"name"}}
        own = {"stations": stations, **own}
        return cls(**{field.name: own.get(field.name, getattr(project, field.name)) for field in fields(cls)})

    def cutoff(self, issue_time: datetime) -> datetime:
        """Return the time of the newest observation that an issue may use."""
        return issue_time - self.observation_delay

    @property
    def lag(self) -> timedelta:
        """How much further back to look for recent errors, where readings come weeks late."""
        return self.observation_delay if self.observation_delay > 7 * DAY else timedelta(0)

    def triggers(self) -> dict[float, float | None]:
        """Return each warning limit with its trigger, or with None if that is learned."""
        given = None if self.warn_trigger == "learned" else self.warn_trigger
        return dict(zip(self.warn_at, given if isinstance(given, list) else repeat(given), strict=False))

    def places(self) -> dict[str, dict[str, Any]]:
        """Return what is said of where the stations are, and of their neighbours."""
        said = {"latitude", "longitude", "height", "elevation", "neighbours"}
        return {name: about.model_dump(include=said) for name, about in self.stations.items()}
