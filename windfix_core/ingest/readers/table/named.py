"""The named text formats. Each only says what the general reader could not know."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest

from windfix_core.ingest.readers.cells.dates import full_year
from windfix_core.ingest.readers.cells.words import LOCAL, meaning_of
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table import e_format, guidance, metar
from windfix_core.ingest.readers.table.sheet import Sheet

_MICAPS_FIELDS = 24
_SEVP_FIELDS = 22
_LEAD_DIGITS = 3
_LCD = r"\A(?i:(?=.*\bDATE\b).*\bHourlyWindSpeed\b)"
_LCD_COLUMNS = {
    "speed": ("HourlyWindSpeed",),
    "direction": ("HourlyWindDirection",),
    "gust": ("HourlyWindGustSpeed",),
}


def _as_it_is(reading: Reading, text: str) -> str:
    return text


@dataclass(frozen=True)
class Format:
    sign: str | None = None
    """A pattern that the start of such a file has."""
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a role, the first of these columns that the file has, in any letter case."""
    unit: str | None = None
    timezone: str | None = None
    """`LOCAL` where it is the standard time of a place that the user must name."""
    day_first: bool | None = None
    height: float | None = None
    no_direction: tuple[float, ...] = ()
    station_in_name: str | None = None
    prepare: Callable[[Reading, str], str] = _as_it_is
    """Rewrites the text as a table with a header."""


def _isd_lite(reading: Reading, text: str) -> str:
    return "year month day hour temperature dew_point pressure direction speed sky rain_1h rain_6h\n" + text


def _isd(reading: Reading, text: str) -> str:
    """Return ISD's fixed columns as a table, with the wind packed as in ISD's CSV."""
    rows = (
        f"{line[4:10]}-{line[10:15]};{line[15:27]};"
        + ",".join([line[60:63], line[63:64], line[64:65], line[65:69], line[69:70]])
        for line in text.split("\n")
        if line
    )
    return "\n".join(["station;time;WND", *rows, ""])


def _meteostat_bulk(reading: Reading, text: str) -> str:
    return "date,hour,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco\n" + text


def _dwd_poi(reading: Reading, text: str) -> str:
    """Return a plain header for DWD's three rows, of which two start with the station and the times."""
    names, units, german, rows = text.split("\n", 3)
    station, _, *unit_cells = units.split(";")
    header = german.split(";")[:2] + names.split(";")[2:]
    return "\n".join(
        [f"station: {station.strip('_')}", ";".join(header), ";".join(["", "", *unit_cells]), rows]
    )


def _micaps_1(reading: Reading, text: str) -> str:
    """Return the wind as CSV. After the title, the time and the count come each station's fields."""
    found = re.match(
        r"\s*diamond\s+1\s.*?(?<!\S)(\d{2}|\d{4})((?:\s+\d\d?){3})\s+(\d+)\s*\n", text, re.I | re.S
    )
    fields = text[found.end() :].split() if found else []
    width, left = divmod(len(fields), max(int(found[3]), 1)) if found else (0, 0)
    if not found or left or width not in (_MICAPS_FIELDS, _MICAPS_FIELDS + 2):
        raise reading.error("it does not hold the stations that its MICAPS header counts", "Is it cut short?")
    month, day, hour = found[2].split()
    time = f"{full_year(int(found[1]))}-{month}-{day} {hour}:00"
    rows = (f"{fields[at]},{time},{fields[at + 6]},{fields[at + 7]}" for at in range(0, len(fields), width))
    return "\n".join(["station,time,direction,speed", *rows])


def _sevp(reading: Reading, text: str) -> str:
    """Return the wind as CSV. After five lines of heading, each station and each lead has a line."""
    lines = text.split("\n")
    issue = lines[3].split()[1]
    if issue[-2:] not in ("00", "12") and not reading.feed.timezone:
        cause = f"its issue time, {issue}, is not at 00 or 12, so it may not be in UTC"
        raise reading.error(cause, f"Set {option('timezone', '+08:00')}, or UTC.")
    station = ""
    rows = [""] * 4 + ["station,issue_time,lead,direction,speed"]
    for number, line in enumerate(lines[5:], 6):
        fields = line.split()
        if len(fields) == _SEVP_FIELDS:
            rows.append(",".join([station, issue, fields[0], fields[3], fields[4]]))
        elif not fields or len(fields[0]) > _LEAD_DIGITS:
            station = fields[0] if fields else station
            rows.append("")  # So that rows keep their numbers.
        else:
            cause = f"a lead has {len(fields)} fields, not {_SEVP_FIELDS}"
            raise reading.error(cause, "Is it cut short?", place=f", row {number}")
    return "\n".join([*rows, ""])


