"""JSON and XML, and files that are refused by their format's name."""

import json

import pytest
from helpers import read

from windfix_core.base.errors import WindfixError

NOON = "2024-03-01T12:00:00Z"
UNIX_NOON = 1709294400
ROW = {"time": NOON, "speed_kmh": 18, "direction": 90, "gust": 36}
# Each has station 41001 at noon UTC, with 5 m/s from the east and a gust of 10 m/s.
OBSERVATIONS = {
    "records": [{"station": 41001, **ROW}],
    "lines": json.dumps({"station": 41001, **ROW}) + "\n" + json.dumps({"station": 41001, **ROW}),
    "columns": {"station_id": "41001", "series": {name: [value] for name, value in ROW.items()}},
    "split": {"columns": ["station", *ROW], "data": [[41001, *ROW.values()]]},
    "outer fields": {"time": "2024-03-05T00:00Z", "sites": [{"station": {"id": 41001}, "readings": [ROW]}]},
    "waves": [
        {"site": 41001, "report": {"timestamp": NOON}, "waves": {"direction": 10, "speed": 2}}
        | {"wind": {"speed": {"value": 18, "unitCode": "wmoUnit:km_h-1"}, "direction": 90, "gust": 36}}
    ],
    "a record for each parameter": {
        "data": [
            {
                "stationId": 41001,
                "referenceTime": NOON,
                "observations": [
                    {"elementId": "wind_speed", "value": 5, "unit": "m/s"},
                    {"elementId": "wind_from_direction", "value": 90, "unit": "degrees"},
                    {"elementId": "max(wind_speed_of_gust PT1H)", "value": 10, "unit": "m/s"},
                ],
            }
        ]
    },
    "bom": {
        "observations": {
            "header": [{"name": "Pier", "time_zone": "EDT"}],
            "data": [
                {"wmo": 41001, "name": "Pier", "local_date_time": "01/11:00pm", "TDZ": "EDT"}
                | {"local_date_time_full": "20240301230000", "aifstime_utc": "20240301120000"}
                | {"gust_kmh": 36, "gust_kt": 19, "swell_dir_worded": "S", "wind_dir": "E"}
                | {"wind_spd_kmh": 18, "wind_spd_kt": 10}
            ],
        }
    },
    "awc": [
        {"icaoId": "41001", "receiptTime": "2024-03-01 12:04:00", "obsTime": UNIX_NOON, "name": "Pier"}
        | {"reportTime": "2024-03-01 13:00:00", "wdir": 90, "wspd": 9.72, "wgst": 19.44}
        | {"clouds": [{"cover": "FEW", "base": 3000}]}
    ],
    "xml": f"""<feed><station id="41001"><obs time="{NOON}"><speed unit="km/h">18</speed><gust>36</gust>
        <direction>90</direction></obs><obs time="2024-03-01T13:00:00Z"/></station></feed>""",
    "fmi": f"""<?xml version="1.0"?><c xmlns:gml="urn:gml"><member>
        <gml:Point gml:id="point-41001"><gml:name>Pier</gml:name><gml:pos>60.1 24.9 </gml:pos></gml:Point>
        <positions> 60.1 24.9  {UNIX_NOON}\n 60.1 24.9  {UNIX_NOON + 600}</positions>
        <doubleOrNilReasonTupleList>3 5 10 90\n3 NaN NaN NaN</doubleOrNilReasonTupleList><field name="t2m"/>
        <field name="ws_10min"/><field name="wg_10min"/><field name="wd_10min"/></member></c>""",
}


@pytest.fixture
def document(tmp_path):
    def read_content(content, kind="observations", targets=("speed", "gust"), **options):
        text = content if isinstance(content, str | bytes) else json.dumps(content, indent=1)
        (tmp_path / "A").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path / "A", kind, targets=targets, **options).table

    return read_content


def winds(table):
    return table[["speed", "direction", "gust"]].round(2).fillna(-1).to_numpy().tolist()


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_records_in_a_document(document, name):
    table = document(OBSERVATIONS[name])
    assert (table.station[0], str(table.time[0])) == ("41001", "2024-03-01 12:00:00+00:00")
    assert winds(table) == [[5, 90, 10]]


