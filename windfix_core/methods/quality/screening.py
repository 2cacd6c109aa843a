"""All that is doubted at an issue: what was doubted before, what the settings say, and what is new."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import pandas as pd

from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.base.settings.stretch import Stretch
from windfix_core.base.times import SECOND, Span
from windfix_core.methods.quality.doubts import CHANGED, ISSUES, LEFT_OUT, SPEED, Doubt, believed_cases
from windfix_core.methods.quality.evidence import HIGH
from windfix_core.methods.quality.issues import Issue, judge_issue
from windfix_core.methods.quality.pairs import Pairs
from windfix_core.methods.quality.sensors import SENSOR_LOOK_BACK, judge_sensors
from windfix_core.targets.target import Target


def declared_stretches(
    issue: datetime, settings: TargetSettings, target: str = "speed"
) -> tuple[list[Doubt], list[Doubt]]:
    """Return the settings' stretches that have begun at an issue: those left out, and those believed."""
    known_until = {"observations": settings.cutoff(issue), "forecasts": issue}

    def begun(stretches: Sequence[Stretch]) -> list[Doubt]:
        return [
            Doubt(
                subject,
                LEFT_OUT,
                each.first or settings.issues.start,
                each.first,
                each.last,
                station,
                each.source or "",
            )
            for each in stretches
            if not each.first or each.first <= known_until[each.kind]
            if target in each.targets or not each.targets
            for subject in [ISSUES if each.kind == "forecasts" else SPEED]
            for station in each.stations or [""]
        ]

    changes = [
        Doubt(SPEED, CHANGED, about.changed, first=None, last=about.changed - SECOND, station=name)
        for name, about in settings.stations.items()
        if about.changed and about.changed <= known_until["observations"]
    ]
    return begun(settings.leave_out) + changes, begun(settings.believe)


class Screening:
    """The issues are judged first, and then the sensors, which may come some at a time."""

    def __init__(self, before: Sequence[Doubt], unjudged: Span, target: Target) -> None:
        """`unjudged` are the issue times since the screening `before`. It ends at this issue."""
        self._unjudged = unjudged
        self._issue = unjudged.last
        self._target = target
        self._primary = target.settings.primary
        self._left_out, self._believed = declared_stretches(self._issue, target.settings, target.name)
        faults = [_overruled(doubt, self._left_out, self._believed) for doubt in before if doubt.is_fault]
        faults = [_aged(doubt, self._issue) for doubt in faults]
        self._of_issues = [doubt for doubt in faults if doubt.subject == ISSUES]
        self._of_sensors = [doubt for doubt in faults if doubt.subject != ISSUES]

    def judge_issues(self, issues: Sequence[Issue], read_pairs: Callable[[], pd.DataFrame]) -> None:
        """Judge the new issues, on their mean wind alone. Another target brings those doubts in `before`."""

        def sound_pairs(source: str) -> pd.DataFrame:
            unsound = self._left_out + [doubt for doubt in self._of_sensors if doubt.subject == SPEED]
            pairs = believed_cases(read_pairs(), unsound, self._primary)
            return pairs if source == self._primary else pairs[:0]

        for new in issues:
            is_believed = any(doubt.is_about(new.source, new.time) for doubt in self._believed)
            if new.time in self._unjudged and not is_believed:
                earlier = [old for old in issues if old.source == new.source and old.time < new.time]
                pairs = partial(sound_pairs, new.source)
                self._of_issues = judge_issue(new, earlier, self._of_issues, pairs, self._issue)

    def judge_sensors(self, pairs: pd.DataFrame) -> list[Doubt]:
        """Return the doubts of all sensors. Those that are not among the pairs stay as they were."""
        pairs = believed_cases(pairs, self._left_out + self._of_issues, self._primary)
        if pairs.empty:
            return self._of_sensors
        trusted = [doubt for doubt in self._believed if doubt.subject == SPEED]
        grids = Pairs.of(pairs, self._target.top)
        found = judge_sensors(grids, self._of_sensors, trusted, self._issue, self._target.settings)
        # More power that fits the capacity is no fault: turbines have come back, or the season has turned.
        return [doubt for doubt in found if not (self._target.top and doubt.cause == HIGH)]

    def others(self) -> list[Doubt]:
        """Return the doubts that are not a sensor's faults."""
        return self._of_issues + self._left_out


def _overruled(fault: Doubt, left_out: Sequence[Doubt], believed: Sequence[Doubt]) -> Doubt:
    """Return a fault, ended where its station has changed or where the settings say to believe it."""
    if fault.first is None or (fault.last and not fault.memory):
        return fault
    ends = [each.last for each in left_out if each.cause == CHANGED and each.station == fault.station]
    ends += [
        each.first - SECOND
        for each in believed
        if each.first
        and not fault.last
        and (each.subject == ISSUES) == (fault.subject == ISSUES)
        and each.station in ("", fault.station)
        and each.source in ("", fault.source)
    ]
    if not (ends := [end for end in ends if end and end >= fault.first]):
        return fault
    return replace(fault, last=min(filter(None, [fault.last, *ends])), memory="")


def _aged(fault: Doubt, issue: datetime) -> Doubt:
    """Return a fault without its memory, once the station has a sound past of its own again."""
    return replace(fault, memory="") if fault.last and fault.last < issue - SENSOR_LOOK_BACK else fault
