"""What the scores come to, in words."""

from collections.abc import Sequence
from datetime import datetime

from windfix_core.base.locale import Locale
from windfix_core.base.messages import listed
from windfix_core.base.times import Span
from windfix_core.chain.calendar import OFF_CYCLE, Calendar
from windfix_core.products.verification.breakdown import Scores, Warnings

Gaps = dict[str, list[datetime]]


def verdict(overall: Scores, locale: Locale) -> str:
    """Return one sentence on whether the correction helps."""
    skill = overall.corrected["skill"]
    interval = overall.intervals.get("skill")
    say = locale.say
    share = f"{abs(skill):.0%}"
    if interval is None:
        return say("There are too few issues yet to be sure that the correction helps.")
    if interval[0] > 0:
        return say("The correction helps: it takes {share} off the raw forecast's error.", share=share)
    if interval[1] < 0:
        return say("The correction does harm: it adds {share} to the raw forecast's error.", share=share)
    return say("The correction makes no clear difference.")


def findings(overall: Scores, stations: Sequence[Scores], locale: Locale) -> list[str]:
    """Return the main scores as sentences."""
    say = locale.say
    own, raw = (
        f"{locale.in_unit(each['rmse']):.2f} {locale.unit_name}" for each in (overall.corrected, overall.raw)
    )
    lines = [say("The RMSE is {own} corrected, and {raw} raw.", own=own, raw=raw)]
    if worse := [station for station in stations if station.corrected["skill"] < 0]:
        labels = [f"{station.label} ({-station.corrected['skill']:+.0%})" for station in worse]
        lines.append(say("Its error is larger than raw's at: {names}.", names=listed(labels)))
    lines += [_of_warnings(warnings, limit, locale) for limit, warnings in overall.warnings.items()]
    if overall.spread:
        share = f"{overall.spread['coverage']:.0%}"
        lines.append(say("The 80% range held {share} of the observations.", share=share))
    if overall.direction:
        own, raw = (f"{overall.direction[name]['direction_error']:.1f}°" for name in ("corrected", "raw"))
        lines.append(
            say("The direction is off by {own} on average, and the raw one by {raw}.", own=own, raw=raw)
        )
    return lines


def of_gaps(gaps: Gaps, locale: Locale) -> list[str]:
    """Return a line for each kind of missing issue."""
    say = locale.say
    lines = []
    for why, times in gaps.items():
        shown = ", ".join(map(locale.time, times[:3])) + (" …" if len(times) > 3 else "")
        lines.append(say("{why} ({count}): {times}", why=why, count=len(times), times=shown))
    return lines or [say("No issue is missing.")]


def gaps_in(calendar: Calendar, span: Span, locale: Locale) -> Gaps:
    """Return the issues that have no forecast, by the reason."""
    gaps = {
        locale.say("Missing issues that never came"): calendar.missing(span),
        locale.say("Missing issues that came, but cannot be used"): calendar.unusable,
        locale.say("Missing issues that are not corrected yet"): calendar.without_forecast(calendar.arrived),
        locale.say("Missing issues that came off the cycle"): calendar.unplanned()[OFF_CYCLE],
    }
    within = {why: sorted(key for key in keys if key in span) for why, keys in gaps.items()}
    return {why: keys for why, keys in within.items() if keys}


def _of_warnings(warnings: Warnings, limit: float, locale: Locale) -> str:
    raw, own = warnings.counts
    if not own.hits + own.misses:
        return locale.say(
            "{limit} was never observed. There were {false} false alarms, and raw had {raw}.",
            limit=locale.speed(limit),
            false=own.false_alarms,
            raw=raw.false_alarms,
        )
    counts = locale.say(
        "Of {events} cases of {limit} or more, {hits} were warned of, with {false} false alarms. "
        "Raw caught {raw_hits}, with {raw_false}.",
        events=own.hits + own.misses,
        limit=locale.speed(limit),
        hits=own.hits,
        false=own.false_alarms,
        raw_hits=raw.hits,
        raw_false=raw.false_alarms,
    )
    if own.hits >= raw.hits:
        return counts
    worse = locale.say("That is worse than raw: it missed {count} more.", count=raw.hits - own.hits)
    return f"{counts} {worse}"
