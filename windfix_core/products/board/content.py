"""What the page's script is given. Times are seconds since 1970, and values are as the chain has them."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from windfix_core.base.columns import DOUBTED_ISSUE
from windfix_core.base.locale import Locale, catalogue
from windfix_core.base.messages import source_name
from windfix_core.base.times import DAY
from windfix_core.base.units import GRADE_BOUNDS
from windfix_core.products.board.days import outlook_of
from windfix_core.products.board.land import map_of
from windfix_core.products.board.past import past_of
from windfix_core.products.board.stations import series_of
from windfix_core.products.export import require_stations
from windfix_core.products.health.outcomes import SEVERITIES, Outcome
from windfix_core.products.health.state import Health
from windfix_core.products.privacy import for_the_public
from windfix_core.project import Project

logger = logging.getLogger(__name__)


def content_of(
    project: Project, health: Health, outcomes: Sequence[Outcome], past_at: Sequence[str]
) -> dict[str, Any]:
    """Return all that the page's script is given. The last days are asked for at `past_at`."""
    settings = project.settings
    locale = Locale.of(settings)
    now = datetime.now(UTC)
    failed = [outcome for outcome in outcomes if outcome.level != "ok"]
    failed.sort(key=lambda outcome: SEVERITIES.index(outcome.level), reverse=True)
    content = {
        "words": catalogue(locale.language),
        "zone": locale.zone_name,
        "offsets": _offsets(locale, now, now),
        "made": now.timestamp(),
        "isSimulated": settings.simulated,
        "labels": [[station, about.name] for station, about in settings.stations.items() if about.name],
        "checkCount": len(outcomes),
        "failedChecks": [_check(outcome, project, locale) for outcome in failed],
    }
    if health.forecast is not None:
        forecast = _forecast(health, health.forecast, locale, past_at)
        content |= forecast | {"offsets": sorted(content["offsets"] + forecast["offsets"])}
    return content


def _forecast(
    health: Health, forecast: pd.DataFrame, locale: Locale, past_at: Sequence[str]
) -> dict[str, Any]:
    settings = health.project_settings
    issue = health.warnings.issue_time
    assert issue
    require_stations(past_at, known=sorted(forecast.station.unique()))
    # A target that has been added since the newest issue has nothing to show yet.
    targets = [each for each in health.of_each_target() if each.forecast is not None] or [health]
    views = [_view(each, past_at) for each in targets]
    placed = [each for view in views for each in view["stations"] if each["latitude"] is not None]
    places = [[each[name] for each in placed] for name in ("latitude", "longitude")]
    last = max([forecast.valid_time.max(), *(spell.last for spell in health.warnings.spells)])
    now = health.calendar.now
    return {
        "issue": issue.timestamp(),
        "update": None if health.update is None else health.update.update_time.max().timestamp(),
        "oldAt": health.calendar.deadline(settings.issues.after(issue)).timestamp(),
        "offsets": _offsets(locale, issue - 21 * DAY, last + 3 * DAY) + _offsets(locale, now, now),
        "source": locale.words(source_name(settings.primary)),
        "isDoubted": bool((forecast.method == DOUBTED_ISSUE).any()),
        "isIncomplete": issue in health.calendar.incomplete,
        "skillDays": round(settings.alerts.skill_window / DAY, 1),
        "warnings": [
            asdict(spell) | {"first": spell.first.timestamp(), "last": spell.last.timestamp()}
            for spell in health.warnings.spells
        ],
        "outlook": _if_possible("coming days", lambda: outlook_of(health, past_at, locale)),
        "map": _if_possible("map", lambda: map_of(*places)) if placed else None,
        "views": views,
    }


def _view(health: Health, past_at: Sequence[str]) -> dict[str, Any]:
    """Return what differs from target to target."""
    target = health.target
    locale = Locale.of(health.project_settings, target.top)
    series = series_of(health, locale)
    stations = past_at or [station["name"] for station in series["stations"]]
    return series | {
        "target": target.name,
        "title": locale.say(target.title),
        "unit": "%" if target.top else locale.unit_name,
        "unitSize": locale.unit_size,
        "full": target.top,
        "powerUnit": health.project_settings.power.unit,
        "gradeBounds": [target.top * tenth / 10 for tenth in range(1, 10)] if target.top else GRADE_BOUNDS,
        "limits": health.settings.warn_at,
        "past": _if_possible("past days", lambda: past_of(health, stations, locale, are_asked=bool(past_at))),
    }


def _if_possible(name: str, make: Callable[[], Any]) -> Any:
    """Return a part of the page, or None if it fails. The warnings must be shown in any case."""
    try:
        return make()
    except Exception as error:
        logger.warning(f"The board has no {name}: {error!r}")
        return None


def _check(outcome: Outcome, project: Project, locale: Locale) -> dict[str, str]:
    return {
        "name": outcome.name,
        "level": outcome.level,
        "text": for_the_public(locale.words(outcome.finding.text), project),
        "advice": for_the_public(locale.words(outcome.finding.advice), project),
    }


def _offsets(locale: Locale, first: datetime, last: datetime) -> list[tuple[float, float]]:
    """Return the zone's offset from each time on. A browser may not know the zone, or its newest rules."""
    offsets: list[tuple[float, float]] = []
    for time in pd.date_range(pd.Timestamp(first).floor("h"), last, freq="30min").tz_convert(locale.zone):
        offset = time.utcoffset().total_seconds()
        if not offsets or offset != offsets[-1][1]:
            offsets.append((time.timestamp(), offset))
    return offsets
