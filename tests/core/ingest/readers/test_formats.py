"""The named formats: small files of our own, and the real ones where they are at hand."""

import io
import json
import os
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
from helpers import read, windfix

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)
REAL = Path(os.environ.get("WINDFIX_TEST_FILES", Path(__file__).parents[5] / "shared/files"))
MOSMIX = """<?xml version="1.0"?><kml xmlns="urn:kml" xmlns:dwd="urn:dwd">
<dwd:IssueTime>2024-03-01T09:00:00.000Z</dwd:IssueTime>
<dwd:TimeStep>2024-03-01T11:00:00.000Z</dwd:TimeStep><dwd:TimeStep>2024-03-01T12:00:00.000Z</dwd:TimeStep>
<Placemark><name>41001</name>
<dwd:Forecast dwd:elementName="FX1"><dwd:value> 9.0 9.0</dwd:value></dwd:Forecast>
<dwd:Forecast dwd:elementName="FF"><dwd:value> - 5.00</dwd:value></dwd:Forecast>
<dwd:Forecast dwd:elementName="DD"><dwd:value> - 90.00</dwd:value></dwd:Forecast></Placemark></kml>"""
OPEN_METEO = {
    "utc_offset_seconds": 19800,
    "hourly_units": {"wind_speed_10m": "km/h", "wind_speed_80m": "km/h", "weather_code": "wmo code"},
    "hourly": {"time": ["2024-03-01T17:30"], "wind_speed_10m": [18], "wind_speed_80m": [30]}
    | {"wind_direction_10m": [90], "weather_code": [3]},
}
# Each has station 41001 at noon UTC, with 5 m/s from the east.
OBSERVATIONS = {
    "41001h2024.txt": "#YY  MM DD hh mm WDIR WSPD GST DPD\n#yr  mo dy hr mn degT m/s  m/s sec\n"
    "2024 03 01 12 00  90  5.0 7.0  MM\n2024 03 01 11 00 999 99.0  MM  MM\n",
    "asos.csv": "station,valid,drct,sknt,gust\n41001,2024-03-01 12:00,90.00,9.72,M\n",
    "41001": "2024 03 01 12   -16   -24 10393    90    50     0 -9999 -9999\n",
    "cma.txt": "Station_Id_C Year Mon Day Hour WIN_S_Max WIN_S_Avg_2mi WIN_S_Avg_10mi WIN_D_Avg_10mi \n"
    "41001 2024 3 1 12 9.0 4.0 5.0 90 \n",
    "micaps.000": "diamond 1 地面填图\n24 03 01 20 1\n41001 120 30 5 1 9 90 5\n" + "9999 " * 16,
    "dwd.txt": "STATIONS_ID;MESS_DATUM;  QN;FF_10;DD_10;eor\n  41001;202403011200;    3;   5.0;  90;eor\n",
    "knmi.txt": "# FF : in 0.1 m/s\n# STN,YYYYMMDD,   HH,   DD,   FH,   FF\n\n"
    "41001,20240301,   12,   90,   40,   50\n",
    "mast.dat": '"TOA5","41001","CR1000"\n"TIMESTAMP","RECORD","WS_S_WVT","WS_Max","WindDir_D1_WVT"\n'
    '"TS","RN","meters/second","meters/second","Deg"\n"","","WVc","Max","WVc"\n'
    '"2024-03-01 12:00:00",0,5,9,90\n',
}
FORECASTS = {
    "mosmix.kml": MOSMIX,
    "41001_2024030100Z.json": json.dumps(OPEN_METEO),
    "41001_2024030100Z.csv": "latitude,longitude,elevation,utc_offset_seconds,timezone\n"
    "30,120,5,28800,PRC\n\n"
    "time,wind_speed_10m (kn)\n2024-03-01T08:15,1\n\n"
    "time,wind_speed_10m (m/s),wind_speed_80m (m/s),wind_direction_10m (°)\n"
    "2024-03-01T19:00,NaN,9,90\n2024-03-01T20:00,5,9,90\n",
}


@pytest.mark.parametrize("name", [*OBSERVATIONS, *FORECASTS, "mosmix.kmz"])
def test_a_named_format(tmp_path, name):
    if name.endswith("kmz"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("mosmix.kml", MOSMIX)
    else:
        (tmp_path / name).write_text((OBSERVATIONS | FORECASTS)[name], "utf-8")
    table = read(tmp_path / name, "observations" if name in OBSERVATIONS else "forecasts").table
    rows = table.drop(columns=["source", "issue_time"], errors="ignore").to_numpy().tolist()
    assert rows == [["41001", NOON, pytest.approx(5, abs=1e-3), 90]]


def real_files():
    if not (REAL / "manifest.json").exists():
        return [
            pytest.param(None, marks=pytest.mark.skip("the real files are absent: see WINDFIX_TEST_FILES"))
        ]
    return [pytest.param(e, id=e["file"]) for e in json.loads((REAL / "manifest.json").read_text("utf-8"))]


@pytest.mark.parametrize("entry", real_files())
def test_a_real_file(entry):
    done = windfix("read", REAL / entry["file"], "--kind", entry["kind"], *entry["options"])
    table = pd.read_csv(io.StringIO(done.out), dtype={"station": str}).rename(columns={"valid_time": "time"})
    assert entry["rows"] in (None, len(table))
    for wanted in entry["expect"]:
        row = table.set_index(["station", "time"]).loc[wanted["station"], wanted["time"]]
        assert row.get("issue_time") == wanted.get("issue_time", row.get("issue_time"))
        assert row.speed == pytest.approx(wanted["speed"], abs=0.02)
        assert "direction" not in wanted or abs((row.direction - wanted["direction"] + 180) % 360 - 180) < 0.5
