"""The documents that are no list of records, or that say more than their records do."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from windfix_core.base.times import HOUR
from windfix_core.ingest.readers.documents.parsing import as_plain, parse_json, parse_xml
from windfix_core.ingest.readers.documents.records import records_sheet
from windfix_core.ingest.readers.open_meteo import open_meteo_sheets
from windfix_core.ingest.readers.reading import Reading
from windfix_core.ingest.readers.table.sheet import Sheet

_NWS_ELEMENTS = ("windSpeed", "windDirection", "windGust")
# FMI's names for the wind of forecasts, of 10 minutes and of an hour. All its speeds are in m/s.
_FMI_COLUMNS = {
    "speed (m/s)": ("windspeedms", "ws_10min", "ws_pt1h_avg"),
    "direction": ("winddirection", "wd_10min", "wd_pt1h_avg"),
    "gust (m/s)": ("hourlymaximumgust", "windgust", "wg_10min", "wg_pt1h_max"),
    "u (m/s)": ("windums",),
    "v (m/s)": ("windvms",),
}


def json_sheets(reading: Reading, text: str) -> tuple[str, list[Sheet]]:
    """Return the name of a JSON document's format, and its tables."""
    if '"utc_offset_seconds"' in text:
        return "open-meteo", open_meteo_sheets(reading, text)
    document = parse_json(reading, text)
    about = document.get("properties") if isinstance(document, dict) else None
    about = about if isinstance(about, dict) else {}
    if any(isinstance(about.get(name), dict) and "values" in about[name] for name in _NWS_ELEMENTS):
        return "nws", [_issued(reading, _nws_sheet(reading, about), about.get("updateTime"))]
    if "timeseries" in about and "updated_at" in about.get("meta", {}):
        return "met-norway", [_issued(reading, records_sheet(reading, document), about["meta"]["updated_at"])]
    return "json", [records_sheet(reading, document)]


def xml_sheets(reading: Reading, text: str) -> tuple[str, list[Sheet]]:
    """Return the name of an XML document's format, and its tables."""
    root = parse_xml(reading, text)
    if covering := [each for each in root if each.find(".//{*}positions") is not None]:
        return "fmi", [_coverage_sheet(reading, each) for each in covering]
    return "xml", [records_sheet(reading, as_plain(root))]


def _issued(reading: Reading, sheet: Sheet, updated: str | None) -> Sheet:
    """Return a sheet with a note of its issue time, which the options overrule."""
    if not updated or reading.kind != "forecasts":
        return sheet
    if not reading.feed.issue_time:
        reading.say(
            "its own issue time is the hour in which it was made; else set issue_time or name_pattern"
        )
    hour = pd.Timestamp(updated).tz_convert("UTC").floor("h")
    return replace(sheet, above=[["issue_time", f"{hour:%Y%m%d%H}Z"]])


def _nws_sheet(reading: Reading, about: dict[str, Any]) -> Sheet:
    """Return a row for each hour. Each element has periods of its own, over which its value holds."""
    hours: dict[pd.Timestamp, dict[str, Any]] = defaultdict(dict)
    for name in filter(about.get, [*_NWS_ELEMENTS, *reading.predictors]):
        unit = about[name].get("uom")
        for entry in about[name]["values"]:
            start, _, length = entry["validTime"].partition("/")
            for number in range(pd.Timedelta(length) // HOUR):
                hours[pd.Timestamp(start) + number * HOUR][name] = {"value": entry["value"], "unit": unit}
    return records_sheet(reading, [{"validTime": str(time), **hours[time]} for time in sorted(hours)])


def _coverage_sheet(reading: Reading, member: Element) -> Sheet:
    """Return a GML multipoint coverage: a line of place and Unix time for each line of values."""
    fields = [each.get("name", "") for each in member.iterfind(".//{*}field")]
    positions = _lines(member.findtext(".//{*}positions", ""), 3)
    values = _lines(member.findtext(".//{*}doubleOrNilReasonTupleList", ""), len(fields))
    if len(positions) != len(values):
        raise reading.error(
            f"it has {len(values)} lines of values for {len(positions)} times", "Fetch it again."
        )
    spelt = {name.lower(): name for name in fields}
    roles = dict[str, str]()
    for role, usual in _FMI_COLUMNS.items():
        found = [spelt[name] for name in usual if name in spelt]
        roles |= dict.fromkeys(found[:1], role)
    table = pd.DataFrame(values, columns=fields, dtype="str")
    table = table.filter([*roles, *reading.predictors]).rename(columns=roles) if roles else table
    table["time"] = [time for _, _, time in positions]
    places = [f"{north} {east}" for north, east, _ in positions]
    stations = _stations(member)
    if stations or len(set(places)) > 1:
        table["station"] = [stations.get(place, place) for place in places]
    runs = (each for each in member.iterfind(".//{*}TimeInstant") if "analysis-time" in _id(each))
    return _issued(reading, Sheet.of(table), next((each.findtext("{*}timePosition") for each in runs), None))


def _lines(text: str, width: int) -> list[list[str]]:
    cells = text.split()
    return [cells[start : start + width] for start in range(0, len(cells) - width + 1, width)]


def _stations(member: Element) -> dict[str, str]:
    """Return the station at each place: FMI's number for it, or else its name."""
    stations = {}
    for point in member.iterfind(".//{*}Point"):
        place = " ".join(point.findtext("{*}pos", "").split())
        number = re.fullmatch(r"point-(\d{5,})", _id(point))
        stations[place] = number[1] if number else point.findtext("{*}name", place)
    return stations


def _id(element: Element) -> str:
    return next((value for name, value in element.attrib.items() if name.endswith("}id")), "")
