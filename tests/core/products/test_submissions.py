"""What a farm sends to the grid, and the scores that it gets for it."""

import io
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from farms import CAPACITY, farm, farm_tables
from helpers import LINEAR, day, windfix

from windfix_core.base.times import HOUR, MINUTE, parse_zone
from windfix_core.products.submissions.sending import submit_due
from windfix_core.products.verification.power import FORMULAS
from windfix_core.project import Project

BUOY = "SIM-buoy"
BEIJING = parse_zone("Asia/Shanghai")
# 09:00 in Beijing is an hour after the newest issue.
DUE = day(5) + HOUR
SHORT = {"name": "short", "at": ["09:00"], "stations": [BUOY], "codes": {BUOY: "DSFD"}}
ULTRA = {"name": "ultra", "every": "15min", "stations": [BUOY], "codes": {BUOY: "DSFD"}}


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    forecasts, observations = farm_tables(6)
    readings = observations[observations.time <= day(5) + 6 * HOUR][["station", "time", "power"]]
    settings = LINEAR | {"display.timezone": "Asia/Shanghai", "updates.every": "1h"}
    options = "--target", "power", "--power-unit", "MW"
    site = farm(tmp_path_factory.mktemp("farm"), forecasts, readings, *options, settings=settings)
    site.update()
    return site


@pytest.fixture
def site(corrected, tmp_path):
    return corrected.copy(tmp_path / "site")


def submitted(site, *sections, now=DUE):
    site.set({"submissions": list(sections)})
    sent = submit_due(Project(site.folder), now=now)
    assert sent.failures == []
    return sent.files


def points_in(file):
    rows = pd.read_csv(file, encoding="utf-8-sig")
    return rows.assign(time=pd.to_datetime(rows.time))


def scores(site, *options):
    done = windfix("scores", site.folder, *options)
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


def test_the_next_days_points_are_interpolated_and_those_beyond_the_forecast_are_filled(site):
    (file,) = submitted(site, SHORT | {"points": 960})
    assert file == site.folder / "delivered/submissions/short/DSFD_short_20240306_0900.csv"
    rows = points_in(file)
    assert rows.time.tolist() == pd.date_range("2024-03-07 00:15+08:00", periods=960, freq="15min").tolist()
    issued = site.forecasts().query("station == @BUOY and issue_time == issue_time.max()")
    is_covered = rows.time <= issued.valid_time.max()
    assert 0 < is_covered.sum() < 960
    expected = np.interp(
        rows.time[is_covered].astype("int64"), issued.valid_time.astype("int64"), issued.power
    )
    np.testing.assert_allclose(rows.power[is_covered], expected, atol=1e-3)
    assert rows.method.tolist() == np.where(is_covered, "fused", "climate").tolist()
    assert rows[["power", "power_q10", "power_q90"]].stack().between(0, CAPACITY).all()


def test_the_next_sixteen_points_follow_the_newest_update(site):
    now = day(5) + 6 * HOUR + 16 * MINUTE
    rows = points_in(*submitted(site, ULTRA, now=now))
    assert rows.time.tolist() == pd.date_range(now + 14 * MINUTE, periods=16, freq="15min").tolist()
    updates = Project(site.folder).read("updated_forecasts")
    newest = updates.query("station == @BUOY and update_time == update_time.max()")
    same = rows.merge(newest, left_on=rows.time.dt.tz_convert(UTC), right_on="valid_time")
    assert len(same) == 4
    np.testing.assert_allclose(same.power_x, same.power_y, atol=1e-3)
    assert set(rows.method) == {"updated"}


def test_a_whole_day_goes_out_although_its_weather_forecast_never_comes(site):
    sections = SHORT, ULTRA | {"every": "3h"}
    site.set({"live.deadline": "0h"})
    files = [
        file for hours in range(2, 26, 3) for file in submitted(site, *sections, now=day(6) + hours * HOUR)
    ]
    assert [file.parent.name for file in files] == ["short", *["ultra"] * 8]
    rows = pd.concat(map(points_in, files))
    assert len(rows) == 96 + 8 * 16
    assert rows.power.between(0, CAPACITY).all()
    assert set(rows.method) == {"earlier_issue", "climate"}


def test_a_submission_is_a_record_and_an_outage_needs_no_run(site):
    (file,) = submitted(site, SHORT)
    before = points_in(file)
    outage = {"stations": [BUOY], "first": "2024-03-07T12:00:00", "last": "2024-03-08", "capacity": "20 MW"}
    site.set({"availability": [outage]})
    assert submitted(site, SHORT, now=DUE + HOUR) == []
    assert submit_due(Project(site.folder), again=True, now=DUE + HOUR).files == [file]
    after = points_in(file)
    share = np.where(after.time >= datetime(2024, 3, 7, 12, tzinfo=BEIJING), 0.4, 1)
    np.testing.assert_allclose(after.power, share * before.power, atol=1e-3)
    np.testing.assert_allclose(after.available_capacity, share * CAPACITY)
    assert after.power_at_full_capacity.equals(before.power)
    records = sorted(site.folder.glob("store/submissions/short/*/*.parquet"))
    assert [pd.read_parquet(each).available_capacity.min() for each in records] == [CAPACITY, 20]


@pytest.mark.parametrize(
    ("template", "section", "name"),
    [
        ("inner_mongolia", SHORT, "DSFD_20240307_DQ.WPD"),
        ("inner_mongolia", ULTRA, "DSFD_202403060915_CDQ.WPD"),
        ("heilongjiang", SHORT, "DSFD_20240307_0000_DQ.WPD"),
        ("heilongjiang", ULTRA, "DSFD_20240306_0900_CDQ.WPD"),
    ],
)
def test_an_e_file_is_read_back_as_it_was_written(site, template, section, name):
    plain, file = submitted(site, section | {"name": "plain"}, section | {"template": template})
    assert file.name == name
    assert "容量" in file.read_text(encoding="gbk")
    read = pd.read_csv(io.StringIO(windfix("read", file, "--kind", "submissions").out))
    rows = points_in(plain)
    assert pd.to_datetime(read.valid_time).tolist() == rows.time.tolist()
    np.testing.assert_allclose(read.power, rows.power, atol=0.006)
    assert set(read.station) == {"DSFD"}


