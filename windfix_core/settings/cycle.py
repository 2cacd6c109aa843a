"""When issues come."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from windfix_core.settings.section import Period, Section, Time
from windfix_core.times import DAY, HOUR, MINUTE, SECOND, Span, midnight


class Cycle(Section):
    """When the primary source is issued. Each issue time is a partition."""

    start: Time
    """The first issue to correct. For an archive that gets no more, add "end" with its last."""
    end: Time | None = None
    """The last issue, for an archive that gets no more."""
    hours: list[Annotated[int, Field(ge=0, le=23)]] = Field(min_length=1)
    """Hours of the day, in UTC, that have an issue."""
    minutes: list[Annotated[int, Field(ge=0, le=59)]] = Field([0], min_length=1)
    """Minutes past those hours."""
    step: Period
    """Time between the first leads. The warm-up uses the same step."""

    @field_validator("hours", "minutes")
    @classmethod
    def _in_order(cls, values: list[int]) -> list[int]:
        return sorted(set(values))

    @model_validator(mode="after")
    def _starts_on_cycle(self) -> Self:
        if self.start not in self:
            raise ValueError("start must be at one of the listed hours and minutes")
        if self.end and self.end < self.start:
            raise ValueError("end must not be before start")
        return self

    def __contains__(self, time: datetime) -> bool:
        on_minute = not (time.second or time.microsecond)
        return on_minute and time >= self.start and time.hour in self.hours and time.minute in self.minutes

    @property
    def cron(self) -> str:
        hours = "*" if len(self.hours) == 24 else ",".join(map(str, self.hours))
        return f"{','.join(map(str, self.minutes))} {hours} * * *"

    def at_or_after(self, time: datetime) -> datetime:
        day = midnight(time)
        return day + self._times_of_day[bisect_left(self._times_of_day, time - day)]

    def after(self, time: datetime) -> datetime:
        return self.at_or_after(time + SECOND)

    def before(self, time: datetime) -> datetime:
        day = midnight(time)
        return day + self._times_of_day[bisect_left(self._times_of_day, time - day) - 1]

    def within(self, span: Span) -> Iterator[datetime]:
        """The issue times of a span, whether or not an issue came."""
        tick = self.at_or_after(max(span.first, self.start))
        while tick <= span.last:
            yield tick
            tick = self.after(tick)

    @property
    def _times_of_day(self) -> list[timedelta]:
        return _times_of_day(tuple(self.hours), tuple(self.minutes))


@cache
def _times_of_day(hours: tuple[int, ...], minutes: tuple[int, ...]) -> list[timedelta]:
    """Between the day before's last and the next day's first."""
    times = [hour * HOUR + minute * MINUTE for hour in hours for minute in minutes]
    return [times[-1] - DAY, *times, times[0] + DAY]
