"""Which partitions there are, given what has been received."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta
from functools import cached_property
from itertools import zip_longest

import pyarrow.compute as pc

from windfix_core.base import names
from windfix_core.base.messages import Text, counted, listed
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import MEAN_WIND
from windfix_core.base.times import DAY, LATEST, TICK, Span, keys_in, parse_time
from windfix_core.chain.anchors import Anchors
from windfix_core.engine.store.partitions import Record
from windfix_core.engine.store.root import Store
from windfix_core.ingest.intake.completeness import PRECEDENTS, Shape, needed_part, shortfall
from windfix_core.ingest.intake.manifest import Manifest
from windfix_core.methods.updates.timing import newest_due
from windfix_core.targets import target_kind

IN_FUTURE = Text("in the future (are the times UTC?)")
OFF_CYCLE = Text("off issues.hours or issues.minutes")
_LONGEST_STAND_IN = 30 * DAY


class Calendar:
    """Each target has its own, as its readings may come later, and its models are trained at other times.

    Without a store, it is the calendar of a project that has received nothing.
    """

    def __init__(
        self, settings: Settings, store: Store | None, target: str = MEAN_WIND, *, now: datetime | None = None
    ) -> None:
        self.project_settings = settings
        self.target = target_kind(target)(settings)
        self.settings = self.target.settings
        self.cycle = settings.issues
        self.now = now or datetime.now(UTC)
        self.last = min(self.now, self.cycle.end or self.now)
        """No partition is later than this."""
        self._store = store
        self._received = self._records(names.RECEIVED["forecasts"])
        self._of_primary = sorted(
            key for key, record in self._received.items() if settings.primary in record.facts["sources"]
        )
        self.arrived = [key for key in self._of_primary if key in self.cycle and key <= self.last]
        """The primary source's issues."""
        self.unusable = Manifest(store).unusable_issues() if store else {}
        """Why those that came gave no forecast."""
        self.incomplete = self._shortfalls()
        """What those lack that are smaller than usual."""
        unpublished = self.incomplete.keys() - self._records(names.CORRECTED).keys()
        self.waiting = {key for key in unpublished if self.now < self.deadline(key)}
        self.issues = [key for key in self.arrived if key not in self.waiting]
        """The issues to correct."""
        self.forecast_slots = self._forecast_slots()
        self.observation_slots = self._observation_slots()
        self.anchors = Anchors(self.settings, self.issues, self._records(self.target.table(names.DOUBTS)))

    def of_target(self, target: str) -> "Calendar":
        """Return a target's calendar at the same moment."""
        if target == self.target.name:
            return self
        return Calendar(self.project_settings, self._store, target, now=self.now)

    def review_anchors(self) -> bool:
        """Look at what quality control has stored, and return whether the anchors have changed."""
        return self.anchors.review(self._records(self.target.table(names.DOUBTS)))

    def newest_issue(self, time: datetime) -> datetime | None:
        """Return the newest of the issues to correct, up to a time."""
        count = bisect_right(self.issues, time)
        return self.issues[count - 1] if count else None

    def issues_before(self, issue: datetime, count: int) -> list[datetime]:
        """Return the last so many issues before one."""
        place = bisect_left(self.issues, issue)
        return self.issues[max(place - count, 0) : place]

    def update_span(self, issue: datetime) -> Span:
        """Return the time in which an issue is the newest that is available, and still reaches ahead."""
        later = self.issues[bisect_right(self.issues, issue) :][:1]
        end = min([self.last_valid_time(issue), *(key + self.lateness for key in later)])
        return Span(issue + self.lateness, end - TICK)

    def served_span(self, issue: datetime) -> Span:
        """Return the time in which an issue has the updates. With stand-ins, they go on past its end."""
        span = self.update_span(issue)
        if not self.project_settings.delivery.stand_in:
            return span
        later = self.issues[bisect_right(self.issues, issue) :][:1]
        end = min([issue + _LONGEST_STAND_IN, *(key + self.lateness for key in later)])
        return Span(span.first, max(span.last, end - TICK))

    @cached_property
    def overdue(self) -> list[datetime]:
        """The issues that are missing at their deadline, up to a month after the last one that came."""
        if not (self.issues and self._store):
            return []
        last = min(self.last, self.now - self.project_settings.live.deadline)
        if self.now > self.issues[-1] + _LONGEST_STAND_IN:
            last = min(last, self._end_of_archive())
        overdue: list[datetime] = []
        kept = keys_in(self.issues, Span(self._store.pruned.inputs_from))
        for issue, following in zip_longest(kept, kept[1:], fillvalue=LATEST):
            end = min(last, following - TICK, issue + _LONGEST_STAND_IN)
            overdue += self.cycle.within(Span(issue + TICK, end))
        return overdue

    def _end_of_archive(self) -> datetime:
        """Return its last issue's time, or its last day of readings if those outlast all its forecasts."""
        newest = self.issues[-1]
        last_day = max(self._records(names.RECEIVED["observations"]), default=newest)
        return last_day if last_day > self.last_valid_time(newest) else newest

    @cached_property
    def has_other_sources(self) -> bool:
        """Whether any forecast has come that is not the primary source's."""
        return any(each.facts["sources"].keys() - {self.settings.primary} for each in self._received.values())

    @property
    def lateness(self) -> timedelta:
        """How long after its issue time an issue is taken to be available."""
        return max(-self.project_settings.observation_delay, timedelta(0))

    @cached_property
    def newest_update(self) -> datetime | None:
        """The time of the newest update that is due."""
        received = names.RECEIVED["observations"]
        days = keys_in(sorted(self._records(received)), Span(last=self.now))[-2:]
        if not (days and self._store):
            return None
        readings = self._store[received].read_all(days).select(["station", "time"])
        return newest_due(readings.to_pandas(), self.now, self.settings.updates)

    def slot_for(self, observation_time: datetime) -> datetime:
        """Return the first issue time whose cutoff admits an observation."""
        return self.cycle.at_or_after(observation_time + self.settings.observation_delay)

    def deadline(self, issue: datetime) -> datetime:
        """Return the time until which the rest of an issue is waited for."""
        return issue + self.project_settings.live.deadline

    def last_valid_time(self, issue: datetime) -> datetime:
        """Return how far an issue reaches."""
        record = self._received.get(issue)
        return parse_time(record.facts["last_valid_time"]) if record else issue

    def shape(self, issue: datetime) -> Shape:
        """Return the shape of the primary source's issue. It is empty if there is none."""
        record = self._received.get(issue)
        return record.facts["shapes"].get(self.settings.primary, {}) if record else {}

    def stations_of(self, issues: Iterable[datetime]) -> set[str]:
        """Return the stations that any of these issues of the primary source has, by their own ids."""
        assert self._store
        ids: set[str] = set()
        for rows in map(self._store[names.RECEIVED["forecasts"]].read, issues):
            is_primary = pc.equal(rows["source"], self.settings.primary)
            ids.update(rows["station"].filter(is_primary).unique().to_pylist())
        aliases = self.project_settings.aliases()
        return {aliases.get(name, name) for name in ids}

    def source_digest(self, issue: datetime, source: str) -> str:
        """Return a digest of what has been received of one source's issue."""
        return self._received[issue].facts["sources"].get(source, "")

    def missing(self, span: Span) -> list[datetime]:
        """Return the issues that never came, though a later one did."""
        if not (self.arrived and self._store):
            return []
        kept = Span(max(span.first, self._store.pruned.records_from), min(span.last, self.arrived[-1]))
        return sorted(set(self.cycle.within(kept)) - set(self.arrived) - self.unusable.keys())

    def without_forecast(self, issues: Iterable[datetime]) -> list[datetime]:
        """Return those of these issues that have no forecast, though retention has not removed it."""
        assert self._store
        lacking = set(issues) - self._records(names.CORRECTED).keys()
        return keys_in(sorted(lacking), Span(self._store.pruned.records_from))

    def show_issue(self, issue: datetime) -> Text:
        """Return an issue's time, with what is wrong with it."""
        fault = self.incomplete.get(issue) or self.unusable.get(issue)
        return Text("{time} ({fault})", time=issue, fault=fault) if fault else Text("{time}", time=issue)

    def unplanned(self) -> dict[str, list[datetime]]:
        """Return by cause the primary source's issues that no partition holds, and no setting passes over."""
        others = keys_in(sorted(set(self._of_primary) - set(self.arrived)), Span(self.cycle.start))
        off_cycle = [key for key in others if key <= self.last and not self._is_passed_over(key)]
        return {IN_FUTURE: [key for key in others if key > self.now], OFF_CYCLE: off_cycle}

    def remarks(self, span: Span) -> list[str]:
        """Return a line for each kind of issue in a span that was not corrected as usual."""
        on_file = keys_in(self._of_primary, span)
        kinds = {
            "never came": self.missing(span),
            "came, but cannot be used": keys_in(sorted(self.unusable), span),
            "waiting to be complete, until live.deadline": keys_in(sorted(self.waiting), span),
            "published incomplete": keys_in(sorted(self.incomplete.keys() - self.waiting), span),
            "not corrected, being before issues.start": [key for key in on_file if key < self.cycle.start],
            "not corrected, being after issues.end": [key for key in on_file if self.last < key <= self.now],
            **{f"not corrected, being {why}": keys_in(keys, span) for why, keys in self.unplanned().items()},
        }
        return [
            f"{counted(len(keys), 'issue')} {what}: {listed(map(self.show_issue, keys[::-1]), 3)}"
            for what, keys in kinds.items()
            if keys
        ]

    def _is_passed_over(self, issue: datetime) -> bool:
        return self.cycle.on_its_clock(issue).hour in self.cycle.other_hours

    def _records(self, name: str) -> dict[datetime, Record]:
        return self._store[name].records if self._store else {}

    def _forecast_slots(self) -> list[datetime]:
        """Return the partitions with forecasts of any source, issued since the partition before."""
        slots = {self.cycle.at_or_after(key) for key in self._received}
        return keys_in(sorted(slots), Span(self.cycle.start, self.last))

    def _observation_slots(self) -> list[datetime]:
        """Return the partitions that may have observations that became known since the partition before."""
        slots: set[datetime] = set()
        for day in self._records(names.RECEIVED["observations"]):
            known = Span(day + self.settings.observation_delay, self.slot_for(day + DAY - TICK))
            slots.update(self.cycle.within(known))
        return sorted(slots)

    def _shortfalls(self) -> dict[datetime, str]:
        # Many models run further at some hours of the day than at others.
        by_clock: dict[time, list[Shape]] = defaultdict(list)
        shapes: list[Shape] = []
        found = {}
        for key in self.arrived:
            shape = needed_part(self.shape(key), self.project_settings.targets)
            clock = self.cycle.on_its_clock(key).time()
            if lacks := shortfall(shape, (by_clock[clock] or shapes)[-PRECEDENTS:]):
                found[key] = lacks
            by_clock[clock].append(shape)
            shapes.append(shape)
        return found
