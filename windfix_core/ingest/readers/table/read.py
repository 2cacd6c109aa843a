"""Reading a sheet with all that is known of it: the user's options, its own notes, and its format."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from windfix_core.base.settings.feed import Feed
from windfix_core.base.times import parse_zone, standard_time
from windfix_core.ingest.readers.cells.dates import parse_moment
from windfix_core.ingest.readers.cells.words import LOCAL, meaning_of
from windfix_core.ingest.readers.completion import complete
from windfix_core.ingest.readers.reading import BadRows, Reading
from windfix_core.ingest.readers.table.far_off import refuse_far_off
from windfix_core.ingest.readers.table.named import FORMATS, Format
from windfix_core.ingest.readers.table.notes import noted_zone
from windfix_core.ingest.readers.table.sheet import Sheet
from windfix_core.ingest.readers.table.tidy import tidy

# A sheet's name is its station, unless it is a period or says nothing.
_NO_STATION = re.compile(
    r"(?i)(?:sheet|工作表) ?\d*|.*[\d一二三四五六七八九十][年月日].*|(?:19|20)\d\d(?:[-_.]?\d\d){0,2}|\d+ ?m"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|(?:t?em|o)ber)?[ \d]*"
)


def read_table(reading: Reading, sheet: Sheet, known: Format = FORMATS["table"]) -> pd.DataFrame:
    """Return a sheet's usable rows."""
    feed = _in_standard_time(reading, sheet, known)
    facts = sheet.facts()
    zone = noted_zone(sheet) or known.timezone
    if zone == LOCAL:
        sheet = replace(sheet, labels=[[*labels, "(local)"] for labels in sheet.labels])
    elif zone and feed.timezone and parse_zone(zone) != parse_zone(feed.timezone):
        reading.overruled.add("timezone")
        reading.say(
            f"the zone is taken as {feed.timezone}, as set, though the file or its format says {zone}"
        )
    names = [labels[0] for labels in sheet.labels]
    given = feed.columns().values()
    # The format's own names may stand under a translation.
    headed = {label.lower(): labels[0] for labels in sheet.labels[::-1] for label in labels}
    columns = {
        role: headed[name]
        for role, usual in known.columns.items()
        for name in map(str.lower, usual[::-1])
        if name in headed
    }
    columns = {role: name for role, name in columns.items() if role != "gust" or name not in given}
    if known.columns:  # A weather service's "windpower" is a Beaufort grade.
        columns["power"] = "none"
    if "speed" in feed.columns() and known is FORMATS["cma"]:
        columns.pop("direction", None)  # Its own averaging time goes with the user's speed.
    defaults: dict[str, Any] = {
        "timezone": feed.timezone or (zone if zone != LOCAL else None),
        "column": [f"{role}={name}" for role, name in (columns | feed.columns()).items()],
        "day_first": known.day_first if feed.day_first is None else feed.day_first,
        "height": feed.height or _usual_height(known, names),
    }
    reading = replace(reading, feed=feed.model_copy(update=defaults))
    noted = {meaning_of(name).role: value for name, value in facts[::-1]}
    in_name = re.match(known.station_in_name, reading.path.name) if known.station_in_name else None
    title = "" if _NO_STATION.fullmatch(sheet.title) else sheet.title
    station = noted.get("station") or title or (in_name[1].upper() if in_name else None)
    if sheet.above[:1] and sheet.above[0][:1] == ["TOA5"]:
        station = sheet.above[0][1]
    issue = noted.get("issue_time", "")
    return _good_rows(reading, sheet, known, station=station, issue=issue if parse_moment(issue) else None)


def _good_rows(
    reading: Reading, sheet: Sheet, known: Format, *, station: str | None, issue: str | None
) -> pd.DataFrame:
    """Return the tidy rows. Where bad rows may be left out, the sheet is read again without them."""
    total = len(sheet.cells)
    while True:
        noted_before = set(reading.issue_times)
        try:
            rows = tidy(reading, sheet, known.unit, known.no_direction)
            rows = complete(reading, rows, station=station, issue=issue)
            refuse_far_off(reading, rows)
            return rows
        except BadRows as fault:
            if not pd.Index(fault.rows).isin(sheet.cells.index).all():
                raise
            reading.leave_out(fault, of=total)
            reading.issue_times.intersection_update(noted_before)
            sheet = replace(sheet, cells=sheet.cells.drop(fault.rows))


def _in_standard_time(reading: Reading, sheet: Sheet, known: Format) -> Feed:
    """Return the options, without the zone's summer time if the file keeps to local standard time."""
    feed = reading.feed
    names = " ".join(labels[0] for labels in sheet.labels)
    is_standard = known.timezone == LOCAL or re.search(r"(?i)\blst\b|local standard", names)
    if not (feed.timezone and is_standard):
        return feed
    return feed.model_copy(update={"timezone": str(standard_time(parse_zone(feed.timezone)))})


def _usual_height(known: Format, names: list[str]) -> float | None:
    heights = {meaning.height for meaning in map(meaning_of, names) if meaning.role == "speed"}
    return float(known.height) if known.height and known.height in heights else None
