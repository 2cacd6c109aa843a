"""A column is judged by its cells and its neighbours, and by its provider's conventions."""

import numpy as np
import pytest
from helpers import read

from windfix_core.base.errors import WindfixError
from windfix_core.ingest.readers.stations import read_stations


@pytest.fixture
def table(tmp_path):
    """Reads a header and rows, with a time put before each. A row's hour is its number, unless given."""

    def read_rows(header, *rows, hours=None, **options):
        mark = ";" if ";" in header else ","
        hours = hours or range(len(rows))
        lines = [f"2024-03-01 {hour:02}:00{mark}{row}" for hour, row in zip(hours, rows, strict=True)]
        (tmp_path / "A.csv").write_text("\n".join([f"time{mark}{header}", *lines, ""]), "utf-8")
        return read(tmp_path / "A.csv", **options)

    return read_rows


@pytest.mark.parametrize(
    ("name", "cells", "stations"),
    [
        ("Pression station", [99120, 99080], {"A"}),
        ("QFE station", [991.2, 990.8], {"A"}),
        ("QFE station", range(980, 1002), {"A"}),
        ("weather station", [7, 8], {"7", "8"}),
        ("pressure station", ["B", "C"], {"B", "C"}),
        ("station", [1.1, 1.2], {"1.1", "1.2"}),
    ],
)
def test_what_is_measured_at_a_station_is_no_station(table, name, cells, stations):
    assert set(table(f"speed,{name}", *(f"5,{cell}" for cell in cells)).table.station) == stations


def test_flags_beside_a_value_are_no_rivals(table):
    notes = ("", "_Measurement_Code", "_Report_Type", "_Source_Code")
    header = ",".join(f"{name}{note}" for name in ("wind_speed", "wind_gust") for note in notes)
    got = table(f"{header},wind speed text", "4.1,,FM15,343,9,,FM15,343,gentle", targets=["speed", "gust"])
    assert got.table[["speed", "gust"]].to_numpy().tolist() == [[4.1, 9]]


def test_one_speed_in_two_units_is_one_but_two_sensors_stay_two(table):
    assert table("wind_spd_kmh,wind_spd_kt", "36,19").table.speed.tolist() == [10]
    for header, row in (("wind_spd_kmh,wind_spd_kt", "36,30"), ("speed_a,speed_b", "5,")):
        with pytest.raises(WindfixError, match="several columns could be the speed"):
            table(header, row)


@pytest.mark.parametrize(("header", "start"), [("sourceId,speed", ""), ("sourceId,element,value", "speed,")])
def test_two_stations_are_not_merged(table, header, start):
    rows = [f"S1,{start}5"] * 5 + [f"S2,{start}9"] * 5
    hours = [0, 1, 2, 3, 4, 4, 5, 6, 7, 8]
    with pytest.raises(WindfixError, match="station=sourceId"):
        table(header, *rows, hours=hours)
    assert len(table(header, *rows, hours=hours, column=["station=sourceId"]).table) == 10
    assert len(table(header, *rows, hours=hours, column=["station=none"]).table) == 9
    assert '"sourceId" may be the station' in table(header, *rows).said


def test_a_direction_is_checked_against_the_components(table):
    opposite = "u,v,ws,wd", "3,4,5,37", "-6,8,10,323"
    with pytest.raises(WindfixError, match="180° from"):
        table(*opposite)
    assert table(*opposite, column=["u=u", "v=v"]).table.direction.round().tolist() == [217, 143]
    assert table(*opposite, column=["direction=wd"]).table.direction.tolist() == [37, 323]
    assert "° from" not in table("u,v,ws,wd", "3,4,5,217", "-6,8,10,143").said
    assert "90° from" in table("u,v,ws,wd", "3,4,5,307", "-6,8,10,233").said
    assert "° from" not in table("u100,v100,ws10,wd10", "3,4,5,37", "-6,8,10,323").said


@pytest.mark.parametrize(
    ("rows", "powers"),
    [
        (["5;1.250,5", "5;2.400"], [1250.5, 2400]),
        (["5,3;2.400", "5;12"], [2400, 12]),
        (["5,3;1,250", "5;12"], [1.25, 12]),
        (["5;1.250.000", "5;2.400"], [1250000, 2400]),
        (["5.3;2.400", "5;1.250"], [2.4, 1.25]),
        (["5,3;2.400", "5;0.5"], [2.4, 0.5]),
    ],
)
def test_a_point_marks_thousands_among_decimal_commas(table, rows, powers):
    assert table("speed;power", *rows, targets=["power"]).table.power.tolist() == powers


