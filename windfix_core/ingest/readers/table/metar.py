"""METAR and SPECI reports, in lines or in WMO bulletins. A report gives its day, but not its month."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from metar.Metar import Metar, ParserError

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted
from windfix_core.ingest.readers.cells.words import meaning_of
from windfix_core.ingest.readers.reading import Reading

# A TAF starts in the same way, and then gives the period that it is valid for.
_START = re.compile(
    r"(?P<taf>\bTAF\s+(?:(?:AMD|COR)\s+)?)?(?P<correction>\bCOR\s+)?\b(?P<station>[A-Z][A-Z\d]{3})\s+"
    r"(?P<day>[0-3]\d)(?P<hour>[0-2]\d)(?P<minute>[0-5]\d)Z\b(?P<period>\s+(?:\d{4}/\d{4}|\d{6})\b)?"
)
# The wind comes first. A later one is a forecast or a remark, and without a unit it could be a visibility.
_WIND = re.compile(r"(?P<marks>(?:\s+(?:AUTO|COR|CC[A-Z]|RTD))*)\s+(?P<group>\S+?(?:KT|MPS|KMH))\b")
_MONTH = r"(?<!\d)(?P<year>(?:19|20)\d\d)[-/_.,]?(?P<month>0[1-9]|1[0-2])"
_DATE = re.compile(_MONTH + r"[-/_.,]?(?P<day>0[1-9]|[12]\d|3[01])(?:\d\d){0,3}(?!\d)")
_NEAR_DAYS = (0, -1, 1, -2, 2)
# Between two reports of one station, a larger leap of the day is taken for a change of the month.
_MONTH_ENDS = 20


class _Report(NamedTuple):
    station: str
    day: int
    clock: str
    written: date | None
    """The date that an archive wrote before it."""
    wind: str
    is_correction: bool


def is_only_reports(text: str) -> bool:
    """Return whether a text has reports, and above them no header that names a wind."""
    first = next((each for each in _START.finditer(text) if not (each["taf"] or each["period"])), None)
    if not first:
        return False
    above = text[: first.start()].rpartition("\n")[0]
    return not any(meaning_of(name).role in ("speed", "u", "grade") for name in re.findall(r"\w+", above))


def as_table(reading: Reading, text: str) -> str:
    """Return the reports' winds as CSV. A correction replaces the report that it corrects."""
    reports = list(_reports(text))
    rows = []
    for report, day in zip(reports, _dates(reading, reports), strict=True):
        if wind := _decoded(report.wind):
            rows.append((f"{report.station},{day} {report.clock}Z", wind, report.is_correction))
    if len(rows) < len(reports):
        reading.say(f"left out {counted(len(reports) - len(rows), 'report')} with no legible wind")
    if not rows:
        raise reading.error("it has no METAR with a wind", "Check what was fetched.")
    corrected = {key for key, _, is_correction in rows if is_correction}
    lines = [f"{key},{wind}" for key, wind, is_correction in rows if is_correction or key not in corrected]
    return "\n".join(["station,time,direction (degrees),speed (m/s),gust (m/s)", *lines, ""])


def _reports(text: str) -> Iterator[_Report]:
    end = 0
    for start in _START.finditer(text):
        # The date stands on the report's own line, or alone on the line before.
        *_, line_before, own_line = ["", *text[end : start.start()].split("\n")]
        written = _DATE.search(own_line) or _DATE.match(line_before)
        end = start.end()
        if start["taf"] or start["period"]:
            continue
        wind = _WIND.match(text, end)
        yield _Report(
            start["station"],
            int(start["day"]),
            f"{start['hour']}:{start['minute']}",
            _date_of(written) if written else None,
            wind["group"] if wind else "",
            is_correction=bool(start["correction"] or (wind and re.search("COR|CC", wind["marks"]))),
        )


@lru_cache(4096)
def _decoded(group: str) -> str | None:
    """Return a wind group's direction, speed and gust as cells. North is 360, so 0 is no direction.

    >>> _decoded("24010G15MPS"), _decoded("VRB18KMH"), _decoded("/////KT")
    ('240,10,15', ',5,', None)
    """
    try:
        report = Metar(f"ZZZZ 010000Z {group}", month=1, year=2000)
    except ParserError:
        return None
    if report.wind_speed is None:
        return None
    direction = report.wind_dir.value() if report.wind_dir else None
    gust = report.wind_gust.value("MPS") if report.wind_gust else None
    values = [direction or None, report.wind_speed.value("MPS"), gust]
    return ",".join("" if value is None else f"{value:g}" for value in values)


def _date_of(found: re.Match[str]) -> date | None:
    with suppress(ValueError):
        return date(int(found["year"]), int(found["month"]), int(found["day"]))
    return None


def _near(known: date | None, day: int) -> date | None:
    """Return the date with a day of the month that is within two days of a known one."""
    dates = [known + timedelta(days) for days in _NEAR_DAYS] if known else []
    return next((each for each in dates if each.day == day), None)


def _dates(reading: Reading, reports: list[_Report]) -> list[date]:
    """Return each report's date: by the one before it in the text, or else by the file's or folders' name."""
    written = list(filter(None, (_near(each.written, each.day) for each in reports)))
    if len(written) == len(reports):
        return written
    reading.from_name.add("time")
    for name in reading.path.parts[:-4:-1]:
        months = {(int(each["year"]), int(each["month"])) for each in re.finditer(_MONTH, name)}
        days = {_date_of(each) for each in _DATE.finditer(name)}
        if len(months) > 1:
            break
        if len(days) == 1 and (day := days.pop()):
            reading.say(f'the month is taken from "{name}" in its path')
            return _from_day(reading, reports, day)
        if months and (days or re.search(_MONTH + r"(?!\d)", name)):
            reading.say(f'the month is taken from "{name}" in its path')
            return _in_month(reading, reports, *months.pop())
    raise _no_month(reading, "its path has no one date")


def _from_day(reading: Reading, reports: list[_Report], named: date) -> list[date]:
    """Return dates that start near the named one, and go on from each station's report before."""
    last: dict[str, date] = {}
    dates = []
    for report in reports:
        found = _near(last.get(report.station), report.day) or _near(named, report.day)
        if not found:
            raise _no_month(reading, f"day {report.day} at {report.station} is far from {named} in its path")
        last[report.station] = found
        dates.append(found)
    # A file may be named for the day after its reports. One that is named for a month's first day is not.
    if named not in dates and len(set(dates)) > 1:
        raise _no_month(reading, f"none is of {named}, the date in its path")
    return dates


def _in_month(reading: Reading, reports: list[_Report], year: int, month: int) -> list[date]:
    last: dict[str, int] = {}
    for report in reports:
        if abs(report.day - last.get(report.station, report.day)) > _MONTH_ENDS:
            raise _no_month(reading, f"those of {report.station} seem to be of two months")
        last[report.station] = report.day
    try:
        return [date(year, month, report.day) for report in reports]
    except ValueError:
        raise _no_month(reading, f"{year}-{month:02} in its path lacks one of their days") from None


def _no_month(reading: Reading, cause: str) -> WindfixError:
    return reading.error(
        f"its METAR reports do not say their month, and {cause}",
        "Name the file or its folder for the day or month, like 2024-05-02.txt or 2024-05.txt.",
    )
