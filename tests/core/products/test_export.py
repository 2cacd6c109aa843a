"""`windfix export`, in each format."""

import tempfile

import netCDF4
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite
from grids import netcdf_as_on_windows
from helpers import Site, assert_same, day, read, tables, windfix

COLUMNS = ["station", "issue_time", "valid_time", "lead_hours", "raw_speed", "speed", "method", "direction"]
COLUMNS += ["raw_direction", *(f"q{n}0" for n in range(1, 10)), "p_9", "warn_9", "p_10.8", "warn_10.8"]


def test_parquet_and_csv_hold_a_row_for_each_raw_row(week, tmp_path):
    for name in ("out.parquet", "out.csv"):
        assert windfix("export", week.folder, tmp_path / name).status == 0
    parquet = pd.read_parquet(tmp_path / "out.parquet")
    assert parquet.columns.tolist() == [
        *COLUMNS,
        "speed_linear",
        "speed_lightgbm",
        "speed_lstm",
        "beyond_experience",
    ]
    raw = (
        tables()[0]
        .drop(columns="source")
        .rename(columns={"speed": "raw_speed", "direction": "raw_direction"})
    )
    assert_same(parquet[raw.columns], raw)
    assert parquet.lead_hours[:3].tolist() == [0, 1, 2]
    csv = pd.read_csv(tmp_path / "out.csv", parse_dates=["issue_time", "valid_time"])
    pd.testing.assert_frame_equal(csv, parquet, check_dtype=False, rtol=0, atol=1e-4)


def test_options_narrow_the_export(week, tmp_path):
    options = ["--from", "2024-03-03", "--to", "2024-03-04T08:00+08:00", "--station", "SIM-cape"]
    windfix("export", week.folder, tmp_path / "out.parquet", *options)
    got = pd.read_parquet(tmp_path / "out.parquet")
    assert (set(got.station), set(got.issue_time)) == ({"SIM-cape"}, {day(2), day(3)})


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["out.pdf"], "must end in one of .parquet, .csv, .json, .xlsx, .nc"),
        (["observations/all.parquet"], "among the project's input files"),
        (["store/out.parquet"], "inside the store"),
        (["out.csv", "--station", "X"], "no forecast for station X"),
    ],
)
def test_a_wrong_export_is_refused(site, words, phrase):
    before = site.files()
    assert phrase in windfix("export", site.folder, site.folder / words[0], *words[1:]).err
    assert site.files() == before


def test_names_stay_text_and_an_unknown_direction_has_no_column(tmp_path):
    names = {"SIM-buoy": "=1+1", "SIM-cape": "../北京"}
    renamed = [table.replace({"station": names}).drop(columns="direction") for table in tables(days=2)]
    site = Site.create(tmp_path, *renamed)
    assert "Run `windfix run` first" in windfix("export", tmp_path, tmp_path / "out.csv").err
    site.update()
    windfix("export", tmp_path, tmp_path / "out.csv")
    got = pd.read_csv(tmp_path / "out.csv")
    assert set(got.station) == {"'=1+1", "../北京"}
    assert got.filter(like="direction").columns.empty
    windfix("export", tmp_path, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {("=1+1", "s"), ("../北京", "s")}
    windfix("export", tmp_path, tmp_path / "marked.csv", "--for-excel")
    assert (tmp_path / "marked.csv").read_bytes() == b"\xef\xbb\xbf" + (tmp_path / "out.csv").read_bytes()


def test_every_format_takes_a_zone_and_a_unit(week, tmp_path):
    stored = week.forecasts().sort_values(["station", "issue_time", "valid_time"], ignore_index=True)
    for suffix in ("csv", "parquet", "xlsx", "nc"):
        options = ["--timezone", "Asia/Shanghai", "--unit", "km/h"]
        assert windfix("export", week.folder, tmp_path / f"out.{suffix}", *options).status == 0
    assert "2024-03-01T08:00:00+08:00" in (tmp_path / "out.csv").read_text()
    book = pd.read_excel(tmp_path / "out.xlsx").sort_values(["station", "issue_time", "valid_time"])
    assert (book.issue_time.iloc[0], book.utc_offset_hours[0], book.unit[0]) == (
        pd.Timestamp("2024-03-01 08:00"),
        8,
        "km/h",
    )
    for column, factor in {"speed": 3.6, "q90": 3.6, "speed_lstm": 3.6, "p_9": 1, "direction": 1}.items():
        assert book[column].tolist() == pytest.approx(
            (stored[column] * factor).tolist(), abs=1e-3, nan_ok=True
        )
    with xr.open_dataset(tmp_path / "out.nc") as data:
        assert (data.speed.units, data.speed.standard_name) == ("km h-1", "wind_speed")
    again = read(tmp_path / "out.nc", "forecasts", column=["speed=speed"]).table
    columns = ["station", "issue_time", "valid_time", "speed"]
    pd.testing.assert_frame_equal(
        again.sort_values(columns, ignore_index=True)[columns], stored[columns], check_dtype=False, atol=1e-4
    )


@pytest.mark.parametrize("has_places", [False, True])
def test_netcdf_passes_a_cf_checker(site, tmp_path, has_places):
    place = {"latitude": 30.0, "longitude": 122.0, "height": 10.0, "elevation": 2.0}
    site.set({"stations": {"SIM-buoy": place}} if has_places else {})
    assert windfix("export", site.folder, tmp_path / "out.nc", "--observed").status == 0
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(tmp_path / "out.nc") as data:
        results, crashes = suite.run_all(data, ["cf:1.8"])["cf:1.8"]
        assert "featureType" not in data.ncattrs()
        assert ("latitude" in data["speed"].coordinates) == has_places
    failed = {each.name: each for each in results if each.value[0] < each.value[1]}
    assert not crashes
    assert [each.msgs for each in failed.values() if each.weight == BaseCheck.HIGH] == []
    # Only CF's advice is left: on released names, such as p_10.8 and station, and on the dimensions' order.
    assert failed.keys() <= {"§2.3 Naming Conventions", "§2.4 Dimensions", "§5 Coordinate Systems"}


def test_netcdf_is_written_though_the_library_cannot_use_the_temporary_folder(week, tmp_path, monkeypatch):
    assert windfix("export", week.folder, tmp_path / "plain.nc").status == 0
    (tmp_path / "张三").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "张三"))
    netcdf_as_on_windows(monkeypatch)
    assert windfix("export", week.folder, tmp_path / "out.nc").status == 0
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), xr.load_dataset(tmp_path / "plain.nc"))
