"""Which partitions there are, given what has been received."""

from bisect import bisect_left, bisect_right
from datetime import UTC, datetime, timedelta

from windfix_core.chain.names import RECEIVED
from windfix_core.errors import counted, listed
from windfix_core.settings.model import Settings
from windfix_core.store.root import Store
from windfix_core.times import DAY, Span, parse_time, show_time

TICK = timedelta(microseconds=1)


def keys_in(keys: list[datetime], span: Span) -> list[datetime]:
    return keys[bisect_left(keys, span.first) : bisect_right(keys, span.last)]


class Calendar:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.cycle, self.now = settings, settings.issues, datetime.now(UTC)
        self._received = store[RECEIVED["forecasts"]].records
        self._primary = sorted(k for k, r in self._received.items() if settings.primary in r.facts["sources"])
        self.issues = [time for time in self._primary if time in self.cycle and time <= self.now]
        """The primary source's issues."""
        slots = {self.cycle.at_or_after(time) for time in self._received}
        self.forecast_slots = sorted(slot for slot in slots if self.cycle.start <= slot <= self.now)
        """Partitions with forecasts of any source, issued since the partition before."""
        delay = settings.observation_delay
        days = (
            Span(day + delay, self.slot_for(day + DAY - TICK))
            for day in store[RECEIVED["observations"]].records
        )
        self.observation_slots = sorted({slot for span in days for slot in self.cycle.within(span)})
        """Partitions that may have observations that became known since the partition before."""

    def slot_for(self, observation_time: datetime) -> datetime:
        """The first issue time whose cutoff admits an observation."""
        return self.cycle.at_or_after(observation_time + self.settings.observation_delay)

    def last_valid_time(self, issue: datetime) -> datetime:
        return parse_time(self._received[issue].facts["last_valid_time"])

    def source_digest(self, issue: datetime, source: str) -> str:
        return self._received[issue].facts["sources"].get(source, "")

    def missing(self, span: Span) -> list[datetime]:
        """Issues that never came, though a later one did."""
        if not self.issues:
            return []
        expected = self.cycle.within(Span(span.first, min(span.last, self.issues[-1])))
        return sorted(set(expected) - set(self.issues))

    def remarks(self, span: Span) -> list[str]:
        others = sorted(set(keys_in(self._primary, span)) - set(self.issues))
        early = [time for time in others if time < self.cycle.start]
        ahead = [time for time in others if time > self.now]
        groups = {
            "never came": self.missing(span),
            "not corrected, being before issues.start": early,
            "not corrected, being in the future (are the times UTC?)": ahead,
            "not corrected, being off issues.hours or issues.minutes": sorted({*others} - {*early, *ahead}),
        }
        return [
            f"{counted(len(times), 'issue')} {what}: {listed(map(show_time, times), 3)}"
            for what, times in groups.items()
            if times
        ]
