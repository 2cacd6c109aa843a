"""Whether a new project's issues keep to a local clock, and so move in UTC with summer time."""

from collections import Counter
from collections.abc import Sequence, Set
from datetime import datetime, time

from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.settings.feed import Feed
from windfix_core.base.times import DAY, parse_zone

# Each stands for all the zones whose clocks change on the same days.
_USUAL_ZONES = [
    "Europe/Berlin",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
]
# Weather models are started at multiples of this many hours in UTC.
_SYNOPTIC_HOURS = 3
_LEAST_ISSUES_IN_A_SEASON = 2


def zone_of_issues(issues: Set[datetime], feeds: Sequence[Feed]) -> str | None:
    """Return the zone whose clock the issues keep to, or None for UTC. `feeds` are the forecasts'."""
    own_zones = _zones_with_summer_time(issues, feeds)
    for zone in [*own_zones, *_USUAL_ZONES]:
        counts = _counts_by_season(issues, zone)
        has_both_seasons = len(counts) > 1 and min(counts) >= _LEAST_ISSUES_IN_A_SEASON
        if has_both_seasons and len(_clocks(issues, zone)) < len(_clocks(issues, "UTC")):
            return zone
    # Within one season, the only sign is a file in local time whose hours are odd for a weather model.
    hours = {issue.hour for issue in issues}
    is_hourly = len(hours) == 24
    if any(hour % _SYNOPTIC_HOURS for hour in hours) and not is_hourly:
        return next((zone for zone in own_zones if len(_counts_by_season(issues, zone)) == 1), None)
    return None


def about_summer_time(cycle: Cycle, issues: Set[datetime], feeds: Sequence[Feed]) -> list[str]:
    """Return a remark on what will happen when the clocks change, if there is any doubt of it."""
    if cycle.timezone:
        return [
            f"The issues are taken to follow the clocks of {cycle.timezone}: see timezone under [issues]."
        ]
    return [
        f'If the issues will move with summer time, add timezone = "{zone}" under [issues], with local hours.'
        for zone in _zones_with_summer_time(issues, feeds)[:1]
        if len(_counts_by_season(issues, zone)) == 1
    ]


def _zones_with_summer_time(issues: Set[datetime], feeds: Sequence[Feed]) -> list[str]:
    year = {max(issues) + number * DAY for number in range(0, 365, 30)}
    # A series that windfix cuts into issues is cut in standard time.
    zones = [feed.timezone for feed in feeds if feed.timezone and not feed.issue_every]
    return [zone for zone in zones if len(_counts_by_season(year, zone)) > 1]


def _counts_by_season(times: Set[datetime], zone: str) -> list[int]:
    clock = parse_zone(zone)
    return list(Counter(each.astimezone(clock).utcoffset() for each in times).values())


def _clocks(times: Set[datetime], zone: str) -> set[time]:
    clock = parse_zone(zone)
    return {each.astimezone(clock).time() for each in times}
