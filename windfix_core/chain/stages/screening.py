"""Which observations and issues are doubted at each issue."""

from datetime import datetime
from functools import cached_property, partial
from typing import Any

from windfix_core.base import names
from windfix_core.base.tables import ALIGNED
from windfix_core.base.times import DAY, EARLIEST, TICK, Span, only
from windfix_core.chain.anchors import DOUBTED_FROM, DOUBTED_GROUPS
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import Asset, TargetStage
from windfix_core.chain.stages.screens import doubts_in
from windfix_core.engine.stage import Result
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.table import AT_ITS_KEY, Refresh, Spans, Table, Unscreened
from windfix_core.engine.view import View
from windfix_core.methods.quality.describing import in_words
from windfix_core.methods.quality.doubts import ISSUES, Doubt, as_table
from windfix_core.methods.quality.issues import issues_in
from windfix_core.methods.quality.pairs import PAIR_SCHEMA, make_pairs
from windfix_core.methods.quality.readings import GOOD
from windfix_core.methods.quality.screening import Screening, declared_stretches
from windfix_core.methods.quality.sensors import SENSOR_LOOK_BACK

# A reading or an issue is compared with issues up to this much older.
_OLDEST_COMPARED = 2 * DAY
_MOST_SHOWN = 20


class SensorPairs(TargetStage):
    """Each reading beside its forecast. They are small, so that each issue can read two months of them."""

    def declare(self) -> Table:
        return Table(self.own(names.PAIRS), "valid_time", Refresh.WHEN_NEEDED, empty=PAIR_SCHEMA)

    def keys(self) -> list[datetime]:
        return self.calendar.observation_slots

    def reads(self, key: datetime) -> Spans:
        since = self.settings.cutoff(self.calendar.cycle.before(key))
        return {
            self.own(names.OBSERVATIONS): Unscreened(key, key),
            self.own(names.RAW): Unscreened(since - _OLDEST_COMPARED, key),
        }

    def settings_used(self, key: datetime) -> Any:
        return self.settings.primary

    def scopes(self, view: View) -> list[View]:
        return view.each_group()

    def compute(self, view: View) -> Result:
        readings = view.read(self.own(names.OBSERVATIONS))
        forecasts = view.read(self.own(names.RAW))
        if len(forecasts):
            forecasts = forecasts[forecasts.source == self.settings.primary]
            forecasts = forecasts[self.target.is_foreseeable(forecasts)]
        # A flat line is rejected already, but it shows where its fault began.
        return Result(make_pairs(forecasts, readings[readings.quality.isin([GOOD, ALIGNED, "flat"])]))


class QualityControl(TargetStage):
    """Each partition goes on from the one before, so that no fault becomes normal by lasting.

    Issues are judged on the mean wind. A derived target takes those doubts over, and judges its own sensors.
    """

    version = 4
    asset = Asset("inputs", "The sensors and issues that are doubted, and left out of all that follows.")

    def __init__(self, calendar: Calendar, wind: Calendar) -> None:
        super().__init__(calendar)
        self._wind = wind.target

    def declare(self) -> Table:
        return Table(self.own(names.DOUBTS), AT_ITS_KEY, is_sequential=True)

    def reads(self, key: datetime) -> Spans:
        previous = self._previous(key)
        own = {self.own(names.PAIRS): Span(key - SENSOR_LOOK_BACK, key), self.name: only(previous)}
        if self.target.is_derived:
            return own | {self._wind.table(names.DOUBTS): only(key)}
        return own | {names.RAW: Unscreened(min(previous, key - _OLDEST_COMPARED), key)}

    def settings_used(self, key: datetime) -> Any:
        stretches = declared_stretches(key, self.settings, self.target.name)
        return self._settings_digest, self._previous(key), stretches

    def review(self) -> bool:
        return self.calendar.review_anchors()  # A model that has learned from a faulty sensor must go.

    def compute(self, view: View) -> Result:
        """Return the doubts at this issue: those of the issue before, reviewed, and any new ones."""
        key = view.issue_time
        before = doubts_in(view, self.target)
        if self.target.is_derived:
            before = [doubt for doubt in before if doubt.subject != ISSUES]
            before += [doubt for doubt in doubts_in(view, self._wind) if doubt.subject == ISSUES]
        unjudged = Span(self._previous(key) + TICK, key)
        doubts = self._judge(view, Screening(before, unjudged, self.target))

        cutoff = self.settings.cutoff(key)
        sensors = [each for each in doubts if each.subject != ISSUES and each.covers(cutoff)]
        issues = [each for each in doubts if each.subject == ISSUES and (each.last or key) >= unjudged.first]
        notes: dict[str, Any] = {"doubted_sensors": len(sensors), "doubted_issues": len(issues)}
        if sensors or issues:
            notes["doubts"] = ". ".join(map(in_words, (issues + sensors)[:_MOST_SHOWN])) + "."
        return Result(as_table(doubts), notes, facts=_newly_doubted(doubts, before, view))

    @cached_property
    def _settings_digest(self) -> str:
        return digest_values(self.settings.primary, self.settings.quality.calm, self.settings.places())

    def _previous(self, key: datetime) -> datetime:
        return self.calendar.newest_issue(key - TICK) or self.calendar.cycle.before(key)

    def _judge(self, view: View, screening: Screening) -> list[Doubt]:
        pairs = self.own(names.PAIRS)
        groups = view.each_group()
        if not self.target.is_derived:
            issues = issues_in(group.read(names.RAW) for group in groups)
            screening.judge_issues(issues, partial(view.read, pairs))
        doubts = []
        for group in groups:
            found = screening.judge_sensors(group.with_neighbours().read(pairs))
            doubts += [doubt for doubt in found if group.owns(doubt.station)]
        return doubts + screening.others()


def _newly_doubted(doubts: list[Doubt], before: list[Doubt], view: View) -> dict[str, Any]:
    """Return the facts that say from when on readings are doubted that were believed before."""
    known = {(doubt.subject, doubt.station, doubt.first) for doubt in before}
    new = [
        each
        for each in doubts
        if each.subject != ISSUES and (each.subject, each.station, each.first) not in known
    ]
    if not new:
        return {}
    since = {}
    for group in view.each_group():
        if own := [doubt for doubt in new if not doubt.station or group.owns(doubt.station)]:
            since[group.group] = min(doubt.first or EARLIEST for doubt in own).isoformat()
    facts: dict[str, Any] = {DOUBTED_FROM: min(since.values())}
    if None not in since:
        facts[DOUBTED_GROUPS] = {str(group): time for group, time in since.items()}
    return facts