def test_a_point_that_may_mark_thousands_is_refused(table):
    with pytest.raises(WindfixError, match="may have a decimal point, or mark thousands"):
        table("speed;power", "5;2.400", "5;950", targets=["power"])


@pytest.mark.parametrize("unit", ["nautical miles per hour", "nmi h-1", "km_h-1", "ft s-1", "mile hour-1"])
def test_more_spellings_of_a_unit(table, unit):
    size = {"n": 0.5144, "k": 0.2778, "f": 0.3048, "m": 0.447}[unit[0]]
    assert table(f"speed ({unit})", "10").table.speed.tolist() == pytest.approx([10 * size], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "options", "wind"),
    [
        (
            "station_abbr;reference_timestamp;fkl010z1;fve010z0;fkl010z0;dkl010z0;fu3010z0\n"
            "QQA;01.03.2024 12:00;9;4;5;90;18",
            {},
            [5, 90, 9],
        ),
        ("Station/Location;Date;DKL010H0;FU3010H0;FU3010H1\nQQA;202403011200;90;18;32.4", {}, [5, 90, 9]),
        (
            "No errors\n1 results\nraw_text,station_id,observation_time,wind_dir_degrees,wind_speed_kt,"
            "wind_gust_kt\nQQAA 011200Z VRB10G20KT,QQA,2024-03-01T12:00:00Z,0,10,20",
            {},
            [5.144, np.nan, 10.289],
        ),
        (
            "日期,风速,阵风\nDATE,HourlyWindSpeed,HourlyWindGustSpeed\n2024-03-01T07:00:00,10,20",
            {"timezone": "-05:00"},
            [4.47, np.nan, 8.941],
        ),
        ("From the airport\n\ntime;wspd;wdir;wpgt\n2024-03-01 12:00;18;90;32,4", {}, [5, 90, 9]),
        ("station;valid;speed;direction;gust\nQQA;2024-03-01 12:00;5;0;9", {}, [5, 0, 9]),
    ],
)
def test_providers_conventions(tmp_path, text, options, wind):
    (tmp_path / "QQA.csv").write_text(text + "\n", "utf-8")
    (row,) = read(tmp_path / "QQA.csv", targets=["speed", "gust"], **options).table.itertuples()
    assert (row.station, str(row.time)) == ("QQA", "2024-03-01 12:00:00+00:00")
    assert [row.speed, row.direction, row.gust] == pytest.approx(wind, abs=1e-3, nan_ok=True)


def test_a_table_of_stations_with_ids_and_names(tmp_path):
    file = tmp_path / "stations.csv"
    file.write_text("id;name;capacity\nB1;North;2.400\nB2;Pier;49,5\nB3;Pier;\n")
    assert read_stations(file) == {
        "B1": {"name": "North", "aliases": ["North"], "capacity": 2400},
        "B2": {"name": "Pier", "capacity": 49.5},
        "B3": {"name": "Pier"},
    }
    file.write_text("id,name,lat,lon\n1,B1,30,120\n2,B2,31,121\n")
    assert list(read_stations(file)) == ["B1", "B2"]


@pytest.mark.parametrize(
    ("ranges", "ends"),
    [
        (["19:00-22:00", "22:00-01:00"], ["01 22:00", "02 01:00"]),
        (["22:30-23:30", "23:30-00:30"], ["01 23:30", "02 00:30"]),
        (["22:00-23:00", "23:00-00:00"], ["01 23:00", "02 00:00"]),
        (["22:00-23:00", "23:00-24:00"], ["01 23:00", "02 00:00"]),
    ],
)
def test_a_range_past_midnight_ends_on_the_next_day(tmp_path, ranges, ends):
    file = tmp_path / "A.csv"
    file.write_text("time,speed\n" + "".join(f"2024-03-01 {each},5\n" for each in ranges))
    assert read(file).table.time.dt.strftime("%d %H:%M").tolist() == ends


def test_the_offset_of_an_issue_time_is_no_range(table):
    got = table("speed", "5", hours=[12], kind="forecasts", issue_time="2024-03-01 01:00-05:00")
    assert got.table.issue_time.dt.hour.tolist() == [6]


