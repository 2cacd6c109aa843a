"""What the correctors learn from: which observations, how much of the past, and how often."""

from typing import Literal, get_args

from pydantic import Field

from windfix_core.base.settings.correctors import Correctors
from windfix_core.base.settings.section import AlignmentRule, Days, Period, Section
from windfix_core.base.times import DAY, HOUR, MINUTE

WarmupMode = Literal[
    "previous_issue", "observations_shift", "observations_linear", "observations_sigmoid", "none"
]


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


def require_enough_warmup(warmup: Warmup, correctors: Correctors) -> None:
    """Raise a ValueError if the warm-up is too short for its mode or for a corrector."""
    window = correctors.window_lstm.window
    if "window_lstm" in correctors.enabled and window > warmup.length:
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
