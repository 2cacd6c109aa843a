"""A project's settings as a whole, and the checks that span several of their sections."""

import re
from collections import Counter
from datetime import tzinfo
from itertools import chain
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from windfix_core.base.settings.addresses import is_url
from windfix_core.base.settings.availability import Declaration, available_share
from windfix_core.base.settings.code import Code, NamedCode
from windfix_core.base.settings.correctors import Correctors
from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.settings.downloads import FORECAST_SERVICES, Downloads
from windfix_core.base.settings.feed import ROLES, Feed
from windfix_core.base.settings.learning import (
    Alignment,
    History,
    Quality,
    Training,
    Warmup,
    require_enough_warmup,
)
from windfix_core.base.settings.operation import Alerts, Cluster, Delivery, Display, Live, Retention
from windfix_core.base.settings.periods import Periods, Window, require_usable_windows
from windfix_core.base.settings.second_stage import AnomalySettings, Fusion
from windfix_core.base.settings.section import Duration, Section
from windfix_core.base.settings.stations import Station, require_clear_ids
from windfix_core.base.settings.stretch import Stretch
from windfix_core.base.settings.submissions import Submission
from windfix_core.base.settings.targets import (
    GustSettings,
    Limits,
    NoSensor,
    PowerSettings,
)
from windfix_core.base.settings.updates import Updates
from windfix_core.base.tables import TARGETS, TargetName
from windfix_core.base.times import HOUR, parse_zone
from windfix_core.base.units import parse_capacity, power_factor

Probability = Annotated[float, Field(gt=0, lt=1)]