def _dwd(reading: Reading, text: str) -> str:
    if re.search(r"(?m)^[^;]*; *19\d{10};", text) and not reading.feed.timezone:
        raise reading.error(
            "DWD's 10-minute values before 2000 are in MEZ, not UTC", f"Set {option('timezone', '+01:00')}."
        )
    return text


def _open_meteo(reading: Reading, text: str) -> str:
    """Return the places, and the longest of the blocks of values that has a wind."""
    places, *blocks = re.split(r"\n[,;\s]*\n", text)
    windy = [block for block in blocks if re.search(r"wind_?speed_\d+m(?!_max)", block.partition("\n")[0])]
    names, *rows = (re.split("[,;\t]", line) for line in places.strip().split("\n"))
    if "utc_offset_seconds" in names and len({row[names.index("utc_offset_seconds")] for row in rows}) > 1:
        raise reading.error("its places are in several time zones", "Download it with timezone=GMT.")
    return f"{places}\n\n{max(windy, key=lambda block: block.count(chr(10)))}" if windy else text


FORMATS = {
    "ndbc": Format(
        r"\A#?YY(?:YY)? +MM +DD +hh\b.* W?SPD",
        {"speed": ("WSPD", "SPD"), "direction": ("WDIR", "WD", "DIR"), "gust": ("GST",)},
        unit="m/s",
        timezone="UTC",
        station_in_name=r"([0-9a-zA-Z]{5})(?:[a-z1-9]\d{4})?\.",
    ),
    "iem": Format(
        r"(?m)^station[,\t]valid[,\t]",
        {"speed": ("sknt", "sped"), "direction": ("drct",), "gust": ("gust", "gust_mph")},
        unit="knots",
        no_direction=(0,),
    ),
    "isd-lite": Format(
        r"\A\d{4} \d\d \d\d \d\d(?:[ \d-]{5}\d){8}\n",
        unit="0.1 m/s",
        timezone="UTC",
        no_direction=(0,),
        station_in_name=r".*?(\w{6}-\d{5})",
        prepare=_isd_lite,
    ),
    "isd": Format(r"\A\d{4}\w{6}\d{17}\w[+-]\d{5}[+-]\d{6}", timezone="UTC", prepare=_isd),
    "isd-csv": Format(r'\A"?STATION\W.*\bWND\b', timezone="UTC"),
    # The second version has other ids, such as USW00094728, and metric units.
    "lcd2": Format(
        rf"{_LCD}.*\n.*\b[A-Z]{{2}}[A-Z\d]\w{{4}}\d{{4}}\b",
        _LCD_COLUMNS,
        unit="m/s",
        timezone=LOCAL,
        no_direction=(0,),
    ),
    "lcd": Format(_LCD, _LCD_COLUMNS, unit="mph", timezone=LOCAL, no_direction=(0,)),
    "meteostat": Format(
        r"(?i)\A(?=.*\bwspd\b).*\b(?:wpgt|coco|tsun|dwpt.rhum)\b",
        {"speed": ("wspd",), "direction": ("wdir",), "gust": ("wpgt",)},
        unit="km/h",
    ),
    "meteostat-bulk": Format(
        r"\A\d{4}-\d\d-\d\d,\d\d(?:,-?[\d.]*){11}\n", unit="km/h", timezone="UTC", prepare=_meteostat_bulk
    ),
    "jma": Format(r"\Aダウンロードした時刻", timezone="+09:00"),
    "dwd-poi": Format(
        r"\Asurface observations;Parameter description",
        {
            "speed": ("mean_wind_speed_during last_10_min_at_10_meters_above_ground",),
            "direction": ("mean_wind_direction_during_last_10 min_at_10_meters_above_ground",),
            "gust": ("maximum_wind_speed_last_hour",),
        },
        day_first=True,
        prepare=_dwd_poi,
    ),
    "cma": Format(
        r"Station_Id_[Cd].*WIN_S",
        {
            "speed": ("WIN_S_Avg_10mi", "WIN_S_Avg_2mi", "WIN_S"),
            "direction": ("WIN_D_Avg_10mi", "WIN_D_Avg_2mi", "WIN_D"),
            "gust": ("WIN_S_Inst_Max",),
        },
        unit="m/s",
        timezone="UTC",
        no_direction=(999017,),
    ),
    "micaps1": Format(r"(?i)\A\s*diamond\s+1\s", unit="m/s", timezone="+08:00", prepare=_micaps_1),
    "sevp": Format(
        r"\AZCZC.*\n.*\n.*\n *[A-Z]+ +\d{10} *\n *\d+ *\n",
        unit="m/s",
        timezone="UTC",
        no_direction=(999.9, 9999),
        prepare=_sevp,
    ),
    "tmy3": Format(r"\A\d{6},.*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),ETR", timezone=LOCAL, no_direction=(0,)),
    "dwd": Format(
        r"STATIONS_ID; *MESS_DATUM",
        {"speed": ("F", "FF_10", "FF"), "direction": ("D", "DD_10", "DD"), "gust": ("FX_10", "FX_911")},
        unit="m/s",
        timezone="UTC",
        no_direction=(990, -999),
        prepare=_dwd,
    ),
    "knmi": Format(
        r"STN, *YYYYMMDD, *HH?\b",
        {"speed": ("FF", "FH"), "direction": ("DD",), "hour": ("HH", "H"), "gust": ("FX",)},
        unit="0.1 m/s",
        timezone="UTC",
        no_direction=(0, 990),
    ),
    # Its codes end in z for 10 minutes or h for an hour, and then in 0 for the mean or 1 for the gust.
    "meteoswiss": Format(
        r"(?i)\bf(?:kl|u3)010[zh][01]\b",
        {
            "speed": ("fkl010z0", "fu3010z0", "fkl010h0", "fu3010h0"),
            "direction": ("dkl010z0", "dkl010h0"),
            "gust": ("fkl010z1", "fu3010z1", "fkl010h1", "fu3010h1"),
        },
        timezone="UTC",
        day_first=True,
    ),
    "awc": Format(
        r"(?i)\braw_text\b.*\bwind_dir_degrees\b|\A(?=.*\bicaoId\b).*\bwspd\b",
        {
            "station": ("station_id", "icaoId"),
            "time": ("observation_time", "obsTime"),
            "speed": ("wind_speed_kt", "wspd"),
            "direction": ("wind_dir_degrees", "wdir"),
            "gust": ("wind_gust_kt", "wgst"),
        },
        unit="knots",
        timezone="UTC",
        no_direction=(0,),
    ),
    "bom": Format(r"\A(?=.*\bwind_spd_kmh\b).*\baifstime_utc\b", {"time": ("aifstime_utc",)}),
    "mos": Format(guidance.HEADING, unit="knots", no_direction=(0, 99), prepare=guidance.as_table),
    "e-file": Format(r"(?m)^<.+>\s*\n@", prepare=e_format.as_table),
    "toa5": Format(r'\A"?TOA5'),
    "open-meteo": Format(r"\A.*elevation.utc_offset_seconds", height=10, prepare=_open_meteo),
    "table": Format(),
    "metar": Format(prepare=metar.as_table),
}


def recognise(text: str, *, has_columns: bool = True) -> str:
    """Return the name of the format that a text's start shows. `has_columns` is whether options name any."""
    start = text[:20_000]
    name = next(name for name, known in FORMATS.items() if re.search(known.sign or "", start))
    # Many formats quote each report beside their own columns of the wind.
    is_metar = not has_columns and name in ("iem", "table") and metar.is_only_reports(start)
    return "metar" if is_metar else name


def described_by_header(sheet: Sheet) -> str:
    """Return the name of the format that a header shows.

    A format keeps its unit and zone under a title or a translation, and in a workbook, Parquet or JSON.
    """
    values = ",".join(map(str, sheet.cells.head(1).to_numpy().ravel()))
    for names in zip_longest(*sheet.labels, fillvalue=""):
        name = recognise(f"{','.join(names)}\n{values}")
        known = FORMATS[name]
        # A speed that the format does not have would get its unit.
        has_speed = any(meaning_of(each).role == "speed" for each in names)
        own = {each.lower() for each in known.columns.get("speed", names)}
        is_foreign = has_speed and own.isdisjoint(map(str.lower, names))
        if name != "table" and known.prepare is _as_it_is and not is_foreign:
            return name
    return "table"
