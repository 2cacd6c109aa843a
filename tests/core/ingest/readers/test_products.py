"""A grid's field is the wind only if all that qualifies it says so."""

import os

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from grids import message, netcdf_as_on_windows
from helpers import START, read, windfix

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.feed import Feed
from windfix_core.base.times import HOUR
from windfix_core.ingest.intake.file_pass import first_pass
from windfix_core.ingest.readers import opening
from windfix_core.ingest.readers.grid import grib

SITE = {"site": ["A,31,121"]}
NAIVE = pd.Timestamp(START).tz_localize(None)
SPEED = {"standard_name": "wind_speed", "units": "m s-1"}
TEMPLATE = "productDefinitionTemplateNumber"
MEAN, SPREAD = ({TEMPLATE: 2, "derivedForecast": number} for number in (0, 2))
TIME_MEAN = {TEMPLATE: 8, "stepType": "avg", "stepRange": "5-6"}
EDITION_1 = {"sample": "regular_ll_sfc_grib1"}


def field(name, value, **keys):
    return message(name, np.full(20, value), START, 6, **keys)


def wind(u, v, **keys):
    return field("u", u, **keys) + field("v", v, **keys)


@pytest.fixture
def gribs(tmp_path):
    def read_gribs(*files, **options):
        for number, content in enumerate(files):
            (tmp_path / str(number)).write_bytes(content)
            os.utime(tmp_path / str(number), (number, number))
        return read(tmp_path, "forecasts", **SITE, **options)

    return read_gribs


def dataset(axes=None, **fields):
    """Each field is its values along the further `axes`, and its attributes."""
    axes = axes or {}
    places = {"lat": [30.0, 32], "lon": [120.0, 122]}
    variables = {
        name: ([*axes, *places], np.multiply.outer(values, np.ones((2, 2), np.asarray(values).dtype)), about)
        for name, (values, about) in fields.items()
    }
    return xr.Dataset(variables, {"time": NAIVE + 6 * HOUR} | axes | places)


@pytest.fixture
def nc(tmp_path):
    def read_dataset(data, kind="forecasts", **options):
        data.to_netcdf(tmp_path / "run_20240301.nc")
        return read(tmp_path, kind, **SITE | options)

    return read_dataset


@pytest.mark.parametrize("is_one_file", [True, False])
@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({TEMPLATE: 5}, "a probability"),
        ({TEMPLATE: 6}, "a percentile"),
        ({TEMPLATE: 7}, "template 4.7"),
        ({TEMPLATE: 2, "derivedForecast": 9}, "derivedForecast 9"),
        ({"typeOfGeneratingProcess": 7}, "an error"),
        (TIME_MEAN | {"stepType": "max"}, '"max" of a period'),
        (TIME_MEAN, "1 time mean beside the wind itself"),
        (MEAN, "1 ensemble mean beside the wind itself"),
    ],
)
def test_what_is_not_the_wind_itself_is_passed_over(gribs, keys, told, is_one_file):
    files = [wind(6, 8), wind(1, 1, **keys)]
    got = gribs(*[b"".join(files)] if is_one_file else files)
    assert got.table.speed.tolist() == [10]
    assert told in got.said


def test_a_mean_serves_where_it_is_alone_but_a_spread_never(gribs):
    assert gribs(wind(6, 8, **TIME_MEAN)).table.speed.tolist() == [10]
    with pytest.raises(WindfixError, match="spread alone"):
        gribs(wind(1, 1, **SPREAD))


@pytest.mark.parametrize(
    ("mean", "spread"),
    [(MEAN, SPREAD), (EDITION_1 | {"marsType": "em"}, EDITION_1 | {"marsType": "es"})],
)
def test_a_published_mean_with_its_spread(gribs, mean, spread):
    got = gribs(wind(6, 8, **mean), wind(1, 2, **spread)).table
    assert got[["speed", "ensemble_spread"]].to_numpy().tolist() == [pytest.approx([10, np.hypot(0.6, 1.6)])]


def test_members_in_one_file_or_many(gribs):
    files = [wind(number, 0, **{TEMPLATE: 1, "perturbationNumber": number}) for number in (1, 2, 3)]
    for got in (gribs(b"".join(files)), gribs(*files)):
        assert got.table[["member", "speed"]].to_numpy().tolist() == [["1", 1], ["2", 2], ["3", 3]]


