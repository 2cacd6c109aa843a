"""Which partitions there are, given what has been received."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, time, timedelta
from functools import cached_property
from itertools import chain
from typing import Any

import pyarrow.compute as pc

from windfix_core.intake.completeness import GUSTS, PRECEDENTS, Shape, shortfall
from windfix_core.intake.manifest import Manifest
from windfix_core.messages import counted, listed
from windfix_core.settings.model import Settings
from windfix_core.store.names import CORRECTED, DOUBTS, RECEIVED
from windfix_core.store.partitions import Record
from windfix_core.store.pruned import Pruned
from windfix_core.store.root import Store
from windfix_core.targets import target_kind
from windfix_core.times import DAY, Span, parse_time, show_time
from windfix_core.updates.timing import newest_due

TICK = timedelta(microseconds=1)
IN_FUTURE, OFF_CYCLE = "in the future (are the times UTC?)", "off issues.hours or issues.minutes"


def keys_in(keys: list[datetime], span: Span) -> list[datetime]:
    return keys[bisect_left(keys, span.first) : bisect_right(keys, span.last)]


class Calendar:
    def __init__(
        self, project: Settings, store: Store | None, target: str = "speed", *, now: datetime | None = None
    ) -> None:
        """Without a store, it is the calendar of a project that has received nothing.

        Each target has its own, as its readings may come later, and its models are trained at other times.
        """
        self.target = target_kind(target)(project)
        settings = self.target.settings

        def records(name: str) -> dict[datetime, Record]:
            return store[name].records if store else {}

        self.settings, self.cycle, self.now = settings, settings.issues, now or datetime.now(UTC)
        self.last = min(self.now, self.cycle.end or self.now)
        """No partition is later than this."""
        self.pruned = Pruned.read(store.files) if store else Pruned()
        self._store, self._records = store, records
        self._received = records(RECEIVED["forecasts"])
        self._primary = sorted(k for k, r in self._received.items() if settings.primary in r.facts["sources"])
        self.arrived = [key for key in self._primary if key in self.cycle and key <= self.last]
        """The primary source's issues."""
        self.unusable = Manifest(store).unusable_issues() if store else {}
        """Why those that came gave no forecast."""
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
        self.relearning = self.find_relearning()
        """By group, the issues at which its models are trained anew, having learned from a faulty sensor.

        Here and below, the group None is the whole network: it relearns whenever one of its groups does.
        """

    def of_target(self, target: str) -> "Calendar":
        is_own = target == self.target.name
        return self if is_own else Calendar(self.target.project, self._store, target, now=self.now)

    def find_relearning(self) -> dict[int | None, list[datetime]]:
        screenings = self._records(self.target.table(DOUBTS))
        facts = {key: screenings[key].facts for key in self.issues if key in screenings}
        news = {key: each for key, each in facts.items() if "doubted_from" in each}
        if not self.settings.groups:
            return {None: self._relearning_of(None, news)}
        found = [self._relearning_of(group, news) for group in range(len(self.settings.groups))]
        return dict([(None, sorted(set(chain(*found)))), *enumerate(found)])

    def _relearning_of(self, group: int | None, news: Mapping[datetime, dict[str, Any]]) -> list[datetime]:
        found: list[datetime] = []
        for issue, facts in news.items():
            by_group = None if group is None else facts.get("doubted_groups")
            since = by_group.get(str(group)) if by_group else facts["doubted_from"]
            trained = max([self.settings.anchor(issue - TICK), *found[-1:]])
            if since and parse_time(since) <= self.settings.cutoff(trained):
                found.append(issue)
        return found

    def anchor(self, issue: datetime, group: int | None = None) -> datetime:
        """When the models for an issue are trained: a group's, or the newest in the network."""
        return max([self.settings.anchor(issue), *keys_in(self.relearning[group], Span(last=issue))[-1:]])

    def anchors_in_force(self, issue: datetime) -> Span:
        """Where one group has relearned, the others still have the regular anchor's models."""
        newest = self.anchor(issue)
        return Span(self.settings.anchor(issue) if self.settings.groups else newest, newest)

    def groups_due(self, anchor: datetime) -> list[int]:
        """Between the regular anchors, only the groups that had a faulty sensor train."""
        return [group for group in range(len(self.settings.groups)) if self.anchor(anchor, group) == anchor]

    def candidates(self, anchor: datetime, group: int | None = None) -> Span:
        """The anchors whose models may be in force from this one on: for a group, or for any."""
        if self.settings.groups and group is None:
            return Span(self.settings.anchor(self.settings.anchor(anchor) - TICK), anchor)
        return Span(anchor if anchor in self.relearning[group] else self.anchor(anchor - TICK, group), anchor)

    def newest_issue(self, time: datetime) -> datetime | None:
        """Of those to correct, up to this time."""
        count = bisect_right(self.issues, time)
        return self.issues[count - 1] if count else None

    def issues_before(self, issue: datetime, count: int) -> list[datetime]:
        place = bisect_left(self.issues, issue)
        return self.issues[max(place - count, 0) : place]

    def update_span(self, issue: datetime) -> Span:
        """While an issue is the newest that is in, and still reaches ahead."""
        later = self.issues[bisect_right(self.issues, issue) :][:1]
        end = min([self.last_valid_time(issue), *(key + self.lateness for key in later)])
        return Span(issue + self.lateness, end - TICK)

    @property
    def lateness(self) -> timedelta:
        """How long after its issue time an issue is taken to be in."""
        return max(-self.target.project.observation_delay, timedelta(0))

    @cached_property
    def newest_update(self) -> datetime | None:
        """The time of the newest update that is due."""
        days = keys_in(sorted(self._records(RECEIVED["observations"])), Span(last=self.now))[-2:]
        if not (days and self._store):
            return None
        readings = self._store[RECEIVED["observations"]].read_all(days).select(["station", "time"])
        return newest_due(readings.to_pandas(), self.now, self.settings.updates)

    def slot_for(self, observation_time: datetime) -> datetime:
        """The first issue time whose cutoff admits an observation."""
        return self.cycle.at_or_after(observation_time + self.settings.observation_delay)

    def anchors(self) -> list[datetime]:
        spans = map(self.anchors_in_force, self.issues)
        return sorted({anchor for span in spans for anchor in (span.first, span.last)})

    def training_window(self, anchor: datetime) -> Span:
        # Without the anchor's own issue: under a negative delay, its first labels are already known.
        return Span(anchor - self.settings.training.window, anchor - TICK)

    def deadline(self, issue: datetime) -> datetime:
        return issue + self.settings.live.deadline

    def last_valid_time(self, issue: datetime) -> datetime:
        record = self._received.get(issue)
        return parse_time(record.facts["last_valid_time"]) if record else issue

    def shape(self, issue: datetime) -> Shape:
        """That of the primary source's issue; empty if there is none."""
        record = self._received.get(issue)
        return record.facts["shapes"].get(self.settings.primary, {}) if record else {}

    def stations_of(self, issues: Iterable[datetime]) -> set[str]:
        """Those that any of these issues of the primary source has, by their own ids."""
        assert self._store
        ids, aliases = set[str](), self.settings.aliases()
        for rows in map(self._store[RECEIVED["forecasts"]].read, issues):
            is_primary = pc.equal(rows["source"], self.settings.primary)
            ids.update(rows["station"].filter(is_primary).unique().to_pylist())
        return {aliases.get(name, name) for name in ids}

    def source_digest(self, issue: datetime, source: str) -> str:
        return self._received[issue].facts["sources"].get(source, "")

    def missing(self, span: Span) -> list[datetime]:
        """Issues that never came, though a later one did."""
        if not self.arrived:
            return []
        expected = self.cycle.within(
            Span(max(span.first, self.pruned.issues), min(span.last, self.arrived[-1]))
        )
        return sorted(set(expected) - set(self.arrived) - self.unusable.keys())

    def show_issue(self, issue: datetime) -> str:
        fault = self.incomplete.get(issue) or self.unusable.get(issue)
        return show_time(issue) + (f" ({fault})" if fault else "")

    def unplanned(self) -> dict[str, list[datetime]]:
        """The primary source's issues that no partition holds, though the settings do not pass them over."""
        others = keys_in(sorted(set(self._primary) - set(self.arrived)), Span(self.cycle.start))
        off_cycle = [key for key in others if key <= self.last and key.hour not in self.cycle.other_hours]
        return {IN_FUTURE: [key for key in others if key > self.now], OFF_CYCLE: off_cycle}

    def remarks(self, span: Span) -> list[str]:
        on_file = keys_in(self._primary, span)
        groups = {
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
            for what, keys in groups.items()
            if keys
        ]

    def _shortfalls(self) -> dict[datetime, str]:
        # Many models run further at some hours of the day than at others.
        by_clock: dict[time, list[Shape]] = defaultdict(list)
        shapes: list[Shape] = []
        found, has_gusts = {}, "gust" in self.target.project.targets
        for key in self.arrived:
            shape = {name: count for name, count in self.shape(key).items() if name != GUSTS or has_gusts}
            if lacks := shortfall(shape, (by_clock[key.time()] or shapes)[-PRECEDENTS:]):
                found[key] = lacks
            by_clock[key.time()].append(shape)
            shapes.append(shape)
        return found
