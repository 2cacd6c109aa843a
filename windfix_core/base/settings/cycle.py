"""When issues come."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from windfix_core.base.settings.section import Period, Section, Time, Zone
from windfix_core.base.times import DAY, HOUR, MINUTE, SECOND, Span, midnight, parse_zone

_IN_ORDER = AfterValidator(lambda values: sorted(set(values)))
Hours = Annotated[list[Annotated[int, Field(ge=0, le=23)]], _IN_ORDER]
Minutes = Annotated[list[Annotated[int, Field(ge=0, le=59)]], _IN_ORDER]
# Changes of the clocks are looked for up to here. No zone's rules are known further ahead.
_HORIZON = datetime(2060, 1, 1, tzinfo=UTC)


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
    """Hours of the day that have an issue. They are in UTC, unless a "timezone" is added here."""
    minutes: Minutes = Field([0], min_length=1)
    """Minutes past those hours."""
    timezone: Zone | None = None
    """The zone of these hours, for a source whose issues move with summer time."""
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
            raise ValueError(f"start must be at one of the listed hours and minutes, in {self.zone_name}")
        if self.end and self.end < self.start:
            raise ValueError("end must not be before start")
        return self

    def __contains__(self, time: datetime) -> bool:
        if self.timezone:
            return time >= self.start and self.at_or_after(time) == time
        era = self._eras[self._era_at(time)]
        on_minute = not (time.second or time.microsecond)
        return on_minute and time >= self.start and time.hour in era.hours and time.minute in era.minutes

    @property
    def zone_name(self) -> str:
        """The name of the zone that its hours are in."""
        return self.timezone or "UTC"

    def on_its_clock(self, time: datetime) -> datetime:
        """Return the date and time that the source's own clock shows at some time."""
        shown = time.astimezone(parse_zone(self.timezone)) if self.timezone else time
        return shown.replace(tzinfo=None)

    @property
    def cron(self) -> str:
        """A cron line, in UTC, for every time of day that ever has an issue."""
        every = self.widened()
        hours = "*" if len(every.hours) == 24 else ",".join(map(str, every.hours))
        return f"{','.join(map(str, every.minutes))} {hours} * * *"

    def widened(self) -> Self:
        """Return the cycle in UTC, without changes, that has every hour and minute that this one ever has."""
        hours = sorted({hour for era in self._eras for hour in era.hours})
        minutes = sorted({minute for era in self._eras for minute in era.minutes})
        if self.timezone:
            times = self.first_days()
            hours = sorted({time.hour for time in times})
            minutes = sorted({time.minute for time in times})
        return self.model_copy(update={"hours": hours, "minutes": minutes, "changes": [], "timezone": None})

    def at_or_after(self, time: datetime) -> datetime:
        """Return the first issue time that is not before a time."""
        number = self._era_at(time)
        day = midnight(time)
        times = self._times_of_day(number, day)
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
        times = self._times_of_day(number, day)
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
        """Return a day's issue times from the start and from each change: between them, every time of day.

        In a zone, the days around each kind of change of its clocks are among them.
        """
        spans = [Span(era.start, era.start + DAY) for era in self._eras]
        if self.timezone:
            for first, last in pairwise([*(era.start for era in self._eras), _HORIZON]):
                days = _clock_changes(self.timezone, first, last)
                spans += [Span(day - 2 * DAY, day + 2 * DAY) for day in days]
        return [time for span in spans for time in self.within(span)]

    @property
    def _eras(self) -> "list[Cycle | CycleChange]":
        return [self, *self.changes]

    def _era_at(self, time: datetime) -> int:
        return bisect_right(self.changes, time, key=lambda change: change.start)

    def _times_of_day(self, era: int, day: datetime) -> list[timedelta]:
        hours = tuple(self._eras[era].hours)
        minutes = tuple(self._eras[era].minutes)
        if self.timezone:
            return _times_in_zone(hours, minutes, self.timezone, day)
        return _times_of_day(hours, minutes)


@cache
def _times_of_day(hours: tuple[int, ...], minutes: tuple[int, ...]) -> list[timedelta]:
    """Return a day's issue times, with the last of the day before and the first of the next."""
    times = [hour * HOUR + minute * MINUTE for hour in hours for minute in minutes]
    return [times[-1] - DAY, *times, times[0] + DAY]


@lru_cache(maxsize=4096)
def _times_in_zone(
    hours: tuple[int, ...], minutes: tuple[int, ...], zone: str, day: datetime
) -> list[timedelta]:
    """Return the issue times of the days around one, each as the time since that day began in UTC.

    A time that the clocks skip comes that much later. One that they repeat comes once, the first time.
    """
    dates = [day.replace(tzinfo=parse_zone(zone)) + number * DAY for number in range(-2, 3)]
    times = [date.replace(hour=hour, minute=minute) for date in dates for hour in hours for minute in minutes]
    return sorted({time.astimezone(UTC) - day for time in times})


@cache
def _clock_changes(zone: str, first: datetime, last: datetime) -> list[datetime]:
    """Return the first day of each kind on which a zone's clocks change, between two times."""
    clock = parse_zone(zone)
    days = [first + number * DAY for number in range((last - first) // DAY + 2)]
    offsets = [day.astimezone(clock).utcoffset() for day in days]
    first_of_kind: dict[object, datetime] = {}
    for day, (before, after) in zip(days, pairwise(offsets), strict=False):
        if before != after:
            first_of_kind.setdefault((before, after), day)
    return list(first_of_kind.values())