def test_a_conflict_between_files_is_told(gribs):
    assert "conflicting" not in gribs(wind(3, 4), wind(3, 4)).said
    got = gribs(wind(3, 4), wind(6, 8))
    assert got.table.speed.tolist() == [10]
    assert "1 conflicting duplicate between grid files (first: station A" in got.said


def test_the_option_column_chooses_a_grib_field(gribs):
    files = [field("speed", 7), wind(-5, 0)]
    assert gribs(*files).table.speed.tolist() == [5]
    for name in ("10si", "0.2.1"):
        assert gribs(*files, column=[f"speed={name}"]).table.iloc[0, -2:].tolist() == [7, 90]
    at_surface = field("speed", 9, typeOfLevel="surface")
    assert gribs(at_surface + wind(-5, 0), wind(-5, 0), column=["speed=0.2.1"]).table.speed.tolist() == [9]
    assert "no field is named WS80" in gribs(*files, column=["speed=WS80"]).said


def test_rows_that_alternate(tmp_path):
    values = np.arange(20.0).reshape(4, 5)
    values[1::2] = values[1::2, ::-1]
    (tmp_path / "a").write_bytes(message("speed", values, START, alternativeRowScanning=1))
    got = read(tmp_path, "forecasts", site=["A,32,121", "B,31.5,123.5"]).table
    assert got.speed.tolist() == pytest.approx([6, 11])


def test_a_local_table_of_edition_1(gribs):
    local = EDITION_1 | {"centre": 99, "table2Version": 253}
    got = gribs(
        field("u", 6, **local, indicatorOfParameter=33) + field("v", 8, **local, indicatorOfParameter=34)
    )
    assert got.table.speed.tolist() == [10]


def test_a_site_for_one_kind_of_file(tmp_path):
    (tmp_path / "a").write_bytes(wind(6, 8))
    sites = ["--site", "forecasts:A,31,121", "--site", "observations:B,0,0"]
    rows = windfix("read", tmp_path, "--kind", "forecasts", *sites).out.splitlines()[1:]
    assert [row.split(",")[1] for row in rows] == ["A"]


@pytest.mark.parametrize(
    "other",
    [
        {"cell_methods": "time: maximum (interval: 1 hour)"},
        {"cell_methods": "time: mean"},
        {"cell_methods": "time: standard_deviation"},
        {"cell_methods": "realization: maximum"},
        {"standard_name": "wind_speed standard_error"},
        {"long_name": "90th percentile of the wind speed"},
        {"GRIB_stepType": "max"},
    ],
)
def test_netcdf_variables_that_are_not_the_wind_itself(nc, other):
    got = nc(dataset(a=(10.0, SPEED), b=(2.0, SPEED | other)))
    assert got.table.speed.tolist() == [10]
    assert "passed over" in got.said


def test_netcdf_percentiles_are_no_members(nc):
    with pytest.raises(WindfixError, match='given by "percentile"'):
        nc(dataset({"percentile": [90]}, a=([10.0], SPEED)))


def test_netcdf_ensembles(nc):
    got = nc(dataset({"number": [0, 7]}, a=([4.0, 6], SPEED))).table
    assert got[["member", "speed"]].to_numpy().tolist() == [["0", 4], ["7", 6]]
    mean, spread = (
        SPEED | {"cell_methods": f"realization: {each}"} for each in ("mean", "standard_deviation")
    )
    got = nc(dataset(a=(10.0, mean), b=(1.5, spread))).table
    assert got[["speed", "ensemble_spread"]].to_numpy().tolist() == [[10, 1.5]]
    axes = {"station": ["A"], "member": [1, 2], "time": [NAIVE]}
    got = nc(xr.Dataset({"a": (list(axes), [[[4.0], [6.0]]], SPEED)}, axes)).table
    assert got[["member", "speed"]].to_numpy().tolist() == [["1", 4], ["2", 6]]


@pytest.mark.parametrize(
    ("values", "about"),
    [
        ([10.0, 88], {"valid_max": 75.0}),
        ([10.0, -9], {}),
        (np.array([100, 800], "i2"), {"scale_factor": 0.1, "valid_range": np.array([0, 750], "i2")}),
        (np.array([100, 800], "i2"), {"scale_factor": 0.1, "valid_range": [0.0, 75.0]}),
        (np.array([-30000, -32767], "i2"), {"scale_factor": 0.001, "add_offset": 40.0}),
    ],
)
def test_netcdf_values_that_are_not_valid(nc, values, about):
    data = dataset({"time": [NAIVE, NAIVE + HOUR]}, a=(values, SPEED | about))
    assert nc(data).table.speed.tolist() == pytest.approx([10])


