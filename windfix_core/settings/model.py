"""Every setting of a project."""

from datetime import datetime, timedelta
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from windfix_core.settings.correctors import Correctors
from windfix_core.settings.cycle import Cycle
from windfix_core.settings.operation import Alerts, Delivery, Live
from windfix_core.settings.second_stage import AnomalySettings, Fusion
from windfix_core.settings.section import Days, Duration, Period, Section
from windfix_core.times import DAY, HOUR

WarmupMode = Literal[
    "previous_issue", "observations_shift", "observations_linear", "observations_sigmoid", "none"
]


class Feed(Section):
    """Where files come from. Repeat the section for more places."""

    path: str = Field(min_length=1)
    """A file, folder or glob. A relative path starts at this project's folder."""


class Station(Section):
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=360)
    neighbours: list[str] | None = None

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


class Warmup(Section):
    """Steps put before the first lead, so that a sequence model does not start cold."""

    mode: WarmupMode = "previous_issue"
    """One of previous_issue, observations_shift, observations_linear, observations_sigmoid and none."""
    steps: int = Field(10, ge=0, le=1000)
    blend_steps: int = Field(6, ge=1)
    """How long the linear and sigmoid modes take from the last observation to the forecast."""

    @property
    def length(self) -> int:
        return 0 if self.mode == "none" else self.steps

    @property
    def is_observed(self) -> bool:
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
    """The retraining period. A young project also trains on days 1, 2, 4, 8 and so on."""
    window: Days = 365 * DAY
    """How far back the training data reaches."""
    max_rows: int = Field(200_000, ge=100)
    """A larger window is sampled down to about this many rows."""
    seed: int = Field(0, ge=0, lt=2**31)


class Settings(Section):
    primary: str
    """The source that is corrected. Any others are predictors."""
    observation_delay: Duration = 12 * HOUR
    """An issue uses observations up to its issue time minus this. Negative if forecasts arrive late."""
    warn_at: list[Annotated[float, Field(gt=0)]] = []
    """Warning limits in m/s. They are stored, but no warnings are issued yet."""
    simulated: bool = False
    """True labels all output as made from simulated data."""
    store: str = Field("store", min_length=1)
    """Where data and models are kept: a folder or an fsspec URL."""
    forecasts: list[Feed] = Field(min_length=1)
    observations: list[Feed] = Field(min_length=1)
    issues: Cycle
    live: Live = Live()
    delivery: Delivery = Delivery()
    alerts: Alerts = Alerts()
    quality: Quality = Quality()
    warmup: Warmup = Warmup()
    history: History = History()
    training: Training = Training()
    correctors: Correctors = Correctors()
    fusion: Fusion = Fusion()
    anomaly: AnomalySettings = AnomalySettings()
    stations: dict[str, Station] = {}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        window, warmup = self.correctors.window_lstm.window, self.warmup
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
        return self

    def cutoff(self, issue_time: datetime) -> datetime:
        """The time of the newest observation that an issue may use."""
        return issue_time - self.observation_delay

    def anchor(self, issue_time: datetime) -> datetime:
        """When the models in force for an issue were trained."""
        return self.issues.start + anchor_age(issue_time - self.issues.start, self.training.every)


def anchor_age(age: timedelta, every: timedelta) -> timedelta:
    """The project's age at its newest anchor: 0, 1, 2, 4, 8... days, then each multiple of `every`.

    >>> sorted({anchor_age(day * DAY, 14 * DAY).days for day in range(45)})
    [0, 1, 2, 4, 8, 14, 28, 42]
    """
    if age >= every:
        return age // every * every
    return DAY * 2 ** (age.days.bit_length() - 1) if age.days > 0 else timedelta(0)
