"""Tables that hold more than one candidate for a role, and layouts that are not one row for each time."""

import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import START, read, windfix

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import HOUR

NOON = START + 12 * HOUR
ISD = "0000999001999992024030112004+50000+010000FM-12+010099999V020{}9999999N999999999+00501\n"
POI = (
    "surface observations;Parameter description;maximum_wind_speed_last_hour;"
    "mean_wind_direction_during_last_10 min_at_10_meters_above_ground;"
    "mean_wind_speed_during last_10_min_at_10_meters_above_ground\n"
    "A____;Unit;km/h;Grad;km/h\nDatum;Uhrzeit (UTC);Boeen;Windrichtung;Windgeschwindigkeit\n"
)
LCD = "STATION,DATE,HourlyWindDirection,HourlyWindGustSpeed,HourlyWindSpeed,DailyAverageWindSpeed\n"
SEVP = "ZCZC\nFSCI50 BABJ 010000\n城镇预报\nSCMOC {}\n2\n"
LEAD = "{:3} 10.0 70.0 {} {}" + " 999.9" * 17 + "\n"
CHANNEL = "Channel:\t1\nEffective Date:\t2023-01-01 00:00:00\nHeight:\t80.00\nUnits:\tm/s\n\n"
# Each has 5 m/s from the east at noon UTC, and no other speed.
LAYOUTS = {
    "own epoch": ("Logger time,Timestamp (s),ws,wd\n2024-03-01 12:00,762609600,5,90", {}),
    "own epoch beside a date and a clock": ("date,time,epoch,ws,wd\n2024-03-01,12:00,762609600,5,90", {}),
    "Unix time beside local time": ("time,epoch,ws,wd\n2024-03-01 20:00,1709294400,5,90", {}),
    "UTC beside local time": ("time,time_utc,ws,wd\n2024-03-01 20:00,2024-03-01 12:00,5,90", {}),
    "two that agree": ("timestamp,datetime,ws,wd\n2024-03-01 12:00,2024/3/1 12:00,5,90", {}),
    "zoned index": (",Year,Month,Day,Hour,ws,wd\n2024-03-01 05:00:00-07:00,2024,3,1,5,5,90", {}),
    "parts in UTC": ("time,year,month,day,hour (UTC),ws,wd\n2024-03-01 20:00,2024,3,1,12,5,90", {}),
    "TS is no time": ("TM,WD,WS,TS\n202403011200,90,5,3.5", {}),
    "zone letters": (
        "time,ws,wd\n03/01/2024 05:00 AM MST,5,90",
        {"timezone": "America/Denver", "day_first": False},
    ),
    "China's CST": ("time,ws,wd\n2024-03-01 20:00 CST,5,90", {"timezone": "Asia/Shanghai"}),
    "order in the header": ("Date (DD/MM/YYYY),Time,ws,wd\n01/03/2024,12:00,5,90", {}),
    "year first": ("when,ws,wd\n24/03/01 12h,5,90", {"time_format": "%y/%m/%d %Hh"}),
    "legend at the end": ("time(UTC),WS10m,WD10m\n20240301:1200,5,90\n\nWS10m: 10-m wind", {}),
    "a model's direction": (
        "time,M.ws_100m,M.wd_97m,WRF.ws_100m,WRF.wd_100m\n2024-03-01 12:00,5,90,8,250",
        {"column": ["speed=M.ws_100m"]},
    ),
    "tens": ("time,ws,wd\n2024-03-01 12:00,5,9", {"direction_unit": "tens"}),
    "points from 1": ("time,ws,wd\n2024-03-01 12:00,5,5", {"direction_unit": "compass1"}),
    "points to 16": ("time,ws,wd\n2024-03-01 12:00,5,4", {"direction_unit": "compass16"}),
    "a word for no value": (
        "time,ws,wd\n2024-03-01 11:00,ice,V\n2024-03-01 12:00,5,90",
        {"missing": ["ice", "V"]},
    ),
    "no header": ("2024-03-01 12:00;7;90;5", {"header_row": 0, "column": ["speed=4", "direction=3"]}),
    "the header's row": (
        "time,speed,direction\nt,a,b\n2024-03-01 12:00,5,90",
        {"header_row": 2, "column": ["speed=a", "direction=b"]},
    ),
    "two of one name": ("time,ws,ws,wd\n2024-03-01 12:00,9,5,90", {"column": ["speed=3"]}),
    "two pairs of one name": ("time,ws,wd,ws,wd\n2024-03-01 12:00,9,200,5,90", {"column": ["speed=4"]}),
    "an upper header with gaps": (
        "                   Out  Wind  Wind    Hi    Hi  Wind\n"
        "      Date   Time  Hum Speed   Dir Speed   Dir Chill\n"
        "----------------------------------------------------\n"
        "2024-03-01  12:00   70   5.0     E   9.0   ENE   3.0",
        {},
    ),
    "units with gaps": (
        "time              temp  ws    wd\n                  C     km/h  deg\n"
        "2024-03-01T12:00  3     18    90",
        {},
    ),
    "a lone unit under wide characters": (
        "观测时间          本站气压  风速  风向\n                            km/h\n"
        "2024-03-01T12:00  1000      18    90",
        {},
    ),
    "notes on the wind's columns": (
        "time,Wdir (degrees),Wdir source,Wspd (m/s),Wspd source,Wspd uncert (code)\n"
        "2024-03-01 12:00,90,A,5,A,7",
        {},
    ),
    "the direction of the wind's force": ("时间,风力方向,风速\n2024-03-01 12:00,东风,5", {}),
    "logger": (
        f"Time Zone:\tUTC+02:00\n\n{CHANNEL * 100}Data\nTimestamp\tCh1_Anem_80.00m_S_Avg_km/h\t"
        "Ch1_Anem_80.00m_S_Min_km/h\tCh2_Anem_40.00m_N_Avg_km/h\tCh7_Vane_38.00m_N_Avg_Deg\t"
        "Ch8_Vane_78.50m_N_Avg_Deg\n2024-03-01 14:00:00\t18\t2\t9\t200\t90",
        {"height": 80},
    ),
    "lidar": (
        "HeaderSize=3\ntimezone=UTC+1\nAltitudes (m)=\t40\t80\nTimestamp (end of interval)\t\t"
        "80m Wind Speed (m/s)\t80m Wind Speed Dispersion (m/s)\t80m Wind Speed min (m/s)\t"
        "80m Wind Direction (°)\t80m Z-wind (m/s)\t80m Dopp Spect Broad (m/s)\t\t40m Wind Speed (m/s)\n"
        "2024/03/01 13:00\t\t5\t0.5\t3\t90\t0.1\t1\t\t4",
        {"height": 80},
    ),
    "heights under the names": (
        ",wind_speed,wind_speed,wind_direction\nheight,10,80,80\n2024-03-01 12:00,3,5,90",
        {"height": 80},
    ),
    "one height under the names": ("variable,ws,wd\nheight,80,80\n2024-03-01 12:00,5,90", {}),
    "prefixed components": ("obs_time,obs_u,obs_v,fcst_u,fcst_v\n2024-03-01 12:00,-5,0,1,1", {}),
    "a row for each parameter": (
        "date,parameter,value,unit\n2024-03-01 12:00,wind_direction,90,deg\n2024-03-01 12:00,temp,3,C\n"
        "2024-03-01 12:00,wind_speed,18,km/h\n2024-03-01 12:00,wind_gust,40,km/h",
        {},
    ),
    "parameters by their codes": (
        "time,what,x\n2024-03-01 12:00,p4,5\n2024-03-01 12:00,p3,90",
        {"column": ["parameter=what", "value=x", "speed=p4", "direction=p3"]},
    ),
    "isd": (ISD.format("0901N00501") + ISD.format("0901N04003").replace("1200", "1300"), {}),
    "isd as CSV": ('"STATION","DATE","WND"\n"A","2024-03-01T12:00:00","090,1,N,0050,1"', {}),
    "continuous winds": (
        "#YY  MM DD hh mm WDIR WSPD GDR GST GTIME\n#yr  mo dy hr mn degT m/s degT m/s hhmm\n"
        "2024 03 01 12 00  90  5.0 999 99.0 9999",
        {},
    ),
    "meteostat": ("time,wdir,wspd,wpgt,coco\n2024-03-01 12:00,90,18,30,3", {}),
    "meteostat in bulk": ("2024-03-01,12,4.0,1.0,81,0,,90,18.0,30,1011,,3", {}),
    "lcd": (LCD + "72503014732,2024-03-01T07:00:00,090,20,11.185,", {"timezone": "America/New_York"}),
    "lcd 2": (LCD + "USW00014732,2024-03-01T07:00:00,090,9,5,", {"timezone": "America/New_York"}),
    "tmy3": (
        '999001,"A",NM,-7.0,35.0,-106.6,1600\n'
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),Wdir (degrees),Wspd (m/s)\n03/01/2024,05:00,0,90,5",
        {"timezone": "America/Denver"},
    ),
    "poi": (POI + "01.03.24;12:00;30;90;18,0\n01.03.24;11:00;---;---;---", {}),
    "jma": (
        "ダウンロードした時刻：2024/03/05 10:00:00\n\n,岬,岬,岬,岬\n"
        "年月日時,風速(m/s),風速(m/s),風速(m/s),風速(m/s)\n"
        ",,,風向,風向\n,,品質情報,,品質情報\n2024/3/1 21:00:00,5,8,東,8",
        {},
    ),
}


