"""When one target's models are trained: at regular anchors, and once a faulty sensor has misled them.

Wherever a method takes a group, None stands for the whole network. It relearns whenever a group does.
"""

from collections.abc import Mapping
from datetime import datetime
from functools import cache
from typing import Any

from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.base.times import DAY, TICK, Span, keys_in, parse_time
from windfix_core.engine.store.partitions import Record

DOUBTED_FROM = "doubted_from"
"""A fact of quality control: the time from which readings that were believed before are now doubted."""
DOUBTED_GROUPS = "doubted_groups"
"""The same for each group that has such readings."""


@cache
def anchor_day(day: int, every: int) -> int:
    """Return the project's age at its newest anchor. The periods grow with its age, up to `every` days.

    >>> sorted({anchor_day(day, 14) for day in range(100)})
    [0, 1, 2, 4, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64, 78, 92]
    """
    anchor = 0
    while True:
        period = max(anchor, 1) if anchor < 8 else 2 ** (anchor.bit_length() - 3)
        if anchor + min(period, every) > day:
            return anchor
        anchor += min(period, every)


class Anchors:
    """The anchors of these issues, given the stored partitions of quality control."""

    def __init__(
        self, settings: TargetSettings, issues: list[datetime], screenings: Mapping[datetime, Record]
    ) -> None:
        self._settings = settings
        self._issues = issues
        self.relearning: dict[int | None, list[datetime]] = {}
        """By group, the issues at which its models are trained anew, having learned from a faulty sensor."""
        self.review(screenings)

    def review(self, screenings: Mapping[datetime, Record]) -> bool:
        """Take note of what quality control has found, and return whether the anchors have changed."""
        facts = {key: screenings[key].facts for key in self._issues if key in screenings}
        news = {key: each for key, each in facts.items() if DOUBTED_FROM in each}
        found: dict[int | None, list[datetime]] = {
            group: self._relearning_of(group, news) for group in range(len(self._settings.groups))
        }
        found[None] = sorted(set().union(*found.values())) if found else self._relearning_of(None, news)
        has_changed = found != self.relearning
        self.relearning = found
        return has_changed

    def all(self) -> list[datetime]:
        """Return every anchor whose models some issue uses."""
        spans = map(self.in_force, self._issues)
        return sorted({anchor for span in spans for anchor in (span.first, span.last)})

    def regular(self, issue: datetime) -> datetime:
        """Return the newest anchor at an issue that follows from the settings alone."""
        start = self._settings.issues.start
        return start + anchor_day((issue - start).days, self._settings.training.every.days) * DAY

    def at(self, issue: datetime, group: int | None = None) -> datetime:
        """Return when the models for an issue are trained: a group's, or the newest in the network."""
        return max([self.regular(issue), *keys_in(self.relearning[group], Span(last=issue))[-1:]])

    def in_force(self, issue: datetime) -> Span:
        """Return all groups' anchors at an issue. When one group relearns, the others keep theirs."""
        newest = self.at(issue)
        return Span(self.regular(issue) if self._settings.groups else newest, newest)

    def groups_due(self, anchor: datetime) -> list[int]:
        """Return the groups that train at an anchor. At a regular one, all of them do."""
        return [group for group in range(len(self._settings.groups)) if self.at(anchor, group) == anchor]

    def candidates(self, anchor: datetime, group: int | None = None) -> Span:
        """Return the anchors whose models may be in force from this one on: for a group, or for any."""
        if self._settings.groups and group is None:
            return Span(self.regular(self.regular(anchor) - TICK), anchor)
        return Span(anchor if anchor in self.relearning[group] else self.at(anchor - TICK, group), anchor)

    def training_window(self, anchor: datetime) -> Span:
        """Return the issues that an anchor's models learn from."""
        # Its own issue is left out: under a negative delay, its first labels are already known.
        return Span(anchor - self._settings.training.window, anchor - TICK)

    def _relearning_of(self, group: int | None, news: Mapping[datetime, dict[str, Any]]) -> list[datetime]:
        found: list[datetime] = []
        for issue, facts in news.items():
            by_group = None if group is None else facts.get(DOUBTED_GROUPS)
            since = by_group.get(str(group)) if by_group else facts[DOUBTED_FROM]
            trained = max([self.regular(issue - TICK), *found[-1:]])
            if since and parse_time(since) <= self._settings.cutoff(trained):
                found.append(issue)
        return found
