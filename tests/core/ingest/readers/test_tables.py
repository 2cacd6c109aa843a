"""The general reader of tables."""

import csv
import gzip
import io
import os
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from helpers import read, windfix
from hypothesis import given
from hypothesis import strategies as st

from windfix_core.base.errors import WindfixError
from windfix_core.ingest.readers import opening
from windfix_core.ingest.readers.paths import covers, find_files

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)


@pytest.fixture
def text(tmp_path):
    def read_text(content, kind="observations", name="A.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(tmp_path / name, kind, **options)

    return read_text


def test_station_ids_stay_text(text):
    rows = "".join(f"{name},2024-03-01T12:00Z,3\n" for name in ("01049", "NA", " 北京 ", "1e3", "#1", "'=A1"))
    table = text("\ufeffStation, Time ,SPEED\n" + rows).table
    assert set(table.station) == {"01049", "NA", "北京", "1e3", "#1", "=A1"}


@pytest.mark.parametrize("station", [54511, 54511.0, "54511"])
def test_a_numeric_id_in_parquet_is_the_same_station(tmp_path, station):
    table = pd.DataFrame({"station": [station], "time": [NOON], "speed": [3]})
    table.set_index("time").to_parquet(tmp_path / "table.parquet")
    got = read(tmp_path / "table.parquet").table
    assert got[["station", "time", "speed"]].to_numpy().tolist() == [["54511", NOON, 3.0]]


@pytest.mark.parametrize(
    ("header", "cells", "assumed"),
    [
        ("time", "2024-03-01T12:00:00Z", False),
        ("time", "2024-03-01 20:00+08:00", False),
        ("time", "2024-03-01 12:00 UTC", False),
        ("time", "20240301T1200Z", False),
        ("time", "1709294400", False),
        ("Year,m,d,Time,Time zone", "2024,3,1,14:00,+02:00", False),
        ("时间(北京时)", "2024年3月1日20时", False),
        ("Date,Time (UTC+12)", "2024-03-01,24:00", None),
        ("time", "2024/3/1 12:00", True),
        ("time", "2024030112", True),
        ("time", "45352.5", True),
        ("time", "01.03.2024 12:00", True),
        ("time", "1-Mar-2024 12:00 PM", True),
        ("date,hour", "45352,12", True),
        ("日期,时间", "2024/3/1,1200", True),
        ("年,月,日,时,分", "2024,3,1,12,0", True),
        ("YY,MM,DD,hh,mm", "24,03,01,12,00", True),
        ("year,doy,hour", "2024,61,12", True),
    ],
)
def test_times_become_utc_and_an_assumed_zone_is_said(text, header, cells, assumed):
    got = text(f"station,{header},speed\nA,{cells},3\n")
    assert got.table.time.tolist() == [NOON]
    assert ("times without a zone are taken as UTC" in got.said) == bool(assumed)


def test_each_time_keeps_its_own_offset(text):
    rows = "A,2024-03-01 20:00+08:00,3\nB,2024-03-01 12:00,3\nC,2024-03-01 07:00-05:00,3\n"
    assert text("station,time,speed\n" + rows).table.time.tolist() == [NOON] * 3


@pytest.mark.parametrize("order", [1, -1])
def test_local_times_across_both_clock_changes(text, order):
    times = pd.date_range("2024-03-30", "2024-10-29", freq="30min", tz="UTC", unit="us")
    table = pd.DataFrame({"time": times.tz_convert("Europe/Berlin").tz_localize(None)})
    table["speed"] = np.arange(len(times)) % 40
    got = text(table[::order].to_csv(index=False), timezone="Europe/Berlin").table
    assert (got.time.tolist(), got.speed.tolist()) == (times.tolist(), table.speed.tolist())


def test_an_hour_that_comes_twice_but_is_given_once_is_left_out(text):
    got = text("time,speed\n2024-10-27 01:00,1\n2024-10-27 02:00,2\n", timezone="Europe/Berlin")
    assert got.table.speed.tolist() == [1]
    assert "1 row in an hour that comes twice" in got.said


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("轮毂高度风速（m/s）", "10"),
        ("风速(0.1米/秒)", "100"),
        ("Wind Spd (km/h)", "36"),
        ("wind_speed_kt", "19.4384"),
        ("WindSpeed [mph]", "22.3694"),
        ("Windgeschwindigkeit in Knoten", "19.4384"),
        ("FF (tenths of m/s)", "100"),
        ("Wind", "36 km/h"),
    ],
)
def test_units_are_read_from_the_header(text, header, cell):
    assert text(f"time,{header}\n2024-03-01,{cell}\n").table.speed[0] == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "cells", "direction"),
    [
        ("ws,wd", "5,WSW", 247.5),
        ("风速,风向", "5,西南偏西", 247.5),
        ("风速,风向", "5,东北风", 45),
        ("风速,风向", "5,999005", 90),
        ("ws,Wind Dir (10s deg)", "5,27", 270),
        ("u10,v10", "3,-4", 323.13),
        ("ws,gust,max wind dir,wind dir", "5,9,10,20", 20),
        ("瞬时风速,平均风速,wind speed standard deviation,风向", "9,5,1,从北方吹来的风", 0),
        ("ws,wd", "5,VRB", np.nan),
    ],
)
def test_directions(text, header, cells, direction):
    got = text(f"time,{header}\n2024-03-01,{cells}\n").table
    assert [got.speed[0], got.direction[0]] == pytest.approx([5, direction], abs=0.01, nan_ok=True)


