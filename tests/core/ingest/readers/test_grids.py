"""Grids whose wind is a known function of the place, so that the right value is known at any station."""

import importlib.util
from datetime import timedelta

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from grids import REGULAR, message
from helpers import START, read

from windfix_core.base.errors import WindfixError

SITES = ["A,31.3,121.6", "B,30.0,124.0"]
NAIVE = pd.Timestamp(START).tz_localize(None)
LAMBERT = pyproj.CRS("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=30 +lon_0=95 +R=6371229")
ROTATED = pyproj.CRS.from_cf(
    {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 50,
        "grid_north_pole_longitude": -80,
    }
)


def east(latitude, longitude):
    return 0.5 * (longitude % 360 - 118) + 0 * latitude


def north(latitude, longitude):
    return latitude - 35 + 0 * longitude


def assert_right(table, sites=SITES, *, factor=1, within=0.01):
    assert len(table) >= len(sites)
    for name, *place in (site.split(",") for site in sites):
        u, v = (each(*map(float, place)) for each in (east, north))
        rows = table[table.station == name]
        assert rows.speed.to_numpy() == pytest.approx(factor * np.hypot(u, v), abs=within)
        assert rows.direction.to_numpy() == pytest.approx(
            np.degrees(np.arctan2(-u, -v)) % 360, abs=20 * within
        )


def wind(lead=0, factor=1, **options):
    return [
        message(name, lambda *place, part=part: factor * part(*place), START, lead, **options)
        for name, part in (("u", east), ("v", north))
    ]


def along_grid(projection, latitudes, longitudes):
    """The components along a projection's axes."""
    earth = projection.source_crs if projection.is_geographic else projection.geodetic_crs
    project = pyproj.Transformer.from_crs(earth, projection, always_xy=True).transform
    (x, y) = project(longitudes, latitudes)
    (x_north, y_north) = project(longitudes, latitudes + 1e-4)
    angle = np.arctan2(
        (x_north - x) * (np.cos(np.radians(y)) if projection.is_geographic else 1), y_north - y
    )
    u = east(latitudes, longitudes)
    v = north(latitudes, longitudes)
    return u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)


@pytest.mark.parametrize("sample", ["regular_ll_sfc_grib1", "regular_ll_sfc_grib2"])
def test_grib_in_one_file_or_one_for_each_component_and_lead(tmp_path, sample):
    messages = [*wind(0, sample=sample), *wind(6, sample=sample), message("t", east, START, sample=sample)]
    (tmp_path / "all").write_bytes(b"".join(messages))
    (tmp_path / "apart").mkdir()
    for number, content in enumerate(messages):
        (tmp_path / "apart" / f"model.{number}").write_bytes(content)
    whole, apart = (read(tmp_path / name, "forecasts", site=SITES) for name in ("all", "apart"))
    assert_right(whole.table)
    assert whole.table.valid_time[:2].tolist() == [START, START + timedelta(hours=6)]
    pd.testing.assert_frame_equal(whole.table, apart.table)
    assert "model.4:\n  passed over, as it has no wind" in apart.said
    with pytest.raises(WindfixError, match="waiting for the file with v"):
        read(tmp_path / "apart/model.0", "forecasts", site=SITES)


def test_the_height_the_nearest_node_and_a_station_outside(tmp_path):
    (file := tmp_path / "a.grib2").write_bytes(b"".join(wind(height=100, factor=2) + wind()))
    assert_right(read(file, "forecasts", site=SITES).table)
    assert_right(read(file, "forecasts", site=SITES, height=100).table, factor=2)
    assert_right(read(file, "forecasts", site=SITES[:1], interpolation="nearest").table, ["A,31,122"])
    stations = {name: {"latitude": 31, "longitude": 122, "height": h} for name, h in (("A", 90), ("B", 4))}
    hub, buoy = read(file, "forecasts", stations=stations, height="station").table.speed
    assert hub == pytest.approx(2 * buoy)
    for options, phrase in [
        ({"site": [*SITES, "far,29.9,122"]}, "outside the grid: station far"),
        ({"site": SITES, "height": 80}, "only at 10 m, 100 m"),
        ({}, "--site ID,LAT,LON"),
    ]:
        with pytest.raises(WindfixError, match=phrase):
            read(file, "forecasts", **options)


def test_heights_in_separate_files_are_not_mixed(tmp_path):
    (tmp_path / "a").write_bytes(b"".join(wind()))
    (tmp_path / "b").write_bytes(b"".join(wind(height=100, factor=2)))
    assert_right(read(tmp_path, "forecasts", site=SITES).table)


