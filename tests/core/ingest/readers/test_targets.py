"""Gusts, power and capacities in users' files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import message
from helpers import START, Site, read, tables, windfix

from windfix_core.base.errors import WindfixError
from windfix_core.ingest.readers.stations import read_stations
from windfix_core.project import Project

SITE = {"A": {"latitude": 31, "longitude": 121}}


def written(tmp_path, text, name="A.csv"):
    (tmp_path / name).write_text(text + "\n", encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    ("header", "cells", "gust"),
    [
        ("风速,极大风速,极大风速的风向,极大风速出现时间", "5,9,270,1012", 9),
        ("平均风速(m/s),阵风(km/h)", "5,36", 10),
        ("wind_speed (knots),gust", "10,20", 10.289),
        ("wind_gusts_10m (mph)", "10", 4.4704),
        ("speed,gust_forecast,gust_observed", "5,7,8", 8),
    ],
)
def test_gusts_in_tables(header, cells, gust, tmp_path):
    file = written(tmp_path, f"time,{header}\n2024-03-01 10:00,{cells}")
    assert read(file, targets=["gust"]).table.gust.tolist() == pytest.approx([gust], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "gust"),
    [
        (
            "#YY  MM DD hh mm WDIR WSPD GST\n#yr  mo dy hr mn degT m/s  m/s\n2019 08 01 00 00 231  1.6 2.5",
            2.5,
        ),
        ("station,valid,sped,drct,gust\nA,2024-03-01 10:00,11.5,100,20", 10.289),
        ("# STN,YYYYMMDD,   HH,   DD,   FH,   FF,   FX\n  260,20240301,    1,  200,   40,   50,   90", 9),
        ("STATIONS_ID;MESS_DATUM;QN_8;FX_911;eor\n2667;2021032205;1;7.3;eor", 7.3),
        (
            "Station_Id_C Year Mon Day Hour WIN_S_Max WIN_S_Inst_Max WIN_S_Avg_2mi windpower\n"
            "58147 2022 3 10 0 2.7 4.8 3.3 2",
            4.8,
        ),
    ],
)
def test_gusts_in_the_named_formats(text, gust, tmp_path):
    table = read(written(tmp_path, text), station="A", targets=["gust", "power"]).table
    assert table.gust.tolist() == pytest.approx([gust], abs=1e-3)
    assert "power" not in table


def test_gusts_in_grids_may_have_a_file_of_their_own(tmp_path):
    (tmp_path / "wind.grib").write_bytes(message("speed", np.full(20, 5), START, 6))
    highest = message("speed", np.full(20, 11), START, 6, parameterNumber=22)
    (tmp_path / "gust.grib").write_bytes(highest)
    assert read(tmp_path, "forecasts", stations=SITE, targets=["gust"]).table.gust.round(3).tolist() == [11]
    assert "gust" not in read(tmp_path, "forecasts", stations=SITE).table

    def field(value, **about):
        return ("time", "lat", "lon"), np.full((1, 2, 2), value), {"units": "knots", **about}

    fields = {
        "a": field(10.0, standard_name="wind_speed"),
        "b": field(20.0, standard_name="wind_speed_of_gust"),
        "gust_p90": field(30.0, long_name="90th percentile"),
    }
    places = {"time": [np.datetime64("2024-03-01T06", "ns")], "lat": [30.0, 32], "lon": [120.0, 122]}
    xr.Dataset(fields, places).to_netcdf(tmp_path / "cf.nc")
    table = read(
        tmp_path / "cf.nc", "forecasts", stations=SITE, targets=["gust"], issue_time="2024-03-01"
    ).table
    assert [*table.speed, *table.gust] == pytest.approx([5.144, 10.289], abs=1e-3)


@pytest.mark.parametrize(
    ("header", "rows", "powers"),
    [
        ("实际功率(MW),预测功率(MW),理论功率(MW)", ["12.5,1,2", "-0.3,1,2"], [12.5, -0.3]),
        (
            "LV ActivePower (kW),Theoretical_Power_Curve (KWh),Reactive power",
            ["999,1,2", "9999,1,2", "8000,1,2"],
            [999, 9999, 8000],
        ),
        ("power_kW,curtailment limit", ["-9999,50", "9999,50", "40,50"], [40]),
        ("power_kW", ["11 034.5", '"11.034,5"'], [11034.5, 11034.5]),
        ("power_kW", ['"1,234"', "987"], [1234, 987]),
        ("power_kW", ['"1,234"', '"0,5"'], [1.234, 0.5]),
    ],
)
def test_power_in_tables(header, rows, powers, tmp_path):
    lines = [f"2024-03-01 1{hour}:00,{row}" for hour, row in enumerate(rows)]
    assert (
        read(written(tmp_path, "\n".join([f"time,{header}", *lines])), targets=["power"]).table.power.tolist()
        == powers
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('time,power\n2024-03-01 10:00,"1,234"', "may have a decimal comma, or mark thousands"),
        ("time,power A,power B\n2024-03-01 10:00,1,2", "several columns could be the power"),
        ("time,power,curtailed\n2024-03-01 10:00,1,maybe", "is not yes or no"),
        ("time,energy\n2024-03-01 10:00,1", 'it has no column "power"'),
    ],
)
def test_unclear_power_is_refused(text, said, tmp_path):
    with pytest.raises(WindfixError, match=said):
        read(written(tmp_path, text), targets=["power"])


def test_power_in_wide_and_long_tables_and_in_two_units(tmp_path):
    wide = written(tmp_path, "time,东山功率(MW),North (kW)\n2024-03-01 10:00,2,500")
    table = read(wide, targets=["power"], wide=True).table
    assert dict(zip(table.station, table.power, strict=True)) == {"东山": 2, "North": 0.5}
    long = written(tmp_path, "time,parameter,value\n2024-03-01 10:00,power,7\n2024-03-01 10:00,wind_speed,5")
    assert read(long, targets=["power"]).table[["speed", "power"]].to_numpy().tolist() == [[5, 7]]


def test_a_table_of_capacities_needs_no_coordinates(tmp_path):
    file = written(tmp_path, "风电场,装机容量(万千瓦),模式海拔\n甲,4.95,120\n乙,2000 kW,\n丙,,")
    assert read_stations(file) == {
        "甲": {"capacity": "49.5 MW", "model_elevation": 120},
        "乙": {"capacity": "2000 kW"},
        "丙": {},
    }
    with pytest.raises(WindfixError, match="is not a capacity"):
        read_stations(written(tmp_path, 'farm,capacity\nA,"49,500"'))


def test_init_says_what_else_the_files_hold_and_guesses_a_capacity(tmp_path):
    forecasts, observations = tables(days=2)
    Site(tmp_path).put(
        forecasts=forecasts,
        observations=observations.assign(阵风=30.0, power=observations.speed.clip(upper=5)),
    )
    files = ("--forecasts", tmp_path / "forecasts", "--observations", tmp_path / "observations")
    said = windfix("init", tmp_path / "plain", *files).out
    assert "also hold gusts" in said and "(--target power)" in said
    assert "5 at SIM-buoy" in windfix("init", tmp_path / "farm", *files, "--target", "power").out
    assert Project(tmp_path / "farm").settings.stations["SIM-cape"].capacity == 5
    Site(tmp_path).put(observations=observations)
    assert (
        "have no gust"
        in windfix("init", tmp_path / "none", *files, "--target", "gust", "--target", "speed").err
    )


def test_power_that_comes_apart_from_the_wind_joins_it_and_is_withdrawn_alone(tmp_path):
    forecasts, wind = tables(days=2)
    meter = wind[["station", "time"]].assign(power=np.arange(len(wind)) / 10)
    site = Site.create(tmp_path, forecasts, wind)
    feeds = [{"path": "observations"}, {"path": "meter.parquet"}]
    meter.assign(time=meter.time.dt.tz_localize(None)).to_parquet(tmp_path / "meter.parquet")

    def received():
        project = Project(site.folder)
        project.take_in()
        return project.read("received/observations").set_index(["station", "time"]).sort_index()

    received()
    site.set({"targets": ["speed", "power"], "observations": feeds})
    expected = wind.assign(power=meter.power).set_index(["station", "time"])
    pd.testing.assert_frame_equal(received(), expected)

    site.set({"observations": [feeds[0], feeds[1] | {"timezone": "+08:00"}]})
    moved = received()
    pd.testing.assert_frame_equal(
        moved.dropna(subset="speed")[["speed", "direction"]], expected[["speed", "direction"]]
    )
    assert moved.power.dropna().tolist() == meter.power.tolist()
    assert moved.power.first_valid_index()[1] == START - pd.Timedelta(hours=8)
