"""When issues come."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from windfix_core.base.settings.section import Period, Section, Time
from windfix_core.base.times import DAY, HOUR, MINUTE, SECOND, Span, midnight

_IN_ORDER = AfterValidator(lambda values: sorted(set(values)))
Hours = Annotated[list[Annotated[int, Field(ge=0, le=23)]], _IN_ORDER]
Minutes = Annotated[list[Annotated[int, Field(ge=0, le=59)]], _IN_ORDER]


class CycleChange(Section):
    """Other issue times, from some time on."""

    start: Time
    hours: Hours = Field(min_length=1)
    minutes: Minutes = Field([0], min_length=1)


class Cycle(Section):
    """When the primary source is issued. Each issue time is a partition."""

    start: Time
    """The first issue to correct. For an archive that gets no more, add "end" with its last."""
    end: Time | None = None
    """The last issue, for an archive that gets no more."""
    hours: Hours = Field(min_length=1)
    """Hours of the day, in UTC, that have an issue."""
    minutes: Minutes = Field([0], min_length=1)
    """Minutes past those hours."""
    other_hours: Hours = []
    """Hours whose issues are not meant to be corrected."""
    step: Period
    """Time between the first leads. The warm-up uses the same step."""
    changes: list[CycleChange] = []

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if any(later.start <= earlier.start for earlier, later in pairwise(self._eras)):
            raise ValueError("each of the changes must start after the one before, and after start")
        if self.start not in self:
            raise ValueError("start must be at one of the listed hours and minutes")
        if self.end and self.end < self.start:
            raise ValueError("end must not be before start")
        return self

    def __contains__(self, time: datetime) -> bool:
        era = self._eras[self._era_at(time)]
        on_minute = not (time.second or time.microsecond)
        return on_minute and time >= self.start and time.hour in era.hours and time.minute in era.minutes

    @property
    def cron(self) -> str:
        """A cron line for every time of day that ever has an issue."""
        every = self.widened()
        hours = "*" if len(every.hours) == 24 else ",".join(map(str, every.hours))
        return f"{','.join(map(str, every.minutes))} {hours} * * *"

    def widened(self) -> Self:
        """Return the cycle without changes that has every hour and minute that this one ever has."""
        hours = sorted({hour for era in self._eras for hour in era.hours})
        minutes = sorted({minute for era in self._eras for minute in era.minutes})
        return self.model_copy(update={"hours": hours, "minutes": minutes, "changes": []})

    def at_or_after(self, time: datetime) -> datetime:
        """Return the first issue time that is not before a time."""
        number = self._era_at(time)
        day = midnight(time)
        times = self._times_of_day(number)
        found = day + times[bisect_left(times, time - day)]
        if number < len(self.changes) and found >= self.changes[number].start:
            return self.at_or_after(self.changes[number].start)
        return found

    def after(self, time: datetime) -> datetime:
        """Return the first issue time after a time."""
        return self.at_or_after(time + SECOND)

    def before(self, time: datetime) -> datetime:
        """Return the last issue time before a time."""
        number = self._era_at(time - timedelta.resolution)
        day = midnight(time)
        times = self._times_of_day(number)
        found = day + times[bisect_left(times, time - day) - 1]
        if number and found < self.changes[number - 1].start:
            return self.before(self.changes[number - 1].start)
        return found

    def within(self, span: Span) -> Iterator[datetime]:
        """Yield the issue times of a span, whether or not an issue came."""
        tick = self.at_or_after(max(span.first, self.start))
        while tick <= span.last:
            yield tick
            tick = self.after(tick)

    def first_days(self) -> list[datetime]:
        """Return a day's issue times from the start and from each change: between them, every time of day."""
        return [time for era in self._eras for time in self.within(Span(era.start, era.start + DAY))]

    @property
    def _eras(self) -> "list[Cycle | CycleChange]":
        return [self, *self.changes]

    def _era_at(self, time: datetime) -> int:
        return bisect_right(self.changes, time, key=lambda change: change.start)

    def _times_of_day(self, era: int) -> list[timedelta]:
        return _times_of_day(tuple(self._eras[era].hours), tuple(self._eras[era].minutes))


@cache
def _times_of_day(hours: tuple[int, ...], minutes: tuple[int, ...]) -> list[timedelta]:
    """Between the day before's last and the next day's first."""
    times = [hour * HOUR + minute * MINUTE for hour in hours for minute in minutes]
    return [times[-1] - DAY, *times, times[0] + DAY]