def test_a_global_grid_closes_at_greenwich(tmp_path):
    ends = {"longitudeOfFirstGridPointInDegrees": 0.0, "longitudeOfLastGridPointInDegrees": 288.0}
    grid = REGULAR | ends | {"iDirectionIncrementInDegrees": 72.0}
    values = {"u": np.tile([2, 0, 0, 0, 6], 4), "v": np.zeros(20)}
    (tmp_path / "a").write_bytes(b"".join(message(*each, START, grid=grid) for each in values.items()))
    assert read(tmp_path, "forecasts", site=["A,31,-18"]).table.speed[0] == pytest.approx(3)


def test_a_reduced_gaussian_grid(tmp_path):
    (tmp_path / "a").write_bytes(b"".join(wind(grid={}, sample="reduced_gg_pl_32_grib2")))
    assert_right(read(tmp_path, "forecasts", site=SITES).table)


def test_a_rotated_grib_grid_with_winds_along_it(tmp_path):
    grid = REGULAR | {"Ni": 21, "Nj": 21, "jScansPositively": 1, "uvRelativeToGrid": 1}
    grid |= {"latitudeOfFirstGridPointInDegrees": -15.0, "latitudeOfLastGridPointInDegrees": 5.0}
    grid |= {"longitudeOfFirstGridPointInDegrees": 10.0, "longitudeOfLastGridPointInDegrees": 30.0}
    grid |= {"latitudeOfSouthernPoleInDegrees": -50.0, "longitudeOfSouthernPoleInDegrees": 100.0}
    parts = [
        message(
            name,
            lambda *at, n=n: along_grid(ROTATED, *at)[n],
            START,
            grid=grid,
            sample="rotated_ll_sfc_grib2",
        )
        for n, name in enumerate("uv")
    ]
    (tmp_path / "a").write_bytes(b"".join(parts))
    assert_right(read(tmp_path, "forecasts", site=SITES).table)


def test_differing_members_and_a_cut_file_are_refused(tmp_path):
    for content, phrase in [
        (wind() + wind(factor=2), "differing fields"),
        ([wind()[0], wind()[1][:-9]], "cannot be"),
    ]:
        (tmp_path / "a").write_bytes(b"".join(content))
        with pytest.raises(WindfixError, match=phrase):
            read(tmp_path, "forecasts", site=SITES)


