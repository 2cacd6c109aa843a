"""Scenarios, periods and work windows, in a project with all three targets."""

import json

import numpy as np
import pandas as pd
import pytest
from farms import ALL, CAPACITY, farm, farm_tables
from helpers import LINEAR, day, scrambled, windfix

import windfix_core as wf
from windfix_core.base.tables import CASE
from windfix_core.base.times import HOUR
from windfix_core.methods.scenarios.dependence import Dependence
from windfix_core.products.outlook.stored import Dependences
from windfix_core.project import Project

ZONE = "Asia/Shanghai"
STATIONS = ["SIM-buoy", "SIM-cape"]
NEWEST = ("--from", "2024-03-08")
SETTINGS = LINEAR | {
    "training.every": "3d",
    "display.timezone": ZONE,
    "gust.warn_at": [17],
    "areas": {"both": STATIONS},
    "windows": [{"activity": "=crane", "duration": "6h", "speed": 8.5, "gust": 15.5}],
    "delivery.periods": True,
    "delivery.stand_in": False,
}


@pytest.fixture(scope="module")
def harbour(tmp_path_factory):
    site = farm(tmp_path_factory.mktemp("harbour"), *farm_tables(), *ALL, settings=SETTINGS)
    site.update()
    return site


@pytest.fixture(scope="module")
def paths(harbour):
    return harbour.export("--scenarios", 1000, *NEWEST)


def test_the_paths_keep_each_hours_quantiles_and_bounds(harbour, paths):
    forecast = harbour.forecasts().query("issue_time == @day(7)").set_index(CASE).sort_index()
    for target, prefix, within in [("speed", "", 0.03), ("gust", "gust_", 0.06), ("power", "power_", 0.3)]:
        for level in (10, 50, 90):
            found = paths.groupby(CASE)[target].quantile(level / 100)
            np.testing.assert_allclose(found, forecast[f"{prefix}q{level}"], atol=within)
    assert paths.speed.min() >= 0
    assert (paths.gust >= paths.speed).all()
    assert paths.power.between(0, CAPACITY).all()
    ranks = paths.groupby(CASE)[["speed", "power"]].rank()
    learned = Dependences(harbour.store(), Project(harbour.folder).settings).at(day(7))["power"].with_wind
    assert 0.3 < learned != Dependence().with_wind
    assert ranks.speed.corr(ranks.power) == pytest.approx(learned, abs=0.1)


def test_a_part_of_the_paths_is_as_in_the_whole_and_python_gives_the_same(harbour, paths):
    options = ["--station", "SIM-cape", "--valid-from", "2024-03-09", "--valid-to", "2024-03-09"]
    part = harbour.export("--scenarios", 1000, *NEWEST, *options)
    is_in_day = paths.valid_time.dt.tz_convert(ZONE).dt.day == 9
    pd.testing.assert_frame_equal(
        part, paths[(paths.station == "SIM-cape") & is_in_day].reset_index(drop=True)
    )
    project = wf.Project(harbour.folder)
    pd.testing.assert_frame_equal(project.scenarios(1000, issue="newest"), paths)
    pd.testing.assert_frame_equal(
        project.periods("6h", issue="newest"), harbour.export("--periods", "6h", *NEWEST)
    )
    pd.testing.assert_frame_equal(project.windows(issue=day(7)), harbour.export("--windows", *NEWEST))


def test_the_paths_know_only_what_the_issue_could_know(harbour, tmp_path):
    forecasts, observations = farm_tables()
    later = scrambled(observations, observations.time > day(7) - 12 * HOUR)
    other = farm(tmp_path, forecasts[forecasts.issue_time <= day(7)], later, *ALL, settings=SETTINGS)
    other.update()
    assert harbour.store()["models/dependence"].records[day(7)].rows
    options = ["--scenarios", 20]
    pd.testing.assert_frame_equal(other.export(*options), harbour.export(*options), atol=1e-5)


def test_a_days_answers_are_those_of_the_paths_by_the_local_clock(harbour, paths):
    days = harbour.export("--periods", "1d", *NEWEST).set_index("station")
    assert days.loc["both", "is_whole"].tolist() == [False, False]
    assert days.loc["both", "hours_covered"].tolist() == [16, 21]
    today = days[days.period_start == pd.Timestamp("2024-03-08", tz=ZONE)]
    own = paths[paths.valid_time < pd.Timestamp("2024-03-09", tz=ZONE)]
    peaks = own.groupby(["station", "scenario"]).speed.max()
    assert today.speed_peak["SIM-cape"] == pytest.approx(peaks["SIM-cape"].mean())
    assert today.speed_peak_q90["SIM-cape"] == pytest.approx(peaks["SIM-cape"].quantile(0.9), abs=0.02)
    assert today.speed_peak["both"] == pytest.approx(peaks.groupby("scenario").max().mean())
    total = own.groupby(["scenario", "valid_time"]).power.sum().groupby("scenario").mean()
    assert today.power_mean["both"] == pytest.approx(total.mean())
    assert today.power_mean_q10["both"] == pytest.approx(total.quantile(0.1), abs=0.1)
    hourly = harbour.forecasts().query("issue_time == @day(7) and valid_time.isin(@own.valid_time)")
    assert (today.loc[STATIONS, "p_9"] >= hourly.groupby("station")["p_9"].max() - 1e-4).all()
    assert (today.loc[STATIONS, "speed_peak"] > hourly.groupby("station").speed.max()).all()