def test_netcdf_units(nc):
    direction = {"standard_name": "wind_from_direction", "units": "radian"}
    got = nc(dataset(a=(10.0, SPEED | {"units": "meter second-1"}), b=(np.pi / 2, direction))).table
    assert got.iloc[0, -2:].tolist() == pytest.approx([10, 90])
    with pytest.raises(WindfixError, match=r"m/s2.*is not known"):
        nc(dataset(a=(10.0, SPEED | {"units": "m/s2"})))


@pytest.mark.parametrize(("since", "start"), [("2024-03-01", 0), ("1970-01-01", 19783)])
def test_inexact_times_on_axes_that_only_their_units_name(nc, since, start):
    axes = {
        "T": ("T", np.array([start + 5 / 24], "f4"), {"units": f"days since {since}"}),
        "Y": ("Y", [30.0, 32], {"units": "degrees_north"}),
        "X": ("X", [120.0, 122], {"units": "degree_E"}),
    }
    got = nc(xr.Dataset({"a": (list(axes), np.full((1, 2, 2), 10.0), SPEED)}, axes)).table
    assert got[["valid_time", "speed"]].to_numpy().tolist() == [[START + 5 * HOUR, 10]]


@pytest.mark.parametrize(
    "run", [{"forecast_reference_time": NAIVE + 3 * HOUR}, {"forecast_period": pd.Timedelta(hours=3)}]
)
def test_a_standard_name_serves_as_a_variables_name(nc, run):
    got = nc(dataset(a=(10.0, SPEED)).assign_coords(run))
    assert got.table.issue_time.tolist() == [START + 3 * HOUR]


def test_wgrib2s_run_and_heights(nc):
    about = {"units": "seconds since 1970-01-01", "reference_date": "2024.03.01 12:00:00 UTC"}
    winds = {
        f"{name}_{height}maboveground": ([value * height / 10], {"units": "m/s"})
        for name, value in (("UGRD", 0.6), ("VGRD", 0.8))
        for height in (10, 100)
    }
    data = dataset({"time": ("time", [(START + 18 * HOUR).timestamp()], about)}, **winds)
    got = nc(data, height=100).table
    assert got[["issue_time", "speed"]].to_numpy().tolist() == [[START + 12 * HOUR, 10]]


def test_era5s_two_versions_fill_each_others_gaps(nc):
    axes = {"time": [NAIVE, NAIVE + HOUR], "expver": [1, 5]}
    data = dataset(axes, a=([[4, np.nan], [np.nan, 6]], SPEED))
    assert nc(data, "observations").table.speed.tolist() == [4, 6]


def test_a_false_origin_in_kilometres(nc):
    projection = pyproj.CRS("+proj=lcc +lat_1=31 +lat_0=31 +lon_0=121 +R=6371229").to_cf()
    mapping = projection | {"false_easting": 400.0, "false_northing": 400.0}
    del mapping["crs_wkt"]
    axis = np.arange(0.0, 900, 100)
    speeds = ("y", "x"), np.add.outer(axis, axis) / 80, SPEED | {"grid_mapping": "crs"}
    axes = {name: (name, axis, {"units": "km"}) for name in "xy"}
    got = nc(xr.Dataset({"a": speeds, "crs": ((), 0, mapping)}, axes | {"time": NAIVE})).table
    assert got.speed.tolist() == pytest.approx([10], abs=0.01)


def test_the_option_overrules_a_cycled_wrfs_first_start(nc):
    longitudes, latitudes = np.meshgrid([120.0, 121, 122], [30.0, 31, 32])
    grids = {"U10": 0 * latitudes + 6, "V10": 0 * latitudes + 8, "XLAT": latitudes, "XLONG": longitudes}
    fields = {name: (("Time", "y", "x"), values[None]) for name, values in grids.items()}
    starts = {"SIMULATION_START_DATE": "2024-02-20_00:00:00", "START_DATE": "2024-03-01_00:00:00"}
    data = xr.Dataset(fields | {"Times": ("Time", [b"2024-03-01_06:00:00"])}, attrs=starts)
    assert "If the model is cycled, set --issue-time" in nc(data).said
    assert nc(data, issue_time="2024-03-01T00:00Z").table.issue_time.tolist() == [START]


