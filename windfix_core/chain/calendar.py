"""Which partitions there are, given what has been received."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from datetime import UTC, datetime, time, timedelta

from windfix_core.intake.completeness import PRECEDENTS, Shape, shortfall
from windfix_core.messages import counted, listed
from windfix_core.settings.model import Settings
from windfix_core.store.names import CORRECTED, RECEIVED
from windfix_core.store.partitions import Record
from windfix_core.store.root import Store
from windfix_core.times import DAY, Span, parse_time, show_time

TICK = timedelta(microseconds=1)


def keys_in(keys: list[datetime], span: Span) -> list[datetime]:
    return keys[bisect_left(keys, span.first) : bisect_right(keys, span.last)]


class Calendar:
    def __init__(self, settings: Settings, store: Store | None) -> None:
        """Without a store, it is the calendar of a project that has received nothing."""

        def records(name: str) -> dict[datetime, Record]:
            return store[name].records if store else {}

        self.settings, self.cycle, self.now = settings, settings.issues, datetime.now(UTC)
        self.last = min(self.now, self.cycle.end or self.now)
        """No partition is later than this."""
        self._received = records(RECEIVED["forecasts"])
        self._primary = sorted(k for k, r in self._received.items() if settings.primary in r.facts["sources"])
        self.arrived = [key for key in self._primary if key in self.cycle and key <= self.last]
        """The primary source's issues."""
        self.incomplete = self._shortfalls()
        """What those lack that are smaller than usual."""
        unpublished = self.incomplete.keys() - records(CORRECTED).keys()
        self.waiting = {key for key in unpublished if self.now < self.deadline(key)}
        self.issues = [key for key in self.arrived if key not in self.waiting]
        """The issues to correct."""
        slots = {self.cycle.at_or_after(key) for key in self._received}
        self.forecast_slots = sorted(slot for slot in slots if self.cycle.start <= slot <= self.last)
        """Partitions with forecasts of any source, issued since the partition before."""
        delay = settings.observation_delay
        days = (
            Span(day + delay, self.slot_for(day + DAY - TICK)) for day in records(RECEIVED["observations"])
        )
        self.observation_slots = sorted({slot for span in days for slot in self.cycle.within(span)})
        """Partitions that may have observations that became known since the partition before."""

    def slot_for(self, observation_time: datetime) -> datetime:
        """The first issue time whose cutoff admits an observation."""
        return self.cycle.at_or_after(observation_time + self.settings.observation_delay)

    def anchors(self) -> list[datetime]:
        return sorted({self.settings.anchor(issue) for issue in self.issues})

    def training_window(self, anchor: datetime) -> Span:
        # Without the anchor's own issue: under a negative delay, its first labels are already known.
        return Span(anchor - self.settings.training.window, anchor - TICK)

    def deadline(self, issue: datetime) -> datetime:
        return issue + self.settings.live.deadline

    def last_valid_time(self, issue: datetime) -> datetime:
        record = self._received.get(issue)
        return parse_time(record.facts["last_valid_time"]) if record else issue

    def source_digest(self, issue: datetime, source: str) -> str:
        return self._received[issue].facts["sources"].get(source, "")

    def missing(self, span: Span) -> list[datetime]:
        """Issues that never came, though a later one did."""
        if not self.arrived:
            return []
        expected = self.cycle.within(Span(span.first, min(span.last, self.arrived[-1])))
        return sorted(set(expected) - set(self.arrived))

    def show_issue(self, issue: datetime) -> str:
        return show_time(issue) + (f" ({self.incomplete[issue]})" if issue in self.incomplete else "")

    def remarks(self, span: Span) -> list[str]:
        others = sorted(set(keys_in(self._primary, span)) - set(self.arrived))
        early = [key for key in others if key < self.cycle.start]
        ahead = [key for key in others if key > self.now]
        late = [key for key in others if self.last < key <= self.now]
        odd = sorted({*others} - {*early, *ahead, *late})
        groups = {
            "never came": self.missing(span),
            "waiting to be complete, until live.deadline": keys_in(sorted(self.waiting), span),
            "published incomplete": keys_in(sorted(self.incomplete.keys() - self.waiting), span),
            "not corrected, being before issues.start": early,
            "not corrected, being after issues.end": late,
            "not corrected, being in the future (are the times UTC?)": ahead,
            "not corrected, being off issues.hours or issues.minutes": odd,
        }
        return [
            f"{counted(len(keys), 'issue')} {what}: {listed(map(self.show_issue, keys[::-1]), 3)}"
            for what, keys in groups.items()
            if keys
        ]

    def _shortfalls(self) -> dict[datetime, str]:
        # Many models run further at some hours of the day than at others.
        by_clock: dict[time, list[Shape]] = defaultdict(list)
        shapes: list[Shape] = []
        found = {}
        for key in self.arrived:
            shape = self._received[key].facts["shapes"][self.settings.primary]
            if lacks := shortfall(shape, (by_clock[key.time()] or shapes)[-PRECEDENTS:]):
                found[key] = lacks
            by_clock[key.time()].append(shape)
            shapes.append(shape)
        return found
