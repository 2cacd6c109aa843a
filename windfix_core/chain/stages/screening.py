"""Which observations and issues are doubted at each issue."""

from datetime import datetime
from functools import cached_property, partial
from typing import Any

from windfix_core.chain.calendar import TICK, Calendar
from windfix_core.chain.stage import Asset, Refresh, Result, Stage, only
from windfix_core.chain.stages.by_group import by_group
from windfix_core.chain.view import AT_ITS_KEY, View
from windfix_core.quality.describing import in_words
from windfix_core.quality.doubts import ISSUES, Doubt, as_table
from windfix_core.quality.issues import issues_in
from windfix_core.quality.pairs import make_pairs
from windfix_core.quality.readings import GOOD
from windfix_core.quality.screening import Screening, operators_word
from windfix_core.quality.sensors import LOOK_BACK
from windfix_core.store import names
from windfix_core.store.digests import digest_values
from windfix_core.tables import ALIGNED
from windfix_core.times import DAY, EARLIEST, Span

# How far back an issue may be that a reading or another issue is compared with.
_REACH = 2 * DAY
_MOST_SHOWN = 20


class SensorPairs(Stage):
    """Small, so that each issue's screening can read two months of them."""

    name, refresh, judges = names.PAIRS, Refresh.WHEN_NEEDED, True
    known_at = "valid_time"

    def keys(self) -> list[datetime]:
        return self.calendar.observation_slots

    def reads(self, key: datetime) -> dict[str, Span]:
        since = self.settings.cutoff(self.calendar.cycle.before(key))
        return {names.OBSERVATIONS: only(key), names.RAW: Span(since - _REACH, key)}

    def settings_used(self, key: datetime) -> Any:
        return self.settings.primary

    def compute(self, view: View) -> Result:
        return by_group(view, self._of_group)

    def _of_group(self, view: View) -> Result:
        readings, forecasts = view.read(names.OBSERVATIONS), view.read(names.RAW)
        if len(forecasts):
            forecasts = forecasts[forecasts.source == self.settings.primary]
            forecasts = forecasts[self.target.is_foreseeable(forecasts)]
        # A flat line is rejected already, but it shows where its fault began.
        return Result(make_pairs(forecasts, readings[readings.quality.isin([GOOD, ALIGNED, "flat"])]))


class _DoubtsOfWind(Stage):
    """Another target takes over the doubts about issues. It needs only this part's view."""

    def reads(self, key: datetime) -> dict[str, Span]:
        return {names.DOUBTS: only(key)}

    def compute(self, view: View) -> Result:
        return Result(as_table(view.doubts))


class QualityControl(Stage):
    """Each partition goes on from the one before, so that no fault becomes normal by lasting."""

    name, refresh, judges, version = names.DOUBTS, Refresh.ALWAYS, True, 3
    known_at = AT_ITS_KEY
    is_sequential = True
    asset = Asset("inputs", "The sensors and issues that are doubted, and left out of all that follows.")

    def __init__(self, calendar: Calendar, wind: Calendar) -> None:
        super().__init__(calendar)
        self.parts = [] if calendar is wind else [_DoubtsOfWind(wind)]

    def reads(self, key: datetime) -> dict[str, Span]:
        before = self._before(key)
        issues = {} if self.parts else {names.RAW: Span(min(before, key - _REACH), key)}
        return {**issues, names.PAIRS: Span(key - LOOK_BACK, key), self.name: only(before)}

    def settings_used(self, key: datetime) -> Any:
        return self._used, self._before(key), operators_word(key, self.settings, self.target.name)

    @cached_property
    def _used(self) -> str:
        settings = self.settings
        return digest_values(settings.primary, settings.quality.calm, settings.places())

    def compute(self, view: View) -> Result:
        key, before = view.issue_time, view.doubts
        unjudged = Span(self._before(key) + TICK, key)
        for wind in self.parts:
            of_issues = [doubt for doubt in view.of(wind.target).doubts if doubt.subject == ISSUES]
            before = [doubt for doubt in before if doubt.subject != ISSUES] + of_issues
        doubts = self._screened(view, Screening(before, unjudged, self.target))
        sensors = [
            doubt for doubt in doubts if doubt.subject != ISSUES and doubt.covers(self.settings.cutoff(key))
        ]
        issues = [
            doubt for doubt in doubts if doubt.subject == ISSUES and (doubt.last or key) >= unjudged.first
        ]
        notes: dict[str, Any] = {"doubted_sensors": len(sensors), "doubted_issues": len(issues)}
        if sensors or issues:
            notes["doubts"] = ". ".join(map(in_words, (issues + sensors)[:_MOST_SHOWN])) + "."
        return Result(as_table(doubts), notes, facts=_newly_doubted(doubts, before, view))

    def _screened(self, view: View, screening: Screening) -> list[Doubt]:
        groups, doubts = view.each_group().values(), list[Doubt]()
        if not self.parts:
            issues = issues_in(own.read(names.RAW) for own in groups)
            screening.judge_issues(issues, partial(view.read, names.PAIRS))
        for own in groups:
            found = screening.judge_sensors(own.with_neighbours().read(names.PAIRS))
            doubts += [doubt for doubt in found if own.owns(doubt.station)]
        return doubts + screening.others()

    def _before(self, key: datetime) -> datetime:
        return self.calendar.newest_issue(key - TICK) or self.calendar.cycle.before(key)


def _newly_doubted(doubts: list[Doubt], before: list[Doubt], view: View) -> dict[str, Any]:
    """From when on readings are doubted that were believed before. Models that saw them must go."""
    known = {(doubt.subject, doubt.station, doubt.first) for doubt in before}
    new = [d for d in doubts if d.subject != ISSUES and (d.subject, d.station, d.first) not in known]
    by_number = {
        own.group: min(doubt.first or EARLIEST for doubt in theirs).isoformat()
        for own in view.each_group().values()
        if (theirs := [doubt for doubt in new if not doubt.station or own.owns(doubt.station)])
    }
    facts: dict[str, Any] = {"doubted_from": min(by_number.values())} if new else {}
    if new and None not in by_number:
        facts["doubted_groups"] = {str(group): since for group, since in by_number.items()}
    return facts
