"""When a submission is due, and which points it has."""

from dataclasses import dataclass
from datetime import UTC, datetime, time, tzinfo

import pandas as pd

from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.submissions import Submission
from windfix_core.base.times import DAY, Span


@dataclass(frozen=True)
class Schedule:
    """It goes by the local clock, and gives times in UTC.

    >>> from datetime import timedelta, timezone
    >>> daily = Schedule(Submission(name="daily", at=["08:00"]), timezone(timedelta(hours=8)), ["A"])
    >>> due = daily.newest(datetime(2024, 3, 1, 5, tzinfo=UTC))
    >>> [f"{time:%d %H:%M}" for time in (due, *daily.points(due)[[0, -1]])]
    ['01 00:00', '01 16:15', '02 16:00']
    """

    section: Submission
    zone: tzinfo
    farms: list[str]

    def due_times(self, span: Span) -> list[datetime]:
        """Return the times in a span at which it is due."""
        first_day = (span.first - DAY).astimezone(self.zone).date()
        days = [first_day + number * DAY for number in range((span.last - span.first).days + 4)]
        if self.section.every:
            starts = [self._moment(datetime.combine(day, time())) for day in (days[0], days[-1])]
            ticks = pd.date_range(*starts, freq=self.section.every).to_pydatetime() + self.section.offset
        else:
            ticks = [self._moment(datetime.combine(day, clock)) for day in days for clock in self.section.at]
        return sorted({tick for tick in ticks if tick in span})

    def newest(self, now: datetime) -> datetime:
        """Return the last time at which it was due."""
        return self.due_times(Span(now - 2 * DAY, now))[-1]

    def points(self, due: datetime) -> pd.DatetimeIndex:
        """Return the valid times of the submission that is due at a time. Each is the end of its step."""
        if self.section.every:
            start = due - self.section.offset
        else:
            start = self._moment(datetime.combine(due.astimezone(self.zone).date() + DAY, time()))
        step = self.section.step
        return pd.date_range(start + step, periods=self.section.point_count, freq=step, unit="us")

    def _moment(self, local: datetime) -> datetime:
        return local.replace(tzinfo=self.zone).astimezone(UTC)


def schedules_of(settings: Settings) -> list[Schedule]:
    """Return the schedule of each of the [[submissions]]."""
    return [
        Schedule(each, settings.local_zone(each.timezone), each.stations or settings.farms())
        for each in settings.submissions
    ]