def test_a_windows_chance_is_the_share_of_paths_that_stay_under_both_limits(harbour, paths):
    windows = harbour.export("--windows", *NEWEST)
    assert windows.groupby("station").size().to_dict() == dict.fromkeys([*STATIONS, "both"], 37 - 6)
    assert windows.chance.between(0.05, 0.95).any()
    paths = paths.assign(is_calm=(paths.speed < 8.5) & (paths.gust < 15.5))
    for row in windows.iloc[::4].itertuples():
        is_there = paths.station.isin(STATIONS if row.station == "both" else [row.station])
        own = paths[is_there & paths.valid_time.between(row.period_start, row.period_end)]
        assert row.chance == pytest.approx(min(own.groupby("scenario").is_calm.all().mean(), 0.99))


def test_the_answers_are_delivered_for_each_issue_and_as_latest(harbour, tmp_path):
    folder = harbour.folder / "delivered"
    for kind, options in {".": [], "periods": ["--periods", "1d"], "windows": ["--windows"]}.items():
        windfix("export", harbour.folder, tmp_path / "out.csv", *NEWEST, *options)
        expected = (tmp_path / "out.csv").read_text()
        assert (folder / kind / "windfix_20240308T0000Z_r1.csv").read_text() == expected
        assert (folder / kind / "latest.csv").read_text() == expected
    assert ",'=crane," in expected


def test_json_and_knots_hold_the_same_values(harbour, tmp_path):
    options = [
        "--periods",
        "all",
        "--valid-from",
        "2024-03-08T10:00",
        "--valid-to",
        "2024-03-08T15:00",
        *NEWEST,
    ]
    (plain,) = harbour.export(*options, "--station", "both").itertuples()
    windfix("export", harbour.folder, tmp_path / "out.json", *options, "--unit", "knots", "--timezone", ZONE)
    row = json.loads((tmp_path / "out.json").read_text())[-1]
    assert (row["period_start"], row["hours_covered"]) == ("2024-03-08T10:00:00+08:00", 6)
    assert row["gust_peak_q90"] == pytest.approx(plain.gust_peak_q90 * 3600 / 1852, abs=1e-3)
    assert (row["power_mean"], row["p_9"]) == pytest.approx((plain.power_mean, plain.p_9), abs=1e-3)


def test_a_doubted_or_missing_hour_gives_no_window_and_a_misspelt_station_is_named(harbour, tmp_path):
    site = harbour.copy(tmp_path / "site")
    issue = farm_tables(9)[0].query("issue_time == @day(8)")
    issue = issue[(issue.station == "SIM-buoy") | (issue.valid_time != day(8) + 12 * HOUR)]
    site.put("broken", forecasts=issue.assign(speed=issue.speed.where(issue.station == "SIM-cape", 0)))
    site.set({"areas.other": ["SIM-cap"]})
    site.update()
    chance = pd.read_csv(site.folder / "delivered/windows/latest.csv").groupby("station").chance.count()
    assert chance.to_dict() == {"SIM-buoy": 0, "SIM-cape": 31 - 7, "both": 0, "other": 0}
    assert "no forecast for SIM-cap, which [areas]" in site.complaints()["stations_matched"]


def test_a_gale_with_no_quantiles_has_no_paths_but_is_warned_of_in_its_period_and_windows(tmp_path):
    forecasts, observations = farm_tables(1)
    is_gale = (forecasts.station == "SIM-cape") & (forecasts.valid_time == day(0) + 14 * HOUR)
    forecasts["speed"] = np.where(is_gale, 25, forecasts.speed.clip(upper=5))
    site = farm(tmp_path, forecasts, observations, *ALL, settings=SETTINGS)
    site.update()

    periods = site.export("--periods", "6h")
    assert periods[["speed_peak", "speed_mean", "p_10.8"]].isna().all(axis=None)
    warned = periods[periods["warn_10.8"]]
    assert sorted(warned.station) == ["SIM-cape", "both"]
    assert (warned.period_start == day(0) + 10 * HOUR).all()

    windows = site.export("--windows", "--station", "SIM-cape").set_index("period_start")
    assert windows.chance.isna().all()
    assert windows.is_warned[[day(0), day(0) + 12 * HOUR]].tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--scenarios", 0], "from 1 to 10,000"),
        (["--periods", "5h"], "must divide a day"),
        (["--periods", "1d", "--updates"], "one at a time"),
        (["--valid-from", "2030-01-01"], "No forecast reaches"),
        (["--valid-to", "soon"], '--valid-to "soon" is not a time'),
    ],
)
def test_a_wrong_question_is_refused(harbour, tmp_path, options, phrase):
    assert phrase in windfix("export", harbour.folder, tmp_path / "out.csv", *options).err