def test_a_users_template_gives_the_layout_the_name_and_the_encoding(site):
    (site.folder / "own.jinja").write_text(
        '{% set file_name = code ~ ".txt" %}{% set encoding = "utf-16" %}{% set newline = "\\r\\n" %}\n'
        "容量 {{ capacity }} {{ unit }}\n{{ points|length }}\n",
        encoding="utf-8",
    )
    (file,) = submitted(site, SHORT | {"template": "own.jinja", "unit": "kW", "folder": "out"})
    assert file == site.folder / "out/DSFD.txt"
    assert file.read_bytes().decode("utf-16") == "容量 50000.0 kW\r\n96\r\n"


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ('{% set file_name = "a" %}{{ made.__class__.__mro__ }}', "unsafe"),
        ('{% set file_name = "../a" %}', "plain name"),
        ('{% set file_name = "a" %}{{ typo }}', "'typo' is undefined"),
        ('{% set file_name = "a" %}{% set encoding = "ascii" %}风', "can't encode"),
        ("{% for %}", "line 1"),
    ],
)
def test_a_broken_template_is_reported_and_holds_back_no_other_submission(site, template, cause):
    (site.folder / "own.jinja").write_text(template, encoding="utf-8")
    site.set({"submissions": [SHORT | {"name": "own", "template": "own.jinja"}, SHORT]})
    done = windfix("submit", site.folder)
    assert done.status == 1
    assert cause in done.err
    assert [file.parent.name for file in site.folder.glob("delivered/submissions/*/*")] == ["short"]
    assert cause in site.complaints()["submissions_on_time"]


def test_a_replay_knows_nothing_that_came_later(site):
    (live,) = submitted(site, ULTRA, now=day(4) + 3 * HOUR)
    later = pd.DataFrame({"station": BUOY, "time": [day(4) + 3 * HOUR + 5 * MINUTE], "power": CAPACITY})
    site.put("later", observations=later)
    Project(site.folder).take_in()
    windfix("submit", site.folder, "--from", "2024-03-05T11:00", "--to", "2024-03-05T11:00")
    (replayed,) = site.folder.glob("replayed/ultra/*")
    assert replayed.read_bytes() == live.read_bytes()


@pytest.mark.parametrize("formula", FORMULAS)
def test_what_was_submitted_is_scored_by_the_grids_day_on_all_points(site, formula):
    rows = points_in(*submitted(site, SHORT | {"step": "1h"}, now=day(2) + HOUR))
    actual = (
        farm_tables(6)[1].query("station == @BUOY").set_index("time").power[rows.time].to_numpy(copy=True)
    )
    actual[:4] = 0.5
    held_back = {"station": BUOY, "time": rows.time[:4].dt.tz_convert(UTC), "power": 0.5, "curtailed": 1}
    site.put("curtailed", observations=pd.DataFrame(held_back))
    Project(site.folder).take_in()
    vendor = pd.DataFrame({"farm": "DSFD", "time": rows.time, "forecast (kW)": 1000 * actual + 2000})
    vendor.to_csv(site.folder / "vendor.csv", index=False)
    site.set({"power.formula": formula, "power.vendor.path": "vendor.csv"})

    (found,) = scores(site, "--by", "day").query("forecast == 'short'").itertuples()
    accuracy = FORMULAS[formula].accuracy
    ours = rows.power.to_numpy() / CAPACITY
    actual = actual / CAPACITY
    assert (found.day, found.points, found.accepted_points, found.formula) == ("2024-03-04", 24, 20, formula)
    assert found.accuracy == pytest.approx(accuracy(ours, actual), abs=2e-4)
    assert found.accepted_accuracy == pytest.approx(accuracy(ours[4:], actual[4:]), abs=2e-4)
    assert found.pass_rate == pytest.approx(np.mean(abs(ours - actual) < 0.25), abs=1e-4)
    assert found.vendor_accuracy == pytest.approx(accuracy(actual + 0.04, actual), abs=2e-4)
    (month,) = scores(site).query("forecast == 'short'").itertuples()
    assert (month.month, month.days, month.accuracy) == ("2024-03", 1, found.accuracy)
    windfix("report", site.folder)
    assert FORMULAS[formula].title in (site.folder / "report.html").read_text(encoding="utf-8")


def test_points_that_were_past_when_they_went_out_are_not_scored(site):
    # The file for 4 March goes out at 06:00 on that day.
    submitted(site, SHORT | {"step": "1h"}, now=day(2) + 22 * HOUR)
    assert scores(site, "--by", "day").query("forecast == 'short'").points.tolist() == [18]


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({"name": "a"}, "give either at"),
        (SHORT | {"name": "../a"}, "name"),
        (SHORT | {"stations": ["typo"]}, "give its capacity"),
        (ULTRA | {"every": "20min"}, "whole number of steps"),
        (SHORT | {"scored": [1, 97]}, "from 1 to 96"),
    ],
)
def test_a_wrong_section_is_refused(corrected, tmp_path, section, cause):
    site = type(corrected)(tmp_path)
    (tmp_path / "windfix.toml").write_bytes((corrected.folder / "windfix.toml").read_bytes())
    site.set({"submissions": [section]})
    assert cause in windfix("submit", site.folder).err