def test_missing_value_codes_are_not_winds_but_a_calm_is(text):
    cells = ("0", "静风", "", "NaN", "-999", "99.0", "inf", "--", "999.9", "3.2(H)", "77")
    rows = "".join(f"A,2024-03-01 {hour}:00,{speed},999\n" for hour, speed in enumerate(cells))
    got = text("station,time,speed,direction\n" + rows, missing=[77])
    assert got.table.speed.tolist() == [0, 0]
    assert got.table.direction.isna().all()
    assert "left out 9 rows with no usable speed" in got.said


def test_99_knots_is_a_code_unless_a_storm_is_near_it(text):
    def speeds(*cells):
        rows = "".join(f"2024-03-01 {hour}:00,{speed}\n" for hour, speed in enumerate(cells))
        return len(text("time,speed (knots)\n" + rows).table)

    assert (speeds(12, 99, 14), speeds(85, 99, 91)) == (2, 3)


def test_notes_above_the_header_give_the_station_the_zone_and_the_unit(text):
    got = text(
        "逐小时风\n站号：54511\n单位：0.1m/s，北京时\n\n时间,风速\n2024-03-01 20:00,35\n平均,35\n"
    ).table
    assert got[["station", "time", "speed"]].to_numpy().tolist() == [["54511", NOON, 3.5]]


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.csv", "站号,起报时间,预报时效,风速\nB1,2024030112,0,3\nB1,2024030112,6,4\n", {}),
        ("a.csv", "site,valid,lead (min),ws\nB1,2024-03-01 12:00,0,3\nB1,2024-03-01 18:00,360,4\n", {}),
        ("B1_2024030120.csv", "时效,风速\n0,3\n6,4\n", {"timezone": "+08:00"}),
        ("B1_20240301_12UTC.csv", "时效,风速\n0,3\n6,4\n", {"timezone": "+08:00"}),
        ("ec.B1.2024030112.csv", "lead,ws\n0,3\n6,4\n", {"name_pattern": "*.{station}.{issue_time}.csv"}),
        ("B1.csv", "time,ws\n2024-03-01 12:00,3\n2024-03-01 18:00,4\n", {"issue_every": "12h"}),
        ("a.csv", "station,issue_time,0,6\nB1,2024-03-01 12:00,3,4\n", {"wide": True}),
        ("B1.csv", "time,ws_0h,ws_6h\n2024-03-01 12:00,3,4\n", {"wide": True}),
        (
            "a.csv",
            "time,B1_real,B1_forecast\n2024-03-01 12:00,9,3\n2024-03-01 18:00,9,4\n",
            {"wide": True, "issue_time": "2024-03-01T12:00Z"},
        ),
    ],
)
def test_the_ways_of_giving_an_issue(text, name, content, options):
    got = text(content, "forecasts", name, **options).table.drop(columns=["source", "direction"])
    assert got.to_numpy().tolist() == [["B1", NOON, NOON, 3], ["B1", NOON, NOON + 6 * HOUR, 4]]


def test_a_column_for_each_station(text):
    got = text(",01049_real,01049_dir,B 2_real,B 2_forecast\n2024-03-01 12:00,3,90,4,9\n", wide=True).table
    assert got.fillna(-1).to_numpy().tolist() == [["01049", NOON, 3, 90], ["B 2", NOON, 4, -1]]


