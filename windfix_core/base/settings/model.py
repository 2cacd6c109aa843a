"""Every setting of a project."""

import re
from collections import Counter
from datetime import tzinfo
from itertools import chain
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from windfix_core.base.settings.addresses import is_url
from windfix_core.base.settings.availability import Declaration, available_share
from windfix_core.base.settings.code import Code, NamedCode
from windfix_core.base.settings.correctors import Correctors
from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.settings.downloads import FORECAST_SERVICES, Downloads
from windfix_core.base.settings.feed import ROLES, Feed
from windfix_core.base.settings.operation import Alerts, Cluster, Delivery, Display, Live, Retention
from windfix_core.base.settings.periods import Periods, Window
from windfix_core.base.settings.second_stage import AnomalySettings, Fusion
from windfix_core.base.settings.section import AlignmentRule, Days, Duration, Period, Section, Time
from windfix_core.base.settings.stretch import Stretch
from windfix_core.base.settings.submissions import Submission
from windfix_core.base.settings.targets import (
    Capacity,
    GustSettings,
    Limits,
    NoSensor,
    PowerCurve,
    PowerSettings,
)
from windfix_core.base.settings.updates import Updates
from windfix_core.base.tables import TARGETS, TargetName
from windfix_core.base.times import DAY, HOUR, MINUTE, parse_zone
from windfix_core.base.units import parse_capacity, power_factor

WarmupMode = Literal[
    "previous_issue", "observations_shift", "observations_linear", "observations_sigmoid", "none"
]
Probability = Annotated[float, Field(gt=0, lt=1)]


class Station(Section):
    name: str | None = Field(None, min_length=1)
    """What people call it, beside its id."""
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=360)
    height: float | None = Field(None, ge=0)
    elevation: float | None = None
    model_elevation: float | None = None
    capacity: Capacity | None = None
    power_curve: PowerCurve | None = None
    neighbours: list[str] | None = None
    aliases: list[str] | None = None
    """Other ids that the files give it."""
    changed: Time | None = None
    """When it was moved or rebuilt. It is learned afresh from then on."""

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self


class Quality(Section):
    """Observations that fail these tests are counted, and used neither for training nor for scores."""

    max_speed: float = Field(75.0, gt=0)
    spike: float = Field(15.0, gt=0)
    """The largest believable rise, in m/s, above the readings of the last 6 hours."""
    flat_readings: int = Field(12, ge=2, le=200)
    """This many equal readings in a row, over 6 hours or more, are a stuck sensor."""
    calm: float = Field(0.5, ge=0)
    """Speeds up to this may repeat for any length of time."""


class Alignment(Section):
    """How readings that are off the forecast's steps, or finer, give a value for each step."""

    rule: AlignmentRule = "nearest"
    """The "nearest" reading, the "mean" of those near, a step's "mean_before" or "max_before", "exact"."""
    within: Period = 30 * MINUTE
    """What counts as near. It is at most half a step."""


class Warmup(Section):
    """Steps put before the first lead, so that a sequence model does not start cold."""

    mode: WarmupMode = "previous_issue"
    """One of previous_issue, observations_shift, observations_linear, observations_sigmoid and none."""
    steps: int = Field(10, ge=0, le=1000)
    blend_steps: int = Field(6, ge=1)
    """How long the linear and sigmoid modes take from the last observation to the forecast."""

    @property
    def length(self) -> int:
        """The number of steps, which is 0 if there is no warm-up."""
        return 0 if self.mode == "none" else self.steps

    @property
    def is_observed(self) -> bool:
        """Whether it is made of observations."""
        return self.mode.startswith("observations")


class History(Section):
    """What the correctors see of the time before the cutoff."""

    form: Literal["summary", "sequence"] = "summary"
    """Either "summary" (mean, maximum, spread) or "sequence" (observed and forecast values too)."""
    length: Period = 24 * HOUR
    neighbours: int = Field(3, ge=0)
    """Other stations to use: the nearest, or without coordinates those that correlate best."""


