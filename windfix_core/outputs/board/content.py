"""What the page's script is given. Times are seconds since 1970, and speeds are in m/s."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

import pandas as pd

from windfix_core.arrays import seconds
from windfix_core.fusion.members import DOUBTED_ISSUE
from windfix_core.health.outcomes import LEVELS, Outcome
from windfix_core.health.state import Health
from windfix_core.locale import Locale, catalogue
from windfix_core.messages import listed
from windfix_core.outputs.board.stations import recent_observations, stations_of
from windfix_core.outputs.spells import standing_spells
from windfix_core.store import names
from windfix_core.times import DAY
from windfix_core.units import size_of
from windfix_core.verification.grades import GRADE_BOUNDS


def content_of(health: Health, outcomes: Sequence[Outcome], locale: Locale) -> dict[str, Any]:
    settings, now = health.settings, health.calendar.now
    failed = [outcome for outcome in outcomes if outcome.level != "ok"]
    failed.sort(key=lambda outcome: LEVELS.index(outcome.level), reverse=True)
    content = {
        "words": catalogue(locale.language)["words"],
        "zone": locale.zone_name,
        "offsets": _offsets(locale, now, now),
        "unit": locale.unit_name,
        "unitSize": size_of(locale.unit),
        "gradeBounds": GRADE_BOUNDS,
        "made": now.timestamp(),
        "isSimulated": settings.simulated,
        "checkCount": len(outcomes),
        "failedChecks": [_check(outcome, health, locale) for outcome in failed],
    }
    return content if health.forecast is None else content | _forecast(health, health.forecast, locale)


def _forecast(health: Health, forecast: pd.DataFrame, locale: Locale) -> dict[str, Any]:
    settings, issued = health.settings, health.store[names.CORRECTED]
    issue, observed = max(issued.records), recent_observations(health, forecast)
    shown = _offsets(locale, issue - 3 * DAY, forecast.valid_time.max() + 3 * DAY)
    return {
        "issue": issue.timestamp(),
        "update": None if health.update is None else health.update.update_time.max().timestamp(),
        "oldAt": (settings.issues.after(issue) + settings.live.deadline).timestamp(),
        "offsets": sorted(shown + _offsets(locale, health.calendar.now, health.calendar.now)),
        "source": settings.primary,
        "isDoubted": bool((forecast.method == DOUBTED_ISSUE).any()),
        "isIncomplete": issue in health.calendar.incomplete,
        "limits": settings.warn_at,
        "skillDays": round(settings.alerts.skill_window / DAY, 1),
        "warnings": [
            asdict(spell) | {"first": spell.first.timestamp(), "last": spell.last.timestamp()}
            for spell in standing_spells(issued, settings.warn_at, health.updates)
        ],
        "times": sorted(set(seconds(forecast.valid_time).tolist())),
        "observedTimes": sorted(set(seconds(observed.time).tolist())),
        "stations": stations_of(health, forecast, observed, locale),
    }


def _check(outcome: Outcome, health: Health, locale: Locale) -> dict[str, str]:
    """The checks speak English. Another language gives the failure in brief, and their words below."""
    finding, brief = outcome.finding, catalogue(locale.language)["checks"].get(outcome.name)
    about = {"name": outcome.name, "level": outcome.level}
    if not brief:
        return about | {"text": finding.text, "advice": finding.advice}
    text, advice = brief
    if stations := [name for name in finding.subjects if name in health.ever_observed]:
        text += locale.say("Stations: {names}.", names=listed(stations, 4))
    return about | {"text": text, "advice": advice, "detail": finding.message}


def _offsets(locale: Locale, first: datetime, last: datetime) -> list[tuple[float, float]]:
    """The zone's offset from each time on. A browser may not know the zone, or its newest rules."""
    offsets: list[tuple[float, float]] = []
    for time in pd.date_range(pd.Timestamp(first).floor("h"), last, freq="30min").tz_convert(locale.zone):
        offset = time.utcoffset().total_seconds()
        if not offsets or offset != offsets[-1][1]:
            offsets.append((time.timestamp(), offset))
    return offsets
