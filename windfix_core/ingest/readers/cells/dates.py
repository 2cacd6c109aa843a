"""Dates and times as people write them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from windfix_core.base.times import DAY, HOUR, MINUTE, SECOND, parse_zone
from windfix_core.ingest.readers.cells.words import plain

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_CLOCK = (
    r"(?:(?:[T_ :-]|, | at )?(?P<before>[上下]午)? ?(?P<hour>\d\d?)"
    r"(?:[:.时点h-]? ?(?P<minute>\d\d|(?<=[:时])\d)(?:[:.分-]?(?P<second>\d\d?(?:[.,]\d+)?))?)?[时点分秒h]?"
    r" ?(?P<half>[ap]\.?m\.?)?)?"
    r" ?\(?(?P<zone>(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|[A-Z]{1,4}|北京时间?)?\)?(?: UTC)?"
)
_DATES = [
    re.compile(r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?" + date + _CLOCK, re.I)
    for date in (
        r"(?P<year>\d{4}) ?[-/.年_] ?(?P<month>\d\d?) ?[-/.月_] ?(?P<day>\d\d?)(?!\d)日?",
        r"(?P<year>(?:19|20|21)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/. ])(?P<next>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)(?!\d)",
        rf"(?P<day>\d\d?)[-/ .]*{_NAME}[-/ ,]*(?P<year>\d{{4}}|\d\d)(?!\d)",
        rf"{_NAME}[- ](?P<day>\d\d?)(?:st|nd|rd|th)?[-, ]+(?P<year>\d{{4}})",
    )
]
DAY_AND_MONTH = _DATES[2]
_ZONES = {"BJT": 8, "北京时": 8, "北京时间": 8, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "JST": 9, "KST": 9}
_EXCEL_ZERO = datetime(1899, 12, 30)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")


def parse_moment(text: str, *, day_first: bool = False) -> datetime | None:
    """Return a time, with a zone if the text has one; None if it is no time.

    >>> [str(parse_moment(text)) for text in ("2024年3月1日8时", "20240229 24:00", "45352.5", "1709251200")]
    ['2024-03-01 08:00:00', '2024-03-01 00:00:00', '2024-03-01 12:00:00', '2024-03-01 00:00:00+00:00']
    """
    if _ISO.match(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    text = re.sub(r"^(\d{8,})\.0+$", r"\1", plain(text))
    if re.fullmatch(r"[1-7]\d{4}(?:[.,]\d+)?", text):
        return _from_serial(text)
    if re.fullmatch(r"(?:[3-9]|1[0-8])\d{8}(?:\d{3})?", text):
        return datetime.fromtimestamp(int(text) / (1000 if len(text) > 10 else 1), UTC)
    for pattern in _DATES:
        if found := pattern.fullmatch(text):
            with suppress(ValueError):
                return _moment(found.groupdict(), day_first)
    return None


def is_counter(text: str) -> bool:
    """Return whether a time is a count of days or seconds, which does not say from when."""
    return bool(re.fullmatch(r"[1-7]\d{4}(?:[.,]\d+)?|(?:[3-9]|1[0-8])\d{8}(?:\d{3})?(?:\.0+)?", text))


def split_zone_letters(text: str) -> tuple[str, str]:
    """Return a time, and the letters after it that stand for a zone in one country and another elsewhere.

    >>> split_zone_letters("03/14/2024 00:00 MDT"), split_zone_letters("2024-03-14 00:00 JST")
    (('03/14/2024 00:00', 'MDT'), ('2024-03-14 00:00 JST', ''))
    """
    found = re.fullmatch(r"(.*[\dMm]) ?\(?(?<![A-Z])([A-Z]{2,4}T|WIB|MSK)\)?", text)
    return (found[1], found[2]) if found and found[2] not in (*_ZONES, "GMT") else (text, "")


def _from_serial(text: str) -> datetime:
    """Return the time of an Excel serial, at the whole minute if four decimals could mean that."""
    seconds = float(text.replace(",", ".")) * 86400
    step = 60 if abs(seconds - round(seconds / 60) * 60) < 4.5 else 1
    return _EXCEL_ZERO + round(seconds / step) * step * SECOND


def _moment(parts: dict[str, str], day_first: bool) -> datetime:
    if "first" in parts:
        day, month = (int(parts[name]) for name in (("first", "next") if day_first else ("next", "first")))
    else:
        day = int(parts["day"])
        month = _MONTHS.index(parts["name"].lower()) + 1 if "name" in parts else int(parts["month"])
    date = datetime(full_year(int(parts["year"])), month, day)
    return (date + _time_of_day(parts)).replace(tzinfo=_zone(parts["zone"]))


def full_year(year: int) -> int:
    """Return a year with four digits. Two digits stand for 1970 to 2069."""
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def _time_of_day(parts: dict[str, str]) -> timedelta:
    hour = int(parts["hour"] or 0)
    minute = int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if half := parts["half"] or parts["before"]:
        hour = hour % 12 + 12 * (half[0] in "pP下")
    clock = hour * HOUR + minute * MINUTE + second * SECOND
    if minute > 59 or second > 60 or clock > DAY:
        raise ValueError
    return clock


def _zone(text: str | None) -> timezone | None:
    if not text:
        return None
    if text.upper() in _ZONES:
        return timezone(_ZONES[text.upper()] * HOUR)
    # Other abbreviations are not read: CST is both China's and Chicago's.
    zone = parse_zone(text)
    if not isinstance(zone, timezone):
        raise ValueError
    return zone
