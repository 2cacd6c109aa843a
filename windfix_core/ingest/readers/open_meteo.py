"""Open-Meteo's JSON, as a table."""

import json
import re

import pandas as pd

from windfix_core.ingest.readers.reading import Reading
from windfix_core.ingest.readers.table.sheet import Sheet

_WIND = re.compile(r"wind_?(?:speed|[uv]_component)")
_GUST = re.compile(r"wind_?gusts")


def open_meteo_sheets(reading: Reading, text: str) -> list[Sheet]:
    """Return a table for each place in a reply of Open-Meteo."""
    document = json.loads(text)
    places = document if isinstance(document, list) else [document]
    sheets = []
    for number, place in enumerate(places):
        steps = [name for name in ("minutely_15", "hourly") if isinstance(place, dict) and name in place]
        gusty = [
            name for name in steps if "gust" in reading.wanted.targets and any(map(_GUST.match, place[name]))
        ]
        steps = [name for name in steps if any(map(_WIND.match, place[name]))] or gusty
        if not steps:
            raise reading.error(
                "it is JSON, but has no hourly wind from Open-Meteo", "Save the table as CSV."
            )
        sheet = Sheet.of(pd.DataFrame(place[steps[0]]))
        units = place.get(f"{steps[0]}_units", {})
        sheet.labels = [[name, units.get(name, "")] for (name,) in sheet.labels]
        # One offset holds for the whole file, even across a clock change.
        sheet.above = [["utc_offset_seconds", str(place["utc_offset_seconds"])]]
        if len(places) > 1:
            sheet.cells[len(sheet.labels)] = str(place.get("location_id", number))
            sheet.labels.append(["location_id"])
        sheets.append(sheet)
    if len(places) > 1 and reading.feed.station:
        raise reading.error(
            f"it has {len(places)} places, so one station cannot name them", "Leave out --station."
        )
    return sheets