class Settings(Section):
    primary: str
    """The source that is corrected. Any others are predictors."""
    targets: list[TargetName] = Field(["speed"], min_length=1)
    """What is observed, and so is corrected: any of "speed", "gust" and "power"."""
    observation_delay: Duration = 12 * HOUR
    """An issue uses observations up to its issue time minus this. Negative if forecasts arrive late."""
    warn_at: Limits = []
    """Warning limits in m/s. Each gets a probability and a yes or no in the forecast."""
    warn_trigger: Literal["learned"] | Probability | list[Probability] = "learned"
    """The probability at which to warn: "learned" from the past, a number, or one for each limit."""
    quantiles: int = Field(9, ge=1, le=99)
    """How many evenly spaced quantiles each forecast has."""
    predictors: list[str] = []
    """Further numeric columns of the forecasts to learn from, such as "temperature" or "gust"."""
    features: list[NamedCode] = []
    """Functions of your own that add features, as "module:name"."""
    simulated: bool = False
    """True labels all output as made from simulated data."""
    store: str = Field("store", min_length=1)
    """Where data and models are kept: a folder or an fsspec URL."""
    forecasts: list[Feed] = Field(min_length=1)
    observations: list[Feed] = Field(min_length=1)
    issues: Cycle
    downloads: Downloads = Downloads()
    live: Live = Live()
    updates: Updates = Updates()
    gust: GustSettings = GustSettings()
    power: PowerSettings = PowerSettings()
    network: NoSensor = NoSensor()
    delivery: Delivery = Delivery()
    display: Display = Display()
    periods: Periods = Periods()
    alerts: Alerts = Alerts()
    retention: Retention = Retention()
    cluster: Cluster = Cluster()
    quality: Quality = Quality()
    alignment: Alignment = Alignment()
    warmup: Warmup = Warmup()
    history: History = History()
    training: Training = Training()
    correctors: Correctors = Correctors()
    fusion: Fusion = Fusion()
    anomaly: AnomalySettings = AnomalySettings()
    stations: dict[str, Station] = {}
    groups: dict[str, Annotated[list[str], Field(min_length=1)]] = {}
    """Nearby stations that share their models. `windfix group` writes these."""
    areas: dict[str, Annotated[list[str], Field(min_length=1)]] = {}
    """Named sets of stations, each with a highest wind and a total power."""
    windows: list[Window] = []
    availability: list[Declaration] = []
    submissions: list[Submission] = []
    leave_out: list[Stretch] = []
    """Stretches not to learn from."""
    believe: list[Stretch] = []
    """Stretches that are right, however they look."""

    @field_validator("targets")
    @classmethod
    def _in_order(cls, targets: list[TargetName]) -> list[TargetName]:
        return [name for name in TARGETS if name in targets]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if re.search(r"://.*:.*@", self.store):
            raise ValueError("store must not hold a password. Give credentials in the environment")
        require_enough_warmup(self.warmup, self.correctors)
        require_clear_ids(self.stations, self.groups, self.areas)
        require_usable_windows(self.windows, self.targets)
        if isinstance(self.warn_trigger, list) and len(self.warn_trigger) != len(self.warn_at):
            raise ValueError("warn_trigger must have one probability for each limit in warn_at")
        if taken := set(self.predictors).intersection(ROLES):
            raise ValueError(
                f'predictors names "{taken.pop()}", which has a role already. Name further columns'
            )
        if any(stretch.kind == "forecasts" and stretch.stations for stretch in self.believe):
            raise ValueError("an issue is believed as a whole: take stations out of that [[believe]]")
        return self

    @model_validator(mode="after")
    def _limits_have_targets(self) -> Self:
        for target, setting, limits in [("speed", "", self.warn_at), ("gust", "gust.", self.gust.warn_at)]:
            if limits and target not in self.targets:
                raise ValueError(f'{setting}warn_at is set, but "{target}" is not among the targets')
        return self

    @model_validator(mode="after")
    def _outages_fit_the_farms(self) -> Self:
        if (self.availability or self.submissions) and "power" not in self.targets:
            raise ValueError('[[availability]] and [[submissions]] need "power" among the targets')
        for declared in self.availability:
            span = declared.span(self.local_zone(declared.timezone))
            if span.last < span.first:
                raise ValueError("in [[availability]], last must not be before first")
            for station in declared.stations if declared.capacity is not None else ():
                try:
                    self.available_share(declared, station)
                except ValueError as error:
                    raise ValueError(f'the [[availability]] of "{station}": {error}') from None
        return self

    @model_validator(mode="after")
    def _submissions_can_be_made(self) -> Self:
        for name, count in Counter(each.name.casefold() for each in self.submissions).items():
            if count > 1 or name == "issued":
                raise ValueError(f'the name "{name}" is taken. Give each of the [[submissions]] its own')
        for submission in self.submissions:
            farms = submission.stations or self.farms()
            if not farms:
                raise ValueError("[[submissions]] need a station with a capacity under [stations]")
            for station in farms:
                if self.installed_capacity(station, submission.unit) is None:
                    raise ValueError(
                        f'to submit "{station}", give its capacity with a unit under [stations]: "49.5 MW"'
                    )
            for station in submission.codes.keys() - set(farms):
                raise ValueError(f'"{submission.name}" has a code for "{station}", which it does not submit')
        return self

    @model_validator(mode="after")
    def _services_can_be_asked(self) -> Self:
        paths = Counter(feed.path for feed in [*self.forecasts, *self.observations])
        for kind in ("forecasts", "observations"):
            for feed in (feed for feed in getattr(self, kind) if feed.service):
                if (feed.service in FORECAST_SERVICES) != (kind == "forecasts"):
                    raise ValueError(f'the service "{feed.service}" has no {kind}')
                if paths[feed.path] > 1:
                    raise ValueError(f'"{feed.path}" is the path of two sections. A service needs its own')
                if kind == "forecasts" and not self.coordinates():
                    raise ValueError("to fetch forecasts, give a latitude and a longitude under [stations]")
                model = feed.source or self.primary
                if feed.service == "open-meteo" and re.fullmatch("best_match|.*_seamless", model):
                    raise ValueError(f'"{model}" is a blend with no issue time. Name a model: "ecmwf_ifs"')
        return self

    def coordinates(self) -> dict[str, tuple[float, float]]:
        """Return the latitude and the longitude of each station that has them."""
        return {
            name: (station.latitude, station.longitude)
            for name, station in self.stations.items()
            if station.latitude is not None and station.longitude is not None
        }

    def urls(self) -> list[str]:
        """Return the paths that lead to the user's own servers."""
        sections = [*self.forecasts, *self.observations, *self.availability, self.power.vendor]
        paths = [section.path for section in sections if section and section.path]
        return list(dict.fromkeys(filter(is_url, paths)))

    @property
    def has_downloads(self) -> bool:
        """Whether anything is fetched. Otherwise no service or server is contacted for input."""
        return any(feed.service for feed in [*self.forecasts, *self.observations]) or bool(self.urls())

    def local_zone(self, own: str | None = None) -> tzinfo:
        """Return a section's `own` zone, or else the display's."""
        return parse_zone(own or self.display.timezone or self.delivery.timezone)

    def farms(self) -> list[str]:
        """Return the stations that have a capacity."""
        return [name for name, station in self.stations.items() if station.capacity]

    def installed_capacity(self, station: str, unit: str) -> float | None:
        """Return a station's capacity in a unit such as MW, or None if the settings do not tell it."""
        given = self.stations.get(station, Station()).capacity
        if not given:
            return None
        number, own_unit = parse_capacity(given)
        own_unit = own_unit or self.power.unit
        factor = power_factor(own_unit, unit) if own_unit else None
        return number * factor if factor else None

    def available_share(self, declared: Declaration, station: str) -> float:
        """Return the share of a station's capacity that a declaration leaves. A misfit raises ValueError."""
        assert declared.capacity is not None
        if station not in self.stations:
            raise ValueError("there is no such station under [stations]")
        return available_share(declared.capacity, self.stations[station].capacity, self.power.unit)

    def stations_asked_of(self) -> set[str]:
        """Return the stations that the areas and the work windows name."""
        named = chain(*self.areas.values(), *(window.stations for window in self.windows))
        return set(named) - self.areas.keys()

    def aliases(self) -> dict[str, str]:
        """Return the station that each alias stands for."""
        return {alias: name for name, station in self.stations.items() for alias in station.aliases or ()}

    def own_code(self) -> list[Code]:
        """Return all the user's own code that the settings name."""
        return [*self.features, *self.correctors.own_code()]
