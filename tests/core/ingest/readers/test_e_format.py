"""The grid's files, whose rows are numbered points."""

import io
import os
from pathlib import Path

import pandas as pd
import pytest
from helpers import read, windfix

from windfix_core.base.errors import WindfixError

REAL = Path(os.environ.get("WINDFIX_TEST_SUBMISSIONS", Path(__file__).parents[5] / "shared/submissions"))
WEATHER = """<NWPDATA::DSFD>
@id 时间 高度 风速 风向
#1 1 10 4.5 250
#2 1 90 7.5 260
#3 96 10 3.5 240
#4 96 90 6.5 255
</NWPDATA::DSFD>
"""


def weather(folder, name="DSFD_20240301_0000_NWP.WPD"):
    (folder / name).write_text(WEATHER, encoding="gbk")
    return folder / name


def test_the_weathers_points_run_from_a_quarter_past_midnight_to_the_days_end(tmp_path):
    rows = read(weather(tmp_path), "forecasts", height=90).table
    assert (
        rows.valid_time.tolist()
        == pd.to_datetime(["2024-03-01 00:15+08:00", "2024-03-02 00:00+08:00"]).tolist()
    )
    assert set(rows.issue_time) == {pd.Timestamp("2024-03-01 00:00+08")}
    assert (set(rows.station), rows.speed.tolist()) == ({"DSFD"}, [7.5, 6.5])


def test_a_weather_file_needs_a_height_and_a_day(tmp_path):
    with pytest.raises(WindfixError, match="the wind at 10, 90 m"):
        read(weather(tmp_path), "forecasts")
    with pytest.raises(WindfixError, match="gives the day"):
        read(weather(tmp_path, "today.WPD"), "forecasts", height=90)


@pytest.mark.skipif(not REAL.is_dir(), reason="The real submissions are not part of the project.")
@pytest.mark.parametrize(
    ("name", "first", "count"),
    [
        ("DTXSF_202512142115_CDQ.WPD", "2025-12-14 21:15", 16),
        ("DTXSF_20251215_DQ.WPD", "2025-12-15 00:15", 960),
        ("FAFD70_20260108_0000_CDQ.WPD", "2026-01-08 00:15", 16),
        ("FAFD70_20260108_0000_DQ.WPD", "2026-01-08 00:15", 960),
    ],
)
def test_real_submissions(name, first, count):
    rows = pd.read_csv(io.StringIO(windfix("read", REAL / name, "--kind", "submissions").out))
    expected = pd.date_range(first, periods=count, freq="15min", tz="Asia/Shanghai")
    assert pd.to_datetime(rows.valid_time).tolist() == expected.tolist()
    assert rows.power.between(0, 100).all()
