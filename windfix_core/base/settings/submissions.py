"""What a wind farm sends to the grid, and when. None of it changes a forecast's values."""

from datetime import time, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from windfix_core.base.settings.section import Duration, Period, Section, Zone
from windfix_core.base.times import DAY, MINUTE

_MOST_POINTS = 5000
_USUAL_POINTS_AHEAD = 16
# These stand in file names and in the E format's tags.
Name = Annotated[str, Field(pattern=r"^\w[\w-]*$", max_length=60)]


class Submission(Section):
    """A file for each farm: either `at` some times of day, or `every` so often."""

    name: Name
    stations: list[str] = []
    """None means all that have a capacity."""
    at: list[time] = []
    """The times of day at which the points from the next day's start go out."""
    every: Period | None = None
    """How often the next points go out."""
    offset: Duration = timedelta(0)
    """With `every`, how long after each full period it goes out. If it is negative, how long before."""
    points: int | None = Field(None, ge=1, le=_MOST_POINTS)
    """Without it, one day's with `at`, and 16 with `every`."""
    step: Period = 15 * MINUTE
    timezone: Zone | None = None
    """The local clock. Without it, the display's zone."""
    template: str = Field("csv", min_length=1)
    """Either "csv", "inner_mongolia", "heilongjiang", or the path of your own."""
    codes: dict[str, Name] = {}
    """What the grid calls each station."""
    unit: Literal["kW", "MW"] = "MW"
    folder: str | None = Field(None, min_length=1)
    """Without it, `submissions/NAME` in the delivery's folder."""
    scored: tuple[int, int] | None = None
    """The numbers of the first and the last point that are scored. Without it, those of the first day."""

    @property
    def point_count(self) -> int:
        """The number of points in a file."""
        return self.points or (_USUAL_POINTS_AHEAD if self.every else DAY // self.step)

    @property
    def scored_points(self) -> tuple[int, int]:
        """The numbers of the first and the last point that are scored."""
        return self.scored or (1, DAY // self.step)

    @model_validator(mode="after")
    def _has_a_schedule(self) -> Self:
        if bool(self.at) == bool(self.every):
            raise ValueError('give either at = ["08:00"] or every = "15min"')
        if any(each.tzinfo or each.second or each.microsecond for each in self.at):
            raise ValueError('write each time of at like "08:00". Its zone is the setting timezone')
        if DAY % self.step or self.step % MINUTE:
            raise ValueError('step must be whole minutes that divide a day, such as "15min"')
        if self.every and (DAY % self.every or self.every % self.step):
            raise ValueError("every must divide a day, and be a whole number of steps")
        if self.offset and not (self.every and -self.every < self.offset < self.step):
            raise ValueError("offset goes with every. It must be under one step, and above minus every")
        if self.scored and not 1 <= self.scored[0] <= self.scored[1] <= self.point_count:
            raise ValueError(f"scored must be two numbers from 1 to {self.point_count}, the lower one first")
        return self