@pytest.mark.parametrize("is_grib", [True, False])
def test_a_file_over_the_limit_is_refused_unread(tmp_path, is_grib):
    with (tmp_path / "a").open("wb") as file:
        file.write(wind(6, 8) if is_grib else b"CDF\x01")
        file.truncate(opening.MAX_FILE + 1)  # Sparse, so it takes no room.
    with pytest.raises(WindfixError, match="over the limit of 64 GiB"):
        read(tmp_path, "forecasts", **SITE)
    (tmp_path / "a").unlink()


def test_the_limit_of_a_grib_grids_nodes(gribs, monkeypatch):
    grib._STENCILS.clear()
    monkeypatch.setattr(grib, "MAX_NODES", 19)
    with pytest.raises(WindfixError, match="over 19 nodes"):
        gribs(wind(6, 8))
    monkeypatch.setattr(grib, "MAX_NODES", 20)
    assert gribs(wind(6, 8)).table.speed.tolist() == [10]


def test_station_netcdf_that_would_unpack_past_the_limit(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as data:
        data.createDimension("station", 100_000)
        data.createDimension("time", 100_000)
        data.createVariable("a", "f4", ("station", "time"), zlib=True).setncatts(SPEED)
    with pytest.raises(WindfixError, match="unpacked, it is over the limit of 16 GiB"):
        read(tmp_path)


@pytest.mark.parametrize(
    "data",
    [
        dataset({"percentile": [10, 50, 90]}, a=([4.0, 7, 12], SPEED)),
        dataset({"quantile": [0.5, 0.9]}, a=([7.0, 12], SPEED)),
        dataset(a=(7.0, SPEED)).assign_coords(percentile=50.0),
        dataset(a=(7.0, SPEED | {"long_name": "50th percentile of the wind speed"})),
        dataset(a=(7.0, SPEED | {"cell_methods": "realization: median"})),
    ],
)
def test_a_median_serves_where_it_is_alone(nc, data):
    got = nc(data)
    assert got.table.speed.tolist() == [7]
    assert "50th percentile" in got.said


def test_a_median_gives_way_to_the_wind_itself(gribs):
    median, upper = (field("speed", value, **{TEMPLATE: 6, "percentileValue": value}) for value in (50, 80))
    assert gribs(median + upper).table.speed.tolist() == [50]
    assert gribs(median + wind(6, 8)).table.speed.tolist() == [10]


@pytest.mark.parametrize(
    ("unit", "size"),
    [("nautical_mile/hour", 0.51444), ("mm s-1", 0.001), ("km.min-1", 16.667), ("0.01 m/s", 0.01)],
)
def test_any_udunits_spelling_of_a_speed(nc, unit, size):
    data = dataset(a=(2.0, SPEED | {"units": unit}))
    points = data.isel(lat=0, lon=0, drop=True).expand_dims(station=["A"])
    for each in (data, points):
        assert nc(each).table.speed.tolist() == pytest.approx([2 * size], rel=1e-4)


def test_the_inverse_of_a_speed_is_none(nc):
    with pytest.raises(WindfixError, match="is not known"):
        nc(dataset(a=(2.0, SPEED | {"units": "s/m"})))


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_path_that_the_netcdf_library_cannot_open(tmp_path, layout, monkeypatch):
    netcdf_as_on_windows(monkeypatch)
    dataset(a=(7.0, SPEED)).to_netcdf(tmp_path / "a.nc", format=layout)
    (tmp_path / "风场").mkdir()
    file = (tmp_path / "a.nc").rename(tmp_path / "风场" / "预报_20240301.nc")
    assert read(file, "forecasts", **SITE).table.speed.tolist() == [7]


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0)])
def test_ecmwfs_single_run_is_its_ensembles_control(tmp_path, order):
    def run(speed, **keys):
        keys = {"setLocalDefinition": 1, "marsClass": "od", **keys}
        return message("speed", np.full(20, speed), issue, 6, **keys)

    issue = pd.Timestamp("2026-05-13", tz="UTC")
    files = [run(9, marsStream="oper", marsType="fc")]
    files += [run(3, marsStream="enfo", marsType="pf", **{TEMPLATE: 1, "number": each}) for each in (1, 2)]
    feeds = [Feed(path=str(tmp_path), **SITE)]
    seen = {}
    members = {}
    for number in order:  # Each comes by itself, as in a running project.
        (tmp_path / str(number)).write_bytes(files[number])
        found = first_pass("forecasts", feeds, "nwp", {}).read(seen)
        seen = found.file_list.entries
        table = found.rows.table()
        members |= zip(table.get("member", [""]), table.speed, strict=True)
    assert members == {"0": 9, "1": 3, "2": 3} | ({"": 9} if order[0] == 0 else {})
