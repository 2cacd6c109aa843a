import os
from datetime import UTC, datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfix_core.chain.intake import Reader
from windfix_core.errors import WindfixError
from windfix_core.inputs.quality import accepted, judge
from windfix_core.readers.paths import covers, find_files
from windfix_core.readers.tidy import read_tidy
from windfix_core.settings.model import Quality

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)


def read(folder, text, kind="observations"):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return read_tidy(folder / "table.csv", kind, source="nwp")


def test_station_ids_stay_text(tmp_path):
    rows = "".join(f"{name},2024-03-01T12:00Z,3\n" for name in ("01049", "NA", " 北京 ", "1e3"))
    table = read(tmp_path, "\ufeffStation, Time ,SPEED\n" + rows).table
    assert table.station.tolist() == ["01049", "NA", "北京", "1e3"]


@pytest.mark.parametrize("station", [54511, 54511.0, "54511"])
def test_a_numeric_id_in_parquet_is_the_same_station(tmp_path, station):
    table = pd.DataFrame({"station": [station], "time": [NOON], "speed": [3]})
    table.set_index("time").to_parquet(tmp_path / "table.parquet")
    got = read_tidy(tmp_path / "table.parquet", "observations", source="").table
    assert got[["station", "time", "speed"]].to_numpy().tolist() == [["54511", NOON, 3.0]]


@pytest.mark.parametrize(
    ("text", "assumed"),
    [
        ("2024-03-01T12:00:00Z", False),
        ("2024-03-01 20:00+08:00", False),
        ("2024-03-01 12:00 UTC", False),
        ("20240301T1200Z", False),
        ("2024-03-01 12:00", True),
        ("2024/3/1 12:00", True),
    ],
)
def test_times_become_utc_and_an_assumed_zone_is_said(tmp_path, text, assumed):
    reading = read(tmp_path, f"station,time,speed\nA,{text},3\n")
    assert reading.table.time.tolist() == [NOON]
    assert ("times without a zone are taken as UTC" in reading.remarks) == assumed


def test_each_time_keeps_its_own_offset(tmp_path):
    rows = "A,2024-03-01 20:00+08:00,3\nB,2024-03-01 12:00,3\nC,2024-03-01 07:00-05:00,3\n"
    assert read(tmp_path, "station,time,speed\n" + rows).table.time.tolist() == [NOON] * 3


def test_missing_value_codes_are_not_winds_but_a_calm_is(tmp_path):
    rows = "".join(f"A,2024-03-01,{speed},999\n" for speed in ("0", "", "NaN", "-999", "99.0", "inf"))
    reading = read(tmp_path, "station,time,speed,direction\n" + rows)
    assert accepted(reading.table.assign(quality=judge(reading.table, Quality()))).speed.tolist() == [0]
    assert reading.table.direction.isna().all()
    assert "3 speeds outside 0 to 90 taken as missing (first: -999 in row 5)" in reading.remarks
    assert "left out 3 rows with no usable speed" in reading.remarks


def test_swapped_time_columns_are_refused(tmp_path):
    with pytest.raises(WindfixError, match="before its issue_time"):
        read(tmp_path, "station,issue_time,valid_time,speed\nA,2024-03-02,2024-03-01,3\n", "forecasts")


@given(st.lists(st.tuples(st.text('aZ0 ,"北=', min_size=1).filter(str.strip), st.floats(0, 90)), min_size=1))
def test_csv_and_parquet_give_one_table(tmp_path_factory, rows):
    folder, table = tmp_path_factory.mktemp("both"), pd.DataFrame(rows, columns=["station", "speed"])
    table["time"] = pd.date_range(NOON, periods=len(rows), freq="10min").tz_convert("Asia/Shanghai")
    table.to_csv(folder / "a.csv.gz")
    table.to_parquet(folder / "a.parquet")
    csv, parquet = (read_tidy(file, "observations", source="").table for file in find_files(".", folder))
    pd.testing.assert_frame_equal(csv, parquet, check_exact=True)
    assert csv.speed.tolist() == table.speed.tolist()


def test_between_files_the_newest_wins(tmp_path):
    for name, speed, changed in (("a.csv", 7, 2000), ("b.csv", 3, 1000)):
        (tmp_path / name).write_text(f"station,time,speed\nA,2024-03-01T00:00Z,{speed}\n")
        os.utime(tmp_path / name, (changed, changed))
    arrivals = Reader("observations", "", tmp_path).read(["*.csv"], seen={})
    assert arrivals.table.speed.tolist() == [7]
    assert "1 conflicting duplicate" in arrivals.remarks[0]


@pytest.mark.parametrize("path", ["in", "in/*.csv", "in/**/*.csv", "i*", "*/a.csv", "in/a.csv", "*.csv"])
def test_covers_agrees_with_what_is_found(tmp_path, path):
    files = [tmp_path / name for name in ("in/a.csv", "in/deep/b.csv", "out/c.csv", "d.csv")]
    for file in files:
        file.parent.mkdir(exist_ok=True)
        file.touch()
    assert {file for file in files if covers(path, tmp_path, file)} == set(find_files(path, tmp_path))