@pytest.fixture
def text(tmp_path):
    def read_text(content, kind="observations", written_in="utf-8", **options):
        (tmp_path / "A.csv").write_text(content.removesuffix("\n") + "\n", written_in)
        return read(tmp_path / "A.csv", kind, **options)

    return read_text


def hourly(header, cells):
    return f"time,{header}\n" + "".join(f"2024-03-01 {hour}:00,{cell}\n" for hour, cell in enumerate(cells))


@pytest.mark.parametrize(("content", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout(text, content, options):
    rows = text(content, **options).table.drop(columns="station").to_numpy().tolist()
    assert rows == [[NOON, pytest.approx(5, abs=1e-3), pytest.approx(90)]]


@pytest.mark.parametrize(
    ("content", "advice", "options"),
    [
        (
            "timestamp,datetime,ws\n2024-03-01 12:00,2024-03-01 20:00,5",
            "--column time=",
            ["--column", "time=timestamp"],
        ),
        (
            "time,datetime,ws\n2024-03-01 20:00,2024-03-01 12:00,5",
            "--column time=",
            ["--column", "time=datetime"],
        ),
        (
            "time,year,month,day,hour,ws\n2024-03-01 20:00,2024,3,1,12,5",
            "year=year",
            ["--column", "year=year"],
        ),
        ("date,hour,hh,ws\n2024-03-01,12,20,5", "--column time=", ["--column", "time=hour"]),
        ("time,ws\n2024-03-01 05:00 MST,5", "--timezone America/Denver", ["--timezone", "America/Denver"]),
        ("time,ws\n24/03/01 12:00,5", "--time-format", ["--time-format", "%y/%m/%d %H:%M"]),
        ("time,ws\n24/03/01 12:00,5", "like %y/%m/%d.", ["--time-format", "%y/%m/%d"]),
        ("time,ws,wd\n2024-03-01 12:00,5,V", "--missing", ["--missing", "V"]),
        ("time,ws,ws\n2024-03-01 12:00,5,9", "--column speed=2", ["--column", "speed=2"]),
        ("time,a,b\n2024-03-01 12:00,3,4", "u=NAME and v=NAME", ["--column", "u=a", "--column", "v=b"]),
        ("time,ws_10m,ws_80m\n2024-03-01 12:00,3,5", "--height", ["--height", "80"]),
        ("time,element,value\n2024-03-01 12:00,p4,5", "--column speed=NAME", ["--column", "speed=p4"]),
        (
            "2024-03-01 12:00,5\n2024-03-01 13:00,",
            "--header-row",
            ["--header-row", "0", "--column", "speed=2"],
        ),
        ("time,风力\n2024-03-01 12:00,5.0\n2024-03-01 13:00,6.2", "--unit m/s", ["--unit", "m/s"]),
        (LCD + "USW00014732,2024-03-01T07:00:00,090,9,5,", "--timezone", ["--timezone", "-05:00"]),
    ],
)
def test_the_option_that_a_refusal_advises_works(tmp_path, content, advice, options):
    (tmp_path / "A.csv").write_text(content + "\n")
    refused = windfix("read", tmp_path, "--kind", "observations")
    assert (refused.status, advice in refused.err) == (1, True), refused
    done = windfix("read", tmp_path, "--kind", "observations", *options)
    assert done.out.splitlines()[1].split(",")[1:3] == ["2024-03-01T12:00:00Z", "5.0"], done


def test_each_role_is_told(text):
    said = text(
        "station,issue_time,valid_time,speed,direction\nA,2024-03-01,2024-03-02,5,90", "forecasts"
    ).said
    roles = {"issue time": "issue_time", "time": "valid_time"}
    roles |= {name: name for name in ("station", "speed", "direction")}
    assert all(f'the {role} is "{name}"' in said for role, name in roles.items())


@pytest.mark.parametrize("header", ["pier_ws,cape_ws,cape_wd", "pier_ws,temp,wrf_wd"])
def test_another_instruments_direction_is_not_read(text, header):
    got = text(f"time,{header}\n2024-03-01,5,8,250", column=["speed=pier_ws"])
    assert got.table.direction.isna().all()
    assert "direction=NAME" in got.said


@pytest.mark.parametrize(
    ("cells", "looks"),
    [
        ([0, 5, 10, 15, 4, 9], "compass"),
        ([27, 28, 99, 36, 31, 2, 24], "tens"),
        ([0.5, 1.2, 3.1, 6.2, 4.4, 2.0], "radians"),
        ([10, 20, 30, 20, 10, 30], None),
    ],
)
def test_directions_that_never_get_round_the_compass(text, cells, looks):
    content = hourly("ws,wd", [f"5,{cell}" for cell in cells])
    got = text(content)
    assert got.table.direction.isna().all() == bool(looks)
    assert not looks or (looks in got.said and "--direction-unit" in got.said)
    assert text(content, direction_unit="degrees").table.direction.tolist() == cells


def test_namesakes_that_do_not_pair_off_give_no_direction(text):
    got = text("time,ws,ws,ws,wd,wd\n2024-03-01 12:00,9,5,7,200,90", column=["speed=3"])
    assert got.table.direction.isna().all()
    assert "direction=NAME" in got.said


def test_a_row_that_is_too_long_is_quoted_with_its_spaces(text):
    with pytest.raises(WindfixError, match="T13:00 1 2 3 4 5 6"):
        text("time ws\n2024-03-01T12:00 5\n2024-03-01T13:00 1 2 3 4 5 6")


@pytest.mark.parametrize(
    "name", ["極大風速", "陣風(m/s)", "風速標準差", "累计风速", "Cumulated wind speed", "ws_p90"]
)
def test_a_lone_column_that_is_not_the_wind_needs_naming(text, name):
    with pytest.raises(WindfixError, match='no column "speed"'):
        text(hourly(name, [5]))
    assert text(hourly(name, [5]), column=[f"speed={name}"]).table.speed.tolist() == [5]


def test_a_height_that_no_row_has_is_refused(text):
    content = hourly("height,ws", ["10,5"])
    with pytest.raises(WindfixError, match=r'(?s)no row at 80 m: "height" is 10.*height=none'):
        text(content, height=80)
    assert text(content, height=80, column=["height=none"]).table.speed.tolist() == [5]
    assert text(hourly("height,ws_80m", ["10,5"]), height=80).table.speed.tolist() == [5]


@pytest.mark.parametrize(
    ("content", "options", "told"),
    [
        (",ws\n2024-03-01 12:00,5", {}, 'the time is "column 1"'),
        ("date,hour,minute,ws\n2024-03-01,12,30,5", {}, 'the time is "date and hour, minute"'),
        (hourly("height,ws", ["10,5"]), {"height": 10}, 'the height is "height"'),
        (hourly("A_ws,A_wd,B_ws,B_wd", ["5,90,6,80"]), {"wide": True}, "the directions are A_wd, B_wd"),
    ],
)
def test_the_less_usual_roles_are_told_too(text, content, options, told):
    assert told in text(content, **options).said


def test_a_total_that_sums_the_leads_is_left_out(text):
    content = "station,issue_time,lead,ws\nTotal,2024030100,6,5\nB,2024030100,6,7\n合计,,12,12"
    got = text(content, "forecasts")
    assert sorted(got.table.station) == ["B", "Total"]
    assert "left out 1 row of notes or totals" in got.said


def test_a_bulletin_with_a_block_for_each_station(text):
    first = "54001 116.0 40.0 30 2 21\n" + LEAD.format(3, 90, 5) + LEAD.format(120, 999.9, 999.9)
    second = "54002 117.0 39.0 5 1 21 0 0\n" + LEAD.format(12, 180, 7) + "NNNN"
    table = text(SEVP.format(2024030100) + first + second, "forecasts").table
    assert table.drop(columns="source").to_numpy().tolist() == [
        ["54001", START, START + 3 * HOUR, 5, 90],
        ["54002", START, NOON, 7, 180],
    ]
    with pytest.raises(WindfixError, match="row 8: a lead has 21 fields"):
        text(SEVP.format(2024030100) + first[:-7], "forecasts")
    with pytest.raises(WindfixError, match=r"--timezone \+08:00"):
        text(SEVP.format(2024030108) + first, "forecasts")
    assert text(SEVP.format(2024030108) + first, "forecasts", timezone="+08:00").table.issue_time[0] == START


def test_an_offset_just_ahead_of_the_clock_is_no_range(text):
    got = text("time,ws\n2024-03-01 04:00-07:00,5\n2024-03-01 05:00-07:00,5")
    assert got.table.time.tolist() == [NOON - HOUR, NOON]


def test_local_standard_time_knows_no_summer(text):
    got = text("Date/Time (LST),ws\n2024-07-01 07:00,5", timezone="America/Toronto")
    assert got.table.time[0].hour == 12


def test_beaufort_grades_are_taken_at_their_middle(text):
    got = text(hourly("风力等级,最大风力", ["0,9", "3,9", "8级,9", "4-5级,9", "12,13"]))
    assert got.table.speed.tolist() == [0.1, 4.4, 18.95, 8.1, 34.8]
    assert "Beaufort grades, each taken at its middle" in got.said
    assert text(hourly("ws", [3]), unit="beaufort").table.speed.tolist() == [4.4]
    assert text(hourly("风力等级,风速", ["3,5.1"])).table.speed.tolist() == [5.1]


@pytest.mark.parametrize(
    ("encoding", "header", "station"),
    [
        ("cp949", "지점,일시,풍속(m/s),풍향(deg)", "부산"),
        ("gbk", "station,time,speed,direction", "岬角"),
        ("big5", "station,時間,風速,風向", "臺北"),
        ("cp932", "station,年月日時,風速,風向", "東京"),
        ("cp1251", "station,time,speed,direction", "Мурманск"),
        ("cp1252", "station,time,speed,direction", "Bodø"),
    ],
)
def test_encodings(text, encoding, header, station):
    got = text(f"{header}\n{station},2024-03-01 12:00,5,90", written_in=encoding)
    assert got.table.to_numpy().tolist() == [[station, NOON, 5, 90]]


@pytest.mark.parametrize("rows", [1, 24])
@pytest.mark.parametrize(
    ("encoding", "stations"),
    [
        *(("gbk", [name]) for name in ("北京", "嵊泗", "连云港", "曹妃甸", "酒泉", "2号风机", "北")),
        ("gbk", ["温州", "达坂城", "辉腾锡勒"]),
        # These are valid UTF-8 too.
        *(("gbk", [name]) for name in ("平潭", "营山", "台山")),
        # These are valid GBK too.
        *(("utf-8", [name]) for name in ("Montréal", "Jämsä", "Sääksjärvi", "«Sète»", "Сибай", "Ísafjörður")),
        ("cp949", ["서울", "인천", "대구", "여수"]),
        ("cp932", ["札幌"]),
        ("cp1251", ["Сочи"]),
        ("cp1252", ["Tórshavn"]),
    ],
)
def test_a_name_under_an_english_header_is_the_same_however_many_rows_it_has(text, encoding, stations, rows):
    lines = [f"{name},2024-03-01 {hour}:00,{hour / 7:.1f}" for hour in range(rows) for name in stations]
    got = text("\n".join(["station,time,speed", *lines]), written_in=encoding)
    assert set(got.table.station) == set(stations)


def test_one_id_in_several_spellings(text):
    names = ["12345", "12345.0", "North Pier", "North\xa0Pier", "North  Pier\u200b"]
    got = text(hourly("station,ws", [f"{name},5" for name in names]))
    assert got.table.station.tolist() == ["12345"] * 2 + ["North Pier"] * 3


def test_a_format_keeps_its_unit_in_parquet(tmp_path):
    pd.DataFrame({"time": [NOON], "wspd": [18.0], "wpgt": [30.0]}).to_parquet(tmp_path / "A.parquet")
    assert read(tmp_path).table.speed.tolist() == [5]


def test_a_file_of_another_name_is_passed_over(tmp_path):
    (tmp_path / "A_2024030100.csv").write_text("lead,ws\n12,5\n")
    (tmp_path / "measured.csv").write_text("not even a table")
    got = read(tmp_path, "forecasts", name_pattern="{station}_{issue_time}.csv")
    assert got.table.valid_time.tolist() == [NOON]
    assert "measured.csv:\n  passed over, as its name does not fit" in got.said
    with pytest.raises(WindfixError, match="does not fit"):
        read(tmp_path, "forecasts", name_pattern="run_{issue_time}.csv")


def test_the_runs_hour_in_the_name_joins_the_day_of_its_folder(tmp_path):
    (tmp_path / "gfs.20240301").mkdir()
    (tmp_path / "gfs.20240301/gfs.t12z.csv").write_text("station,lead,ws\nA,6,5\n")
    assert read(tmp_path, "forecasts").table.issue_time.tolist() == [NOON]


def test_open_meteo_with_members_and_gusts_at_a_finer_step(tmp_path):
    winds = {"wind_speed_10m": [18], "wind_speed_10m_member01": [36], "wind_speed_100m_member01": [72]}
    directions = {"wind_direction_10m": [90], "wind_direction_10m_member01": [180]}
    document = {
        "utc_offset_seconds": 0,
        "minutely_15": {"time": ["2024-03-01T12:00"], "wind_gusts_10m": [50]},
        "hourly_units": dict.fromkeys(winds, "km/h"),
        "hourly": {"time": ["2024-03-01T12:00"], **winds, **directions},
    }
    (tmp_path / "A_2024030100.json").write_text(json.dumps(document))
    got = read(tmp_path, "forecasts").table
    assert got[["member", "speed", "direction"]].to_numpy().tolist() == [["0", 5, 90], ["1", 10, 180]]


def test_open_meteo_as_csv_with_members_and_no_direction(text):
    place = "latitude,longitude,elevation,utc_offset_seconds,timezone\n30,120,5,0,GMT\n\n"
    winds = "time,wind_speed_10m (km/h),wind_speed_10m_member01 (km/h)\n2024-03-01T12:00,18,36\n\n"
    got = text(place + winds, "forecasts", issue_time="2024-03-01").table
    assert got[["member", "speed"]].to_numpy().tolist() == [["0", 5], ["1", 10]]


def test_the_examples_in_the_docs_run_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[4] / "docs/reference/formats.md").read_text("utf-8")
    examples = [block for block in re.findall(r"(?s)```sh\n(.*?)```", page) if "printf" in block]
    commands = [shlex.split(line) for block in examples for line in block.splitlines() if line]
    assert len(commands) > 4
    for program, *words in commands:
        if program == "printf":
            Path(words[-1]).write_text(words[0].replace("\\n", "\n"), "utf-8")
        else:
            done = windfix(*words)
            assert done.status == 0, done.err
            assert np.isfinite(pd.read_csv(io.StringIO(done.out)).speed[0])
