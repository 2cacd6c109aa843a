"""The settings of the targets other than the mean wind, and of the sites that have no sensor."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.section import AlignmentRule, Duration, Section
from windfix_core.base.units import parse_capacity, parse_power_unit

Limits = list[Annotated[float, Field(gt=0)]]


def _is_curve(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if len(points) < 2 or any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("must be pairs of a speed and a power, by rising speed: [[3, 0], [12, 1], [25, 1]]")
    if min(min(point) for point in points) < 0 or not max(power for _, power in points):
        raise ValueError("must have no negative number, and some power")
    return points


def _is_capacity(capacity: float | str) -> float | str:
    parse_capacity(capacity)
    return capacity


PowerCurve = Annotated[list[tuple[float, float]], AfterValidator(_is_curve)]
Capacity = Annotated[float | str, AfterValidator(_is_capacity)]


class GustSettings(Section):
    """For the target "gust"."""

    warn_at: Limits = []
    """Warning limits of the gusts, in m/s."""
    alignment: AlignmentRule = "max_before"
    """The highest reading of each step. Set "nearest" if the weather model's gust is that of one instant."""
    observation_delay: Duration | None = None


class PowerSettings(Section):
    """For the target "power". A line such as observation_delay = "31d" is for meters that are read late."""

    unit: Annotated[str, AfterValidator(parse_power_unit)] | None = None
    """That of the stored readings and of the forecasts. Files that state another are converted."""
    curve: PowerCurve | None = None
    observation_delay: Duration | None = None
    formula: Literal["central_china", "north_china", "south_china"] = "central_china"
    """How a day's accuracy is scored: "central_china", "north_china" or "south_china"."""
    pass_within: float = Field(0.25, gt=0, lt=1)
    """A point passes if its error is under this share of the running capacity."""
    vendor: Feed | None = None
    """Another power forecast, which is scored beside this one."""


class NoSensor(Section):
    """Stations with no sensor."""

    enabled: bool = False
    """Correct them from the stations that have one, as far as that has proved to help."""
