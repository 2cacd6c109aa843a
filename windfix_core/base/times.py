"""Times and durations as text. Inside windfix every time is UTC."""

import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from windfix_core.base.errors import WindfixError

TICK = timedelta(microseconds=1)
"""The shortest time. It leaves one end out of a span."""
SECOND = timedelta(seconds=1)
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
EARLIEST = datetime.min.replace(tzinfo=UTC)
LATEST = datetime.max.replace(tzinfo=UTC)
KEY_FORMAT = "%Y%m%dT%H%MZ"
_DATE_LENGTH = len("2024-03-01")
_LONGEST = 36500 * DAY
_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND}


@dataclass(frozen=True)
class Span:
    """The times from `first` to `last`, both included."""

    first: datetime = EARLIEST
    last: datetime = LATEST

    def __contains__(self, time: datetime) -> bool:
        return self.first <= time <= self.last


def only(time: datetime) -> Span:
    """Return the span of one time."""
    return Span(time, time)


def keys_in(keys: list[datetime], span: Span) -> list[datetime]:
    """Return those of some sorted times that lie in a span."""
    return keys[bisect_left(keys, span.first) : bisect_right(keys, span.last)]


def to_key(time: datetime) -> str:
    """Return the partition key of an issue time. It sorts, and is safe in file names.

    >>> to_key(datetime(2024, 3, 1, 12))
    '20240301T1200Z'
    """
    return time.strftime(KEY_FORMAT)


def parse_time(text: str) -> datetime:
    """Return the time in an ISO 8601 text or a partition key. Without an offset it is UTC.

    >>> parse_time("2024-03-01T20:00+08:00") == parse_time("20240301T1200Z")
    True
    """
    return as_utc(datetime.fromisoformat(text))


def parse_span(first: str | None, last: str | None, *, prefix: str = "--", zone: tzinfo = UTC) -> Span:
    """Return the times that --from and --to choose, or two such options with another prefix."""
    start = EARLIEST if first is None else time_of_option(f"{prefix}from", first, zone)
    end = LATEST if last is None else time_of_option(f"{prefix}to", last, zone, is_end=True)
    if end < start:
        raise WindfixError(
            f"{prefix}from {first} is after {prefix}to {last}, so the range is empty. Swap them."
        )
    return Span(start, end)


def time_of_option(option: str, text: str, zone: tzinfo = UTC, *, is_end: bool = False) -> datetime:
    """Return an option's time. One without an offset is in `zone`. As an end, a date is its last minute."""
    try:
        time = datetime.fromisoformat(text)
        if is_end and len(text) <= _DATE_LENGTH:
            time += DAY - MINUTE
        return as_utc(time if time.tzinfo else time.replace(tzinfo=zone))
    except (ValueError, OverflowError):
        raise WindfixError(
            f'{option} "{text}" is not a time. Write it like 2024-03-01, 2024-03-01T12:00Z or '
            "2024-03-01T20:00+08:00."
        ) from None


def as_utc(time: datetime) -> datetime:
    """Return a time in UTC. One without a zone is taken to be UTC."""
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def show_time(time: datetime) -> str:
    """Return a time as people read it."""
    return time.strftime("%Y-%m-%d %H:%M UTC")


def to_iso(time: datetime) -> str:
    """Return a time in ISO 8601, to the minute."""
    return time.strftime("%Y-%m-%dT%H:%M:00Z")


def midnight(time: datetime) -> datetime:
    """Return the start of a time's day."""
    return time.replace(hour=0, minute=0, second=0, microsecond=0)


def parse_duration(text: object) -> timedelta:
    """Return the duration that a text such as "12h" gives.

    >>> parse_duration("-1.5h") == -90 * MINUTE
    True
    """
    if isinstance(text, timedelta):
        return text
    if str(text) == "0":
        return timedelta(0)
    found = re.fullmatch(r"([+-]?\d{1,6}(?:\.\d+)?) ?(d|h|min|s)", str(text).strip().lower())
    if not found:
        raise ValueError(f'"{text}" is not a duration: write it like "15min", "12h" or "14d"')
    duration = float(found[1]) * _UNITS[found[2]]
    if abs(duration) > _LONGEST:
        raise ValueError(f'"{text}" is too long: the most is "{_LONGEST.days}d"')
    return duration


def show_duration(duration: timedelta) -> str:
    """Return a duration as the settings spell it.

    >>> show_duration(36 * HOUR), show_duration(2 * DAY), show_duration(0 * DAY)
    ('36h', '2d', '0h')
    """
    if duration and not duration % DAY:
        return f"{duration // DAY}d"
    if duration % MINUTE:
        return f"{duration / SECOND:g}s"
    return f"{duration / MINUTE:g}min" if duration % HOUR else f"{duration // HOUR}h"


def parse_zone(text: str) -> tzinfo:
    """Return the zone that a name or a fixed offset gives.

    >>> str(parse_zone("+08:00")), str(parse_zone("UTC-3:30")), str(parse_zone("Asia/Shanghai"))
    ('UTC+08:00', 'UTC-03:30', 'Asia/Shanghai')
    """
    if found := re.fullmatch(
        r"(?:UTC|GMT|Z)? ?(?:([+-]?)(0?\d|1[0-4])(?::?([0-5]\d))?)?", text.strip(), re.I
    ):
        offset = int(found[2] or 0) * HOUR + int(found[3] or 0) * MINUTE
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo(text.strip())
    except (KeyError, ValueError, OSError):
        raise ValueError(f'"{text}" is not a time zone: write it like "Asia/Shanghai" or "+08:00"') from None


def standard_time(zone: tzinfo) -> timezone:
    """Return the zone's offset in winter."""
    moment = datetime(2025, 1, 1, tzinfo=zone)
    return timezone((moment.utcoffset() or timedelta(0)) - (moment.dst() or timedelta(0)))