def test_met_norways_forecast(document):
    details = {"wind_speed": 5, "wind_speed_percentile_90": 7, "wind_from_direction": 90}
    data = {"instant": {"details": details | {"wind_speed_of_gust": 10}}, "next_1_hours": {"details": {}}}
    meta = {"updated_at": "2024-03-01T09:31:12Z", "units": {"wind_speed": "m/s", "wind_speed_of_gust": "m/s"}}
    content = {"properties": {"meta": meta, "timeseries": [{"time": NOON, "data": data}]}}
    table = document(content, "forecasts")
    assert (winds(table), table.issue_time[0].hour, table.issue_time[0].minute) == ([[5, 90, 10]], 9, 0)
    assert document(content, "forecasts", issue_time="2024-03-01T06:00Z").issue_time[0].hour == 6


def test_each_of_the_nws_elements_holds_over_its_own_periods(document):
    def element(unit, *periods):
        values = [{"validTime": f"2024-03-01T{at}:00:00+00:00/{span}", "value": v} for at, span, v in periods]
        return {"uom": f"wmoUnit:{unit}", "values": values}

    about = {
        "updateTime": "2024-03-01T12:20:00+00:00",
        "windSpeed": element("km_h-1", (11, "PT2H", 18), (13, "P1DT1H", 36)),
        "windDirection": element("degree_(angle)", (11, "PT3H", 90)),
        "windGust": element("km_h-1", (13, "PT1H", 72)),
        "transportWindSpeed": element("km_h-1", (11, "PT9H", 90)),
    }
    table = document({"properties": about}, "forecasts")
    assert winds(table) == [[5, 90, -1], [10, 90, 20], *[[10, -1, -1]] * 24]


def test_what_a_document_leaves_open_is_settled_by_an_option(document):
    plain = [{"time": NOON, "speed": 18}]
    assert document(plain, unit="km/h").speed.tolist() == [5]
    assert document({"hourly": [ROW], "daily": plain}, sheet="hourly").speed.tolist() == [5]
    assert document([{"time": NOON, "c3": 5}], column=["speed=c3"], unit="m/s").speed.tolist() == [5]


def test_open_meteos_gusts_alone(document):
    hourly = {"hourly_units": {"wind_gusts_10m": "km/h"}, "hourly": {"time": [NOON], "wind_gusts_10m": [36]}}
    assert document({"utc_offset_seconds": 0, **hourly}, targets=["gust"]).gust.tolist() == [10]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ([{"time": NOON, "speed": 18}], "does not state the unit"),
        ({"hourly": [ROW], "daily": [ROW]}, "several lists with a wind: hourly, daily"),
        ([{"time": NOON, "speed": {"value": 5, "unit": unit}} for unit in ("kt", "m/s")], "several units"),
        ([{"time": NOON, "rain": 1}], r"no records with a wind \(found: time, rain\)"),
        ({"error": True, "reason": "No such run"}, 'a message: "No such run"'),
        ("<Error><Code>404</Code><Message>No such key</Message></Error>", 'a message: "No such key"'),
        ('[{"time": "2024",\n "spe', "line 2: it is not valid JSON"),
        ('<?xml version="1.0"?><a><b>', "not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "bb">]><a>&b;</a>', "DTD or entities"),
        ("<html><head><title>502 Bad Gateway</title></head></html>", r'\(HTML\) with the title "502 Bad'),
        ("<!DOCTYPE html>\n<html>\n<body>Log in</body>\n</html>", "a web page"),
        ("No wind, try later", 'only the line "No wind, try later"'),
        ('// saved\n[{"speed": 5}]', "other text before its JSON"),
        (b"IUSQ01 QQQQ 011200\r\r\nBUFR\x00\x01\x10\x04", "it is BUFR"),
        ("TAF QQAA 011100Z 0112/0212 24012KT 9999=\n", "it is TAF"),
        ("AAXX 01121\n41001 32970 10905 10110=\n", "it is SYNOP"),
        (b"7z\xbc\xaf\x27\x1c\x00\x04", "Unpack it first"),
        ("time,wind_speed_10m,wind_speed_10m_previous_day1\n2024-03-01T12:00,5,6\n", "previous runs"),
    ],
)
def test_a_refusal_names_its_cause(document, content, said):
    with pytest.raises(WindfixError, match=said):
        document(content)