def test_without_the_extra_the_install_command_is_given(tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(b"".join(wind()))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(WindfixError, match=r'pip install -c constraints.txt "\.\[grids\]"'):
        read(tmp_path, "forecasts", site=SITES)


def test_netcdf_by_issue_and_step_in_knots(tmp_path):
    latitude = np.arange(33.0, 29, -1)
    longitude = np.arange(120.0, 125)
    coordinates = {
        "time": [NAIVE],
        "step": pd.to_timedelta([0, 6], "h"),
        "latitude": latitude,
        "lon": longitude,
    }
    fields = {
        name: (
            list(coordinates),
            np.tile(part(latitude[:, None], longitude), (1, 2, 1, 1)),
            {"units": "knots"},
        )
        for name, part in (("u10", east), ("v10", north), ("t2m", north))
    }
    data = xr.Dataset(fields, coordinates).transpose("lon", ...)
    data.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    got = read(tmp_path, "forecasts", site=SITES, predictors=["t2m"]).table
    assert_right(got, factor=1852 / 3600)
    assert (set(got.issue_time), got.valid_time.max()) == ({START}, START + timedelta(hours=6))
    assert got.t2m[0] == pytest.approx(31.3 - 35)
    (tmp_path / "a.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-16])
    with pytest.raises(WindfixError, match="cut short"):
        read(tmp_path, "forecasts", site=SITES)


@pytest.mark.parametrize(
    ("projection", "x", "y"),
    [
        (LAMBERT, np.arange(2000e3, 3200e3, 50e3), np.arange(1200e3, 0, -50e3)),
        (ROTATED, np.arange(10.0, 30, 0.5), np.arange(-15.0, 5, 0.5)),
    ],
)
def test_projected_netcdf_and_wrf_with_winds_along_the_grid(tmp_path, projection, x, y):
    earth = projection.source_crs if projection.is_geographic else projection.geodetic_crs
    unproject = pyproj.Transformer.from_crs(projection, earth, always_xy=True).transform
    longitudes, latitudes = unproject(*np.meshgrid(x, y))
    u, v = along_grid(projection, latitudes, longitudes)
    about = {"units": "m s-1", "grid_mapping": "crs"}
    fields = {
        n: (("y", "x"), part, about | {"standard_name": n}) for n, part in (("x_wind", u), ("y_wind", v))
    }
    times = {
        "time": NAIVE,
        "forecast_reference_time": ((), NAIVE, {"standard_name": "forecast_reference_time"}),
    }
    xr.Dataset(fields | {"crs": ((), 0, projection.to_cf())}, {"x": x, "y": y} | times).to_netcdf(
        tmp_path / "a"
    )
    assert_right(read(tmp_path / "a", "forecasts", site=SITES).table)

    grids = {"U10": u, "V10": v, "XLAT": latitudes, "XLONG": longitudes}
    fields = {name: (("Time", "south_north", "west_east"), values[None]) for name, values in grids.items()}
    start = {"SIMULATION_START_DATE": "2024-03-01_00:00:00", "START_DATE": "2024-03-01_06:00:00"}
    xr.Dataset(fields | {"Times": ("Time", [b"2024-03-01_06:00:00"])}, attrs=start).to_netcdf(tmp_path / "b")
    got = read(tmp_path / "b", "forecasts", site=SITES).table
    assert_right(got)
    assert set(got.issue_time) == {START}


def test_speed_and_direction_in_two_files_interpolate_across_north(tmp_path):
    coordinates = {"lat": [30.0, 31], "lon": [120.0, 121], "time": NAIVE}
    for name, row in (("wind_speed", [4.0, 8]), ("wind_from_direction", [350.0, 30])):
        field = ("lat", "lon"), [row, row], {"standard_name": name}
        xr.Dataset({name: field}, coordinates).to_netcdf(tmp_path / f"{name}_2024030100.nc")
    got = read(tmp_path, "forecasts", site=["A,30.5,120.5"]).table
    assert got[["speed", "direction"]].to_numpy().tolist() == [pytest.approx([6, 10])]


@pytest.mark.parametrize("is_ragged", [False, True])
def test_station_netcdf(tmp_path, is_ragged):
    times = pd.date_range(NAIVE, periods=2, freq="h")
    speeds = np.array([[3.0, 4], [5, 6]])
    about = {"standard_name": "wind_speed", "units": "m/s"}
    ids = {"code": ("place", ["01049", "北京"], {"cf_role": "timeseries_id"})}
    data = xr.Dataset({"ff": (("place", "time"), speeds, about)}, ids | {"time": times})
    if is_ragged:
        fields = {"ff": ("obs", speeds.ravel(), about), "n": ("place", [2, 2], {"sample_dimension": "obs"})}
        data = xr.Dataset(fields, ids | {"time": ("obs", np.tile(times, 2))})
    data.to_netcdf(tmp_path / "a.nc")
    got = read(tmp_path / "a.nc", "forecasts", issue_time="2024-03-01T00:00Z").table
    assert (got.station.tolist(), got.speed.tolist()) == (["01049"] * 2 + ["北京"] * 2, [3, 4, 5, 6])
    assert got.valid_time[1] == START + timedelta(hours=1)


@pytest.mark.parametrize(
    ("since", "options"),
    [
        ("08:00:00 UTC+8", {}),
        ("08:00 BJT", {}),
        ("08:00:00 +08:00", {}),
        ("08:00", {"timezone": "Asia/Shanghai"}),
    ],
)
def test_netcdf_in_beijing_time_with_leads_and_an_undeclared_fill_value(tmp_path, since, options):
    coordinates = {"time": ("time", [0], {"units": f"hours since 2024-03-01 {since}"}), "dtime": [3, 6]}
    coordinates |= {"lat": [30.0, 31], "lon": [120.0, 121]}
    field = list(coordinates), np.tile([[5.0, 5], [5, -99]], (1, 2, 1, 1))
    xr.Dataset({"ws10": field}, coordinates).to_netcdf(tmp_path / "a.nc")
    got = read(tmp_path, "forecasts", site=["A,30.25,120.5"], **options).table
    assert (got.issue_time[0], got.valid_time[1]) == (START, START + timedelta(hours=6))
    assert got.speed.tolist() == pytest.approx([5, 5])


def test_micaps_11(tmp_path):
    latitude = np.arange(33.0, 29, -1)[:, None]
    longitude = np.arange(120.0, 125)
    values = " ".join(str(value) for part in (east, north) for value in part(latitude, longitude).ravel())
    content = f"diamond 11 10米风\n24 03 01 08 6 0\n1 -1 120 124 33 30 5 4\n{values}\n"
    (tmp_path / "24030108.006").write_text(content, "gbk")
    got = read(tmp_path, "forecasts", site=SITES).table
    assert_right(got)
    assert (got.issue_time[0], got.valid_time[0]) == (START, START + timedelta(hours=6))