@pytest.mark.parametrize(
    ("content", "options", "phrases"),
    [
        ("time,speed\n09/01/2016 10:00,3\n", {}, ["both day-first and month-first (row 2", "day_first"]),
        ("time,speed\n13/01/16 10:00,3\n", {}, ["which part is the year", "day_first"]),
        ("time,ws_10m,ws_80m\n2024-03-01,3,4\n", {}, ['"ws_10m", "ws_80m"', "--column speed="]),
        ("Time (LST),speed\n2024-03-01,3\n", {}, ["local", "--timezone"]),
        ("time,speed\n2024-03-01 10:00 CST,3\n", {}, ["is not a time"]),
        ("time,speed\n2024-03-31 02:30,3\n", {"timezone": "Europe/Berlin"}, ["clocks skip it", "+01:00"]),
        ("date,hour,speed\n2024-03-01,1,3\n2024-03-01,,3\n", {}, ["row 3", "is not a time"]),
        ("time,speed\n2024-03-01,3\n,4\n2024-03-02,3\n", {}, ["row 3", "is not a time"]),
        ("time ws wd\n2024030100 3 90\n2024030101 80\n", {}, ["row 3", "too few cells"]),
        ("time,tz,speed\n2024-03-01,CST,3\n", {}, ["local", "--timezone"]),
        ("mast,time,speed\nA,2024-03-01,3\nB,2024-03-01,4\n", {}, ["several rows for each", "station="]),
        (
            "站号:A\n时间,风速\n2024030108,3\n站号:B\n时间,风速\n2024030109,5\n",
            {},
            ["row 4", "another table"],
        ),
        ("time,ws,wd\n2024030108,3,9\ntime,wd,ws\n2024030109,20,5\n", {}, ["row 3", "another table"]),
        ("日期,时刻,风速\n2024-03-01,1,3\n2024-03-01,96,3\n", {}, ["is not a time"]),
        ("date,hour,ws\n2024-03-01,22,3\n2024-03-01,23,3\n2024-03-01,0,3\n", {}, ["past midnight"]),
        ("时间,极大风,\n,风速,风向\n2024-03-01,13,90\n", {}, ['no column "speed"']),
        ("date,21时,22时,20时\n2024-03-01,1,2,3\n", {"wide": True}, ["times of day"]),
        ("time,B1_u,B1_v\n2024-03-01,1,2\n", {"wide": True}, ["no components"]),
        ("预报时间,时效,风速\n2024-03-01,3,3\n", {"kind": "forecasts"}, ["issue time or the valid time"]),
        ("time,风力等级\n2024-03-01,3.7\n", {}, ["is not a Beaufort grade", "--unit m/s"]),
        ("time,speed\n2024-03-01,3\n", {"column": ["speed=WS"]}, ['named "WS"', "found: time, speed"]),
        ("time,speed\n2024-03-01,3\n", {"format": "grub"}, ['no format "grub"', "grib"]),
        ("time,speed\n2024-03-01,3\n", {"kind": "forecasts"}, ["no issue time", "--issue-every"]),
        ("time,lead,speed\n2024-03-01,3,3\n", {"kind": "forecasts"}, ["issue time or the valid time"]),
        ("issue_time,valid_time,speed\n2024-03-02,2024-03-01,3\n", {"kind": "forecasts"}, ["is before its"]),
        (
            "issue_time,valid_time,lead,speed\n2024030100,2024030108,0,3\n2024030100,2024030109,1,3\n",
            {"kind": "forecasts"},
            ["+8 h from issue time plus lead"],
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_advice(text, content, options, phrases):
    with pytest.raises(WindfixError) as error:
        text(content, **options)
    assert all(phrase in str(error.value) for phrase in phrases), error.value


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("时间,风速\n2024-03-01 11:00-12:00,4\n", {}),
        ("date,time,am/pm,ws\n2024-03-01,8:00,PM,4\n", {"timezone": "+08:00"}),
        ("时间,风速(m/s),\n,预测,实测\n2024-03-01 12:00,13,4\n", {}),
        ("时间,风速,\n,最大,平均\n2024-03-01 12:00,13,4\n", {}),
        ("时间,极大风,,10分钟平均,\n,风速,风向,风速,风向\n2024-03-01 12:00,13,90,4,80\n", {}),
        ("时间,A,,\n,风速,风向,温度\n2024-03-01 12:00,4,90,20\n", {"column": ["speed=风速"]}),
        ("流速单位：cm/s\n时间,风速,流速\n2024-03-01 12:00,4,30\n", {}),
        ("time,speed,unit\n2024-03-01 12:00,14.4,km/h\n", {}),
        ("time,WindSpeedKMH\n2024-03-01 12:00,14.4\n", {}),
        ("时间,风速*10\n2024-03-01 12:00,40\n", {}),
        ("时间,高度,风速\n2024-03-01 12:00,10,4\n2024-03-01 12:00,70,8\n", {"height": 10}),
        ("日期,11:00,12:00\n2024-03-01,,4\n", {"wide": True}),
        ("<!Entity=x !>\n<Mast::A>\n@ 序号 时间 风速\n# 1 2024-03-01_12:00 4\n</Mast::A>\n", {}),
        ("time,ws\n2024-03-01 11:00,\ntime,ws\n2024-03-01 12:00,4\n", {}),
    ],
)
def test_tables_that_invite_a_wrong_value(text, content, options):
    assert text(content, **options).table.iloc[:, :3].to_numpy().tolist() == [["A", NOON, pytest.approx(4)]]


def test_options_settle_it(text):
    content = "time,ws_10m,ws_80m,wd_10m,wd_80m\n01/03/2024 12:00,3,4,10,80\n"
    for options in ({"height": 80}, {"column": ["speed=ws_80m"]}):
        assert text(content, day_first=True, **options).table.iloc[0].tolist() == ["A", NOON, 4, 80]
    assert text(content, day_first=True, height=80, column=["direction=none"]).table.direction.isna().all()


HEADERS = [
    ["station", "time", "speed", "direction"],
    ["STATION_ID", "DateTime", "Wind Speed (m/s)", "Wind Direction (°)"],
    ["站号", "时间", "风速(m/s)", "风向"],
]
TIME_FORMATS = ["%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S", "%Y%m%d%H%M", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%MZ"]
ROWS = st.lists(
    st.tuples(
        st.text('aZ0 ,;"北=', min_size=1, max_size=6).map(" ".join).map(str.split).map(" ".join).filter(bool),
        st.integers(0, 600).map(lambda tenths: tenths / 10),
        st.integers(37, 360),
    ),
    min_size=1,
    max_size=8,
)


@given(
    rows=ROWS,
    header=st.sampled_from(HEADERS),
    time_format=st.sampled_from(TIME_FORMATS),
    order=st.permutations(range(4)),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gbk"]),
    container=st.sampled_from(["plain", "gzip", "zip", "xlsx", "parquet"]),
    habits=st.sets(st.sampled_from(["title", "units", "blank rows", "decimal comma", "padding", "quotes"])),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_the_ordinary_ways_of_saving_a_table_give_one_result(
    tmp_path_factory, rows, header, time_format, order, separator, encoding, container, habits, ending
):
    expected = sorted(
        [name, NOON + n * 7 * HOUR, speed, angle] for n, (name, speed, angle) in enumerate(rows)
    )
    mark = "," if "decimal comma" in habits else "."
    pad = " " * ("padding" in habits)
    body = [
        [s, f"{t:{time_format}}", pad + str(v).replace(".", mark) + pad, str(d)] for s, t, v, d in expected
    ]
    lines = [
        [line[n] for n in order] for line in [header, *[["", "", "m/s", "deg"]] * ("units" in habits), *body]
    ]
    if "blank rows" in habits:
        lines = [each for line in lines for each in (line, [])]
    lines = [["Wind speed by station and time"], []] * ("title" in habits) + lines
    content = io.StringIO()
    file = tmp_path_factory.mktemp("ways") / "table"
    quoting = csv.QUOTE_ALL if "quotes" in habits else csv.QUOTE_MINIMAL
    csv.writer(content, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(lines)
    content = content.getvalue().encode(encoding)
    if container == "xlsx":
        file = file.with_suffix(".xlsx")
        with pd.ExcelWriter(file) as book:
            cells = [dict(enumerate(line)) for line in lines]  # The lines differ in length.
            pd.DataFrame(cells).to_excel(book, header=False, index=False)
            for cell in (cell for row in book.sheets["Sheet1"] for cell in row if cell.data_type == "f"):
                cell.data_type = "s"
    elif container == "parquet":
        pd.DataFrame(expected, columns=header).to_parquet(file)
    elif container == "zip":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("table.csv", content)
    else:
        file.write_bytes(gzip.compress(content) if container == "gzip" else content)
    assert read(file).table.to_numpy().tolist() == expected


@pytest.mark.parametrize("ids", [["North:", "South"], ["A=", "A="]])
def test_an_id_that_ends_like_the_name_of_a_note_is_a_row_of_data(text, ids):
    rows = "".join(f"{name},2024-03-01 0{hour}:00,{3 + hour}\n" for hour, name in enumerate(ids))
    got = text("Height:,80,\nstation,time,speed\n" + rows).table
    assert (got.station.tolist(), got.speed.tolist()) == (ids, [3, 4])


def test_latin_1_is_not_taken_for_gbk(text):
    got = text("Station;Zeit;Windgeschwindigkeit;Temp (°C)\nZürich;2024-03-01;3,5;2\n".encode("latin-1"))
    assert (got.table.station[0], got.table.speed[0]) == ("Zürich", 3.5)
    assert "Latin-1" in got.said


def test_utf_8_with_a_stray_byte_is_not_taken_for_another_encoding(text):
    with pytest.raises(WindfixError, match="damaged or cut"):
        text("station,time,speed,note\nTórshavn Ø Ø,2024-03-01,3,".encode() + b"\xe9\n")


def test_a_sheet_for_each_station(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"note": ["from the masts"]}).to_excel(book, sheet_name="about")
        for name in ("北塔", "南塔"):
            table = pd.DataFrame({"日期": [datetime(2024, 3, 1)], "时间": [NOON.time()], "风速": [3.5]})
            table.to_excel(book, sheet_name=name, index=False)
    got = read(tmp_path / "book.xlsx").table
    assert got.iloc[:, :3].to_numpy().tolist() == [["北塔", NOON, 3.5], ["南塔", NOON, 3.5]]


def test_past_a_limit_a_file_is_refused(text, tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "MAX_UNPACKED", 2**20)
    big = b"time,speed\n" + b"\n" * 2**20
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", big)
    for packed in (big, gzip.compress(big), content.getvalue()):
        with pytest.raises(WindfixError, match="over the limit"):
            text(packed)
    with pytest.raises(WindfixError, match="DTD or entities"):
        text('<?xml version="1.0"?><!DOCTYPE k [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>')


def test_read_prints_tidy_csv_and_says_how(tmp_path):
    (tmp_path / "a.csv").write_text(
        "站号,时间,风速\n=北京,2024-03-01 20:00,9\nB,2024-03-01 20:00,-5\n", "gbk"
    )
    done = windfix(
        "read", tmp_path / "a.csv", "--kind", "observations", "--timezone", "+08:00", "--unit", "km/h"
    )
    assert done.out == "station,time,speed,direction\n'=北京,2024-03-01T12:00:00Z,2.5,\n"
    assert all(phrase in done.err for phrase in ("GBK", "+08:00", "km/h", "1 speed outside 0 to 90"))
    refused = windfix("read", tmp_path / "a.csv", "--kind", "observations", "--unit", "leagues")
    assert (refused.status, refused.err[:35]) == (1, '--unit: "leagues" is not a unit of ')


def test_between_files_the_newest_wins(tmp_path):
    for name, speed, changed in (("a.csv", 7, 2000), ("b.csv", 3, 1000)):
        (tmp_path / name).write_text(f"station,time,speed\nA,2024-03-01T00:00Z,{speed}\n")
        os.utime(tmp_path / name, (changed, changed))
    for name in ("README.txt", "a.csv.md5", "c.csv.part", "~$a.xlsx"):
        (tmp_path / name).write_text("no table")
    got = read(tmp_path)
    assert got.table.speed.tolist() == [7]
    assert "1 conflicting duplicate" in got.said


@pytest.mark.parametrize("path", ["in", "in/*.csv", "in/**/*.csv", "i*", "*/a.csv", "in/a.csv", "*.csv"])
def test_covers_agrees_with_what_is_found(tmp_path, path):
    files = [tmp_path / name for name in ("in/a.csv", "in/deep/b.csv", "out/c.csv", "d.csv")]
    for file in files:
        file.parent.mkdir(exist_ok=True)
        file.touch()
    assert {file for file in files if covers(path, tmp_path, file)} == set(find_files(path, tmp_path))


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
def test_a_turbine_named_with_a_hash_is_no_comment(text, separator):
    rows = [f"{name} 2024-03-01T12:00Z 3" for name in ("A1", "#A2", "#3")]
    lines = ["station time speed", *rows, "# checked by hand", "#Height: 80"]
    content = "".join(line.replace(" ", separator) + "\n" for line in lines[:4]) + "\n".join(lines[4:]) + "\n"
    assert set(text(content).table.station) == {"A1", "#A2", "#3"}
