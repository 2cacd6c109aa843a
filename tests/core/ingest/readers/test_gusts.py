"""A target that is asked for is read at every lead, or its absence is an error."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import message
from helpers import START, read, windfix

from windfix_core.base.errors import WindfixError

BOTH = {"site": ["A,31,121"], "targets": ["speed", "gust"]}
TIMES = {"time": [np.datetime64("2024-03-01T06", "ns")]}
PLACES = {"lat": [30.0, 32], "lon": [120.0, 122]}


def wind(*leads):
    return b"".join(message("speed", np.full(20, 5), START, lead) for lead in leads)


def gust(value, start, end, number=22):
    keys = {"productDefinitionTemplateNumber": 8, "stepType": "max", "stepRange": f"{start}-{end}"}
    return message("speed", np.full(20, value), START, end, parameterNumber=number, **keys)


def instant_gust(value, lead):
    return message("speed", np.full(20, value), START, lead, parameterNumber=22)


def gusts_in(folder, *files):
    for number, content in enumerate(files):
        (folder / f"{number}.grib").write_bytes(content)
    return read(folder, "forecasts", **BOTH).table.gust.round(2).fillna(-1).tolist()


def shown(*words):
    done = windfix("read", *words)
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


def test_each_lead_keeps_its_gust_though_the_period_changes(tmp_path):
    content = wind(0, 3, 6, 12) + gust(0, 0, 0) + gust(11, 2, 3) + gust(12, 3, 6) + gust(13, 6, 12)
    assert gusts_in(tmp_path, content) == [-1, 11, 12, 13]


def test_of_several_gusts_that_of_the_step_is_taken(tmp_path):
    first = instant_gust(6, 0) + gust(0, 0, 0)
    second = instant_gust(7, 3) + gust(8, 2, 3) + gust(9, 0, 3)
    third = gust(10, 5, 6) + gust(11, 3, 6) + gust(12, 0, 6)
    assert gusts_in(tmp_path, wind(0, 3, 6) + first + second + third) == [6, 9, 11]


def test_a_lead_alone_takes_the_longer_period_but_no_one_of_two_equals(tmp_path):
    assert gusts_in(tmp_path, wind(6) + gust(8, 4, 6) + gust(9, 2, 6)) == [9]
    with pytest.raises(WindfixError, match="several differing fields"):
        gusts_in(tmp_path, wind(6) + gust(8, 5, 6) + gust(9, 5, 6))


def test_a_gusts_median_serves_only_where_it_is_alone(tmp_path):
    keys = {"productDefinitionTemplateNumber": 6, "percentileValue": 50, "parameterNumber": 22}
    medians = b"".join(message("speed", np.full(20, 7), START, lead, **keys) for lead in (3, 6))
    assert gusts_in(tmp_path, wind(3, 6) + gust(9, 0, 3), medians) == [9, 7]


def test_a_gusts_components_may_lie_in_two_files(tmp_path):
    assert gusts_in(tmp_path, wind(6) + gust(-12, 5, 6, 23), gust(16, 5, 6, 24)) == [20]


def test_a_gusts_components_in_edition_1(tmp_path):
    keys = {"sample": "regular_ll_sfc_grib1", "centre": 99, "table2Version": 253, "timeRangeIndicator": 2}
    parts = [
        message("u", np.full(20, value), START, 6, **keys, P1=5, P2=6, indicatorOfParameter=number)
        for number, value in ((162, 12), (163, -16))
    ]
    assert gusts_in(tmp_path, wind(6) + b"".join(parts)) == [20]


@pytest.mark.parametrize("places", [PLACES, {"station": ["A"]}])
def test_a_gusts_components_in_netcdf(tmp_path, places):
    shape = [1, *map(len, places.values())]
    values = {"wind_speed_10m": 5, "x_wind_gust_10m": -12, "y_wind_gust_10m": 16}
    fields = {name: (["time", *places], np.full(shape, value, float)) for name, value in values.items()}
    xr.Dataset(fields, TIMES | places).to_netcdf(tmp_path / "2024030100.nc")
    assert read(tmp_path, "forecasts", **BOTH).table.gust.tolist() == pytest.approx([20])


def test_a_gusts_components_in_a_table_and_zero_at_lead_0(tmp_path):
    file = tmp_path / "A_2024030100.csv"
    file.write_text("lead,speed (km/h),u_gust,v_gust\n0,18,0,0\n1,18,-43.2,57.6\n2,0,0,0\n")
    assert read(file, "forecasts", **BOTH).table.gust.tolist() == pytest.approx([np.nan, 20, 0], nan_ok=True)
    file.write_text("lead,speed,u_gust\n1,5,12\n")
    with pytest.raises(WindfixError, match="no pair"):
        read(file, "forecasts", **BOTH)


@pytest.mark.parametrize("kind", ["forecasts", "observations"])
@pytest.mark.parametrize(("column", "lacking"), [("speed", "gust"), ("gust", "speed")])
def test_a_target_that_is_not_there_is_an_error(tmp_path, kind, column, lacking):
    file = tmp_path / "A_2024030100.csv"
    file.write_text(f"time,{column}\n2024-03-01 06:00,9\n")
    assert shown(file, "--kind", kind, "--target", column)[column].tolist() == [9]
    done = windfix("read", file, "--kind", kind, "--target", "speed", "--target", "gust")
    assert (done.status, done.out) == (1, "")
    assert f"no {lacking}" in done.err or f'no column "{lacking}"' in done.err


def test_a_grid_of_gusts_alone_is_shown_but_makes_no_project(tmp_path):
    (tmp_path / "a.grib").write_bytes(gust(11, 5, 6))
    options = ["--site", "A,31,121", "--target", "gust"]
    assert shown(tmp_path / "a.grib", "--kind", "forecasts", *options).gust.round(2).tolist() == [11]
    done = windfix("init", tmp_path / "site", "--forecasts", tmp_path / "a.grib", *options)
    assert "no row has a usable speed" in done.err


def test_power_alone_in_netcdf(tmp_path):
    power = ("time", "station"), [[2.5]], {"units": "MW"}
    xr.Dataset({"active_power": power}, TIMES | {"station": ["A"]}).to_netcdf(tmp_path / "a.nc")
    options = ["--kind", "observations", "--target", "power", "--power-unit", "kW"]
    assert shown(tmp_path / "a.nc", *options).power.tolist() == [2500]
