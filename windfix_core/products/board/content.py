"""What the page's script is given. Times are seconds since 1970, and values are as the chain has them."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import seconds
from windfix_core.base.columns import DOUBTED_ISSUE
from windfix_core.base.locale import Locale, brief_of, catalogue
from windfix_core.base.messages import listed
from windfix_core.base.times import DAY
from windfix_core.products.board.stations import recent_observations, stations_of
from windfix_core.products.health.outcomes import SEVERITIES, Outcome
from windfix_core.products.health.state import Health
from windfix_core.products.verification.grades import GRADE_BOUNDS


def content_of(health: Health, outcomes: Sequence[Outcome], locale: Locale) -> dict[str, Any]:
    """Return all that the page's script is given."""
    settings = health.project_settings
    now = health.calendar.now
    failed = [outcome for outcome in outcomes if outcome.level != "ok"]
    failed.sort(key=lambda outcome: SEVERITIES.index(outcome.level), reverse=True)
    content = {
        "words": catalogue(locale.language)["words"],
        "zone": locale.zone_name,
        "offsets": _offsets(locale, now, now),
        "made": now.timestamp(),
        "isSimulated": settings.simulated,
        "checkCount": len(outcomes),
        "failedChecks": [_check(outcome, health, locale) for outcome in failed],
    }
    return content if health.forecast is None else content | _forecast(health, health.forecast, locale)


def _forecast(health: Health, forecast: pd.DataFrame, locale: Locale) -> dict[str, Any]:
    settings = health.project_settings
    issued = health.store[names.CORRECTED]
    issue = max(issued.records)
    # A target that has been added since the newest issue has nothing to show yet.
    targets = [each for each in health.of_each_target() if each.forecast is not None] or [health]
    shown = _offsets(locale, issue - 3 * DAY, forecast.valid_time.max() + 3 * DAY)
    return {
        "issue": issue.timestamp(),
        "update": None if health.update is None else health.update.update_time.max().timestamp(),
        "oldAt": (settings.issues.after(issue) + settings.live.deadline).timestamp(),
        "offsets": sorted(shown + _offsets(locale, health.calendar.now, health.calendar.now)),
        "source": settings.primary,
        "isDoubted": bool((forecast.method == DOUBTED_ISSUE).any()),
        "isIncomplete": issue in health.calendar.incomplete,
        "skillDays": round(settings.alerts.skill_window / DAY, 1),
        "warnings": [
            asdict(spell) | {"first": spell.first.timestamp(), "last": spell.last.timestamp()}
            for spell in health.warnings.spells
        ],
        "views": [_view(each, each.forecast) for each in targets],
    }


def _view(health: Health, forecast: pd.DataFrame) -> dict[str, Any]:
    """What differs from target to target."""
    target = health.target
    observed = recent_observations(health, forecast)
    locale = Locale.of(health.project_settings, target.top)
    return {
        "target": target.name,
        "title": locale.say(target.title),
        "unit": "%" if target.top else locale.unit_name,
        "unitSize": locale.unit_size,
        "full": target.top,
        "powerUnit": health.project_settings.power.unit,
        "gradeBounds": [target.top * tenth / 10 for tenth in range(1, 10)] if target.top else GRADE_BOUNDS,
        "limits": health.settings.warn_at,
        "times": sorted(set(seconds(forecast.valid_time).tolist())),
        "observedTimes": sorted(set(seconds(observed.time).tolist())),
        "stations": stations_of(health, forecast, observed, locale),
    }


def _check(outcome: Outcome, health: Health, locale: Locale) -> dict[str, str]:
    """The checks speak English. Another language gives the failure in brief, and their words below."""
    finding = outcome.finding
    brief = brief_of(outcome.name, locale.language)
    about = {"name": outcome.name, "level": outcome.level}
    if not brief:
        return about | {"text": finding.text, "advice": finding.advice}
    text, advice = brief
    if stations := [name for name in finding.subjects if name in health.forecast_stations]:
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
