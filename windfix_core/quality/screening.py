"""All that is doubted at an issue: what was doubted before, what the settings say, and what is new."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import pandas as pd

from windfix_core.quality.doubts import CHANGED, ISSUES, LEFT_OUT, SPEED, Doubt, believed_cases
from windfix_core.quality.issues import issues_in, judge_issue
from windfix_core.quality.pairs import Pairs
from windfix_core.quality.sensors import LOOK_BACK, judge_sensors
from windfix_core.settings.model import Settings
from windfix_core.settings.stretch import Stretch
from windfix_core.targets.target import Target
from windfix_core.times import SECOND, Span


def operators_word(
    issue: datetime, settings: Settings, target: str = "speed"
) -> tuple[list[Doubt], list[Doubt]]:
    """The stretches to leave out and those to believe, of the settings' that have begun at an issue."""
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


def screen(
    before: Sequence[Doubt], forecasts: pd.DataFrame, pairs: pd.DataFrame, unjudged: Span, target: Target
) -> list[Doubt]:
    """`unjudged` are the issue times since the screening `before`. It ends at this issue.

    Issues are judged on their mean wind alone: another target gives no `forecasts`, and brings those doubts.
    """
    issue, settings = unjudged.last, target.settings
    left_out, believed = operators_word(issue, settings, target.name)
    faults = [_overruled(doubt, left_out, believed) for doubt in before if doubt.is_fault]
    faults = [_aged(doubt, issue) for doubt in faults]

    pairs = believed_cases(pairs, left_out, settings.primary)
    sound = believed_cases(pairs, [doubt for doubt in faults if doubt.subject == SPEED], settings.primary)
    issues = issues_in(forecasts) if len(forecasts) else []
    for new in issues:
        is_believed = any(doubt.is_about(new.source, new.time) for doubt in believed)
        if new.time in unjudged and not is_believed:
            earlier = [old for old in issues if old.source == new.source and old.time < new.time]
            faults = judge_issue(
                new, earlier, faults, sound if new.source == settings.primary else sound[:0], issue
            )

    of_issues = [doubt for doubt in faults if doubt.subject == ISSUES]
    of_sensors = [doubt for doubt in faults if doubt.subject != ISSUES]
    if len(pairs := believed_cases(pairs, of_issues, settings.primary)):
        trusted = [doubt for doubt in believed if doubt.subject == SPEED]
        of_sensors = judge_sensors(Pairs.of(pairs, target.top), of_sensors, trusted, issue, settings)
    return of_sensors + of_issues + left_out


def _overruled(fault: Doubt, left_out: Sequence[Doubt], believed: Sequence[Doubt]) -> Doubt:
    """A fault ends where its station has changed, or where a stretch begins that is to be believed."""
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
    """Long after its end, the station has a past of its own again."""
    return replace(fault, memory="") if fault.last and fault.last < issue - LOOK_BACK else fault
