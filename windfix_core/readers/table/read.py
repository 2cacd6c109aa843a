"""Reading a sheet with all that is known of it: the user's options, its own notes, and its format."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from windfix_core.readers.completion import complete
from windfix_core.readers.reading import Reading
from windfix_core.readers.table.dates import parse_moment
from windfix_core.readers.table.named import FORMATS, Format
from windfix_core.readers.table.sheet import Sheet
from windfix_core.readers.table.tidy import tidy
from windfix_core.readers.table.words import LOCAL, meaning_of, words_of, zone_in, zone_named
from windfix_core.times import parse_zone

_ZONE_NOTE = r"(?<!local )(?<!site )time ?zone$|^tz$|utc offset$|时区$"


def read_table(reading: Reading, sheet: Sheet, known: Format = FORMATS["table"]) -> pd.DataFrame:
    feed, facts = reading.feed, sheet.facts()
    zone = _noted_zone(sheet, facts) or known.timezone
    if zone == LOCAL:
        sheet = replace(sheet, labels=[[*labels, "(local)"] for labels in sheet.labels])
    elif zone and feed.timezone and parse_zone(zone) != parse_zone(feed.timezone):
        reading.overruled.add("timezone")
        reading.say(
            f"the zone is taken as {feed.timezone}, as set, though the file or its format says {zone}"
        )
    names = [labels[0] for labels in sheet.labels]
    columns = {role: name for role, usual in known.columns.items() for name in usual[::-1] if name in names}
    if "speed" in feed.columns() and known is FORMATS["cma"]:
        columns.pop("direction", None)  # Its own averaging time goes with the user's speed.
    defaults: dict[str, Any] = {
        "timezone": feed.timezone or (zone if zone != LOCAL else None),
        "column": [f"{role}={name}" for role, name in (columns | feed.columns()).items()],
        "height": feed.height or _usual_height(known, names),
    }
    reading = replace(reading, feed=feed.model_copy(update=defaults))
    noted = {meaning_of(name).role: value for name, value in facts[::-1]}
    in_name = re.match(known.station_in_name, reading.path.name) if known.station_in_name else None
    station = noted.get("station") or sheet.title or (in_name[1].upper() if in_name else None)
    if sheet.above[:1] and sheet.above[0][:1] == ["TOA5"]:
        station = sheet.above[0][1]
    issue = noted.get("issue_time", "")
    rows = tidy(reading, sheet, known.unit, known.no_direction)
    return complete(reading, rows, station=station, issue=issue if parse_moment(issue) else None)


def _usual_height(known: Format, names: list[str]) -> float | None:
    heights = {meaning.height for meaning in map(meaning_of, names) if meaning.role == "speed"}
    return float(known.height) if known.height and known.height in heights else None


def _noted_zone(sheet: Sheet, facts: list[tuple[str, str]]) -> str | None:
    named = {words_of(name): value for name, value in facts}
    if re.fullmatch(r"-?\d+", seconds := named.get("utc offset seconds", "")):
        minutes = abs(int(seconds)) // 60
        return f"{'-' if int(seconds) < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    stated = {zone_named(value) for name, value in named.items() if re.search(_ZONE_NOTE, name)}
    if stated:
        return stated.pop() if len(stated) == 1 else LOCAL
    notes = " ".join(cell for row in sheet.above for cell in row)
    zones = {
        zone_in(found)
        for found in re.findall(
            r"(?i)北京时|世界时|beijing time|local (?:standard )?time|\blst\b|(?:utc|gmt) ?[+-][\d:]+", notes
        )
    }
    return zones.pop() if len(zones) == 1 else None