@pytest.mark.parametrize(("unit", "seconds"), [("hour(s)", 7200), ("day(s)", 172_800), ("(s)", 2)])
def test_a_plural_in_brackets_is_no_unit_of_the_leads(tmp_path, unit, seconds):
    file = tmp_path / "A.csv"
    file.write_text(f"issue_time,lead {unit},speed\n2024-03-01 00:00,2,5\n")
    got = read(file, "forecasts").table
    assert (got.valid_time - got.issue_time).dt.total_seconds().tolist() == [seconds]


@pytest.mark.parametrize("place", ["Porto", "Stensund", "Augusta", "Gustavia"])
def test_a_word_within_the_name_of_a_place_means_nothing(table, place):
    got = table(f"Kiel_speed,{place}_speed,{place}_direction", "3,5,20", wide=True).table
    assert got.set_index("station").loc[place, ["speed", "direction"]].tolist() == [5, 20]


@pytest.mark.parametrize(
    "text",
    [
        "time,speed,gust\n,Bft,Bft\n2024-03-01 12:00,8,10\n",
        "Unit: Beaufort\ntime,speed,gust\n2024-03-01 12:00,8,10\n",
        "time,speed,gust,unit\n2024-03-01 12:00,8,10,bft\n",
        '{"units": {"speed": "Bft"}, "rows": [{"time": "2024-03-01 12:00", "speed": 8, "gust": 10}]}',
    ],
)
def test_beaufort_counts_wherever_a_unit_does(tmp_path, text):
    (tmp_path / "A.txt").write_text(text)
    got = read(tmp_path / "A.txt", targets=["speed", "gust"]).table
    assert got[["speed", "gust"]].to_numpy().tolist() == [[18.95, 26.45]]


@pytest.mark.parametrize("title", ["Beaufort", "Station: Beaufort", "Wind at Beaufort"])
def test_a_place_called_beaufort_is_no_unit(tmp_path, title):
    (tmp_path / "A.csv").write_text(f"{title}\ntime,speed\n2024-03-01 12:00,8\n")
    assert read(tmp_path / "A.csv").table.speed.tolist() == [8]


@pytest.mark.parametrize("station", ["22,105", "22.105", "22 105", "2.21E+04"])
def test_an_id_that_looks_like_a_formatted_number_stays_with_a_warning(table, station):
    got = table("station;speed", f"{station};5")
    assert got.table.station.tolist() == [station]
    assert f'formatted numbers, such as "{station}"' in got.said
    assert "formatted" not in table("station;speed", "22105;5").said


@pytest.mark.parametrize(
    ("cells", "pressures", "said"),
    [
        (["1,013.2", "998.5", "1,001"], [1013.2, 998.5, 1001], ""),
        (["1.013,2", "998,5", "1.001"], [1013.2, 998.5, 1001], ""),
        (["1 013,2", "998,5", "1 001"], [1013.2, 998.5, 1001], ""),
        (["1,013", "1,001"], [1.013, 1.001], "its marks may be for thousands"),
        (["998 hPa", "NA", "990"], [np.nan, np.nan, 990], 'no numbers, such as "998 hPa"'),
    ],
)
def test_a_predictor_may_have_thousands_marks(table, cells, pressures, said):
    options = {"kind": "forecasts", "issue_time": "2024-03-01", "predictors": ["pressure"]}
    got = table("speed;pressure", *(f"5;{cell}" for cell in cells), **options)
    np.testing.assert_array_equal(got.table.pressure, pressures)
    assert said in got.said


def test_a_speed_in_a_small_unit_may_have_thousands_marks(table):
    assert table("station;speed (cm/s)", "A;950", "A;2,250").table.speed.tolist() == [9.5, 22.5]
    assert table("station;speed (m/s)", "A;12", "A;2,250").table.speed.tolist() == [12, 2.25]
    with pytest.raises(WindfixError, match="mark thousands"):
        table("station;speed (cm/s)", "A;950", "A;2.250")


def test_an_elevation_may_have_a_thousands_mark(tmp_path):
    file = tmp_path / "stations.csv"
    file.write_text('station,lat,lon,elevation\nA,30.125,120,"1,250"\nB,31,121,950\n')
    assert [each["elevation"] for each in read_stations(file).values()] == [1250, 950]