class Training(Section):
    """When models are trained, and on what."""

    every: Days = 14 * DAY
    """The retraining period. A young project trains more often."""
    window: Days = 365 * DAY
    """How far back the training data reaches."""
    max_rows: int = Field(200_000, ge=100)
    """A larger window is sampled down to about this many rows."""
    seed: int = Field(0, ge=0, lt=2**31)
    threads: int = Field(0, ge=0)
    """The cores that a backfill uses. 0 is all of them, up to 4. It changes no result."""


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

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if re.search(r"://.*:.*@", self.store):
            raise ValueError("store must not hold a password. Give credentials in the environment")
        window = self.correctors.window_lstm.window
        warmup = self.warmup
        if "window_lstm" in self.correctors.enabled and window > warmup.length:
            if warmup.mode == "none":
                modes = ", ".join(mode for mode in get_args(WarmupMode) if mode != "none")
                raise ValueError(
                    f"window_lstm needs a warm-up to fill its first window. Set warmup.mode to: {modes}"
                )
            raise ValueError(
                f"correctors.window_lstm.window ({window}) is longer than the warm-up that must fill it. "
                f"Make it at most warmup.steps ({warmup.steps}), or raise those to {window}"
            )
        if warmup.is_observed and not warmup.steps:
            raise ValueError(f'warmup.mode "{warmup.mode}" needs warmup.steps of 1 or more. Or choose "none"')
        if isinstance(self.warn_trigger, list) and len(self.warn_trigger) != len(self.warn_at):
            raise ValueError("warn_trigger must have one probability for each limit in warn_at")
        if taken := set(self.predictors).intersection(ROLES):
            raise ValueError(
                f'predictors names "{taken.pop()}", which has a role already. Name further columns'
            )
        return self

    @model_validator(mode="after")
    def _names_are_clear(self) -> Self:
        aliases = [alias for station in self.stations.values() for alias in station.aliases or ()]
        for alias in aliases:
            if alias in self.stations or aliases.count(alias) > 1:
                raise ValueError(
                    f'the alias "{alias}" must stand for one station, and have no section of its own'
                )
        for station, count in Counter(chain(*self.groups.values())).items():
            if count > 1:
                raise ValueError(f'the station "{station}" is listed more than once under [groups]')
            if station in aliases:
                raise ValueError(f'"{station}" under [groups] is an alias. List the station by its own id')
        if any(stretch.kind == "forecasts" and stretch.stations for stretch in self.believe):
            raise ValueError("an issue is believed as a whole: take stations out of that [[believe]]")
        return self

    @field_validator("targets")
    @classmethod
    def _in_order(cls, targets: list[TargetName]) -> list[TargetName]:
        return [name for name in TARGETS if name in targets]

    @model_validator(mode="after")
    def _limits_have_targets(self) -> Self:
        for target, setting, limits in [("speed", "", self.warn_at), ("gust", "gust.", self.gust.warn_at)]:
            if limits and target not in self.targets:
                raise ValueError(f'{setting}warn_at is set, but "{target}" is not among the targets')
        return self

    @model_validator(mode="after")
    def _windows_can_be_given(self) -> Self:
        for window in self.windows:
            for target in window.limits.keys() - set(self.targets):
                raise ValueError(f'"{window.activity}" has a limit for "{target}", which is no target')
        for activity, count in Counter(window.activity for window in self.windows).items():
            if count > 1:
                raise ValueError(f'two of the [[windows]] are named "{activity}"')
        for name, stations in self.areas.items():
            if name in {*self.stations, *chain(*self.areas.values())}:
                raise ValueError(f'"{name}" is both an area and a station. Give the area another name')
            if len(set(stations)) < len(stations):
                raise ValueError(f'the area "{name}" lists a station twice')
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
