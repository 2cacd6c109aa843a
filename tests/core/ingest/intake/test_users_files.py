"""Whole projects, from files as users have them."""

import numpy as np
import pandas as pd
from grids import components, message
from helpers import LINEAR_AND_SVR, QUICK, Site, assert_same, day, tables, windfix

from windfix_core.base.times import HOUR
from windfix_core.ingest.intake import file_pass
from windfix_core.project import Project

NAMES = {"SIM-buoy": "东海浮标", "SIM-cape": "岬角"}


def write_gribs(folder, forecasts):
    """A file for each issue and component. Each station lies on a node."""
    folder.mkdir(parents=True, exist_ok=True)
    for issue, rows in forecasts.groupby("issue_time"):
        for number, name in enumerate("uv"):
            messages = []
            for valid, winds in rows.groupby("valid_time"):
                values = np.zeros(20)
                values[[6, 13]] = components(winds.speed, winds.direction)[number]
                messages.append(message(name, values, issue, (valid - issue) // HOUR))
            (folder / f"model.{issue:%Y%m%d%H}.{name}").write_bytes(b"".join(messages))


def write_chinese(file, observations):
    local = observations.time.dt.tz_convert("Asia/Shanghai").dt.strftime("%Y/%m/%d %H:%M")
    table = observations.assign(time=local).set_axis(["站名", "时间", "风速(m/s)", "风向"], axis="columns")
    file.write_text("逐小时观测\n" + table.to_csv(index=False), "gbk")


def test_grib_and_gbk_in_beijing_time_give_the_tidy_tables_forecasts(tmp_path):
    forecasts, observations = (table.replace({"station": NAMES}) for table in tables(days=6, leads=range(13)))
    write_gribs(tmp_path / "grib", forecasts)
    write_chinese(tmp_path / "观测.csv", observations)
    (tmp_path / "站点.csv").write_text(
        "站名,经度,纬度,测风高度(m)\n东海浮标,121,32,4\n岬角,123,31,10\n", "gbk"
    )
    places = ["--forecasts", tmp_path / "grib", "--observations", tmp_path / "观测.csv"]
    options = ["--stations", tmp_path / "站点.csv", "--timezone", "Asia/Shanghai"]
    done = windfix("init", tmp_path / "theirs", *places, *options)
    assert done.status == 0, done.err
    assert "Warning" not in done.out
    theirs = Site(tmp_path / "theirs")
    tidy = Site.create(tmp_path / "tidy", forecasts, observations)
    assert Project(theirs.folder).settings.stations["东海浮标"].height == 4
    theirs.set(QUICK)
    for site in (theirs, tidy):
        site.update()
    ours, reference = (site.forecasts().filter(regex="^(?!.*direction)") for site in (theirs, tidy))
    assert "fused" in set(ours.method)
    pd.testing.assert_frame_equal(ours, reference, rtol=0, atol=1e-3)


def test_a_component_waits_for_the_other_and_only_those_two_are_read(tmp_path, monkeypatch):
    forecasts, observations = tables(days=3, leads=range(3))
    site = Site.create(tmp_path, forecasts[forecasts.issue_time < day(1)], observations)
    feed = {"path": "grib", "site": ["SIM-buoy,32,121", "SIM-cape,31,123"]}
    site.set({"forecasts": [feed]})
    write_gribs(tmp_path / "grib", forecasts)
    late = (tmp_path / "grib/model.2024030300.v").rename(tmp_path / "late")
    assert Project(tmp_path).take_in().chain.calendar.issues == [day(0), day(1)]
    opened = []
    read_file = file_pass.read_file
    monkeypatch.setattr(
        file_pass, "read_file", lambda reading: opened.append(reading.path) or read_file(reading)
    )
    Project(tmp_path).take_in()
    assert not opened
    late.rename(tmp_path / "grib/model.2024030300.v")
    assert Project(tmp_path).take_in().chain.calendar.issues == [day(0), day(1), day(2)]
    assert sorted(path.name for path in opened) == ["model.2024030300.u", "model.2024030300.v"]


def test_an_option_that_finds_nothing_withdraws_nothing(tmp_path):
    forecasts, observations = tables(days=2, leads=range(3))
    site = Site.create(tmp_path, forecasts, observations)
    write_gribs(tmp_path / "grib", forecasts)
    for options in ({}, {"height": 80}, {"format": "parquet"}, {}):
        site.set({"forecasts": [{"path": "grib", "site": ["SIM-buoy,32,121"], **options}]})
        assert Project(tmp_path).take_in().chain.calendar.issues == [day(0), day(1)]
    assert not (tmp_path / "store/withdrawn").exists()


def test_a_wrong_zone_is_told_and_fixing_it_withdraws_what_was_misread(tmp_path, monkeypatch):
    forecasts, observations = tables(days=12)
    right = Site.create(tmp_path / "right", forecasts, observations, settings=LINEAR_AND_SVR)
    write_chinese(file := tmp_path / "local.csv", observations)
    done = windfix(
        "init", tmp_path / "wrong", "--forecasts", right.folder / "forecasts", "--observations", file
    )
    assert "Warning: The observations look shifted by about 8 h" in done.out
    assert "observations' times Beijing time" in done.out
    wrong = Site(tmp_path / "wrong")
    wrong.set(QUICK | LINEAR_AND_SVR)
    wrong.update()
    assert "shifted" in wrong.complaints()["observations_agree"]
    for name, value in {"_MOST_ROWS": 1, "_LEAST_RECEIVED_ISSUES": 8}.items():  # As in a large network.
        monkeypatch.setattr(f"windfix_core.products.health.state.{name}", value)
    assert "shifted" in wrong.complaints()["observations_agree"]
    wrong.set({"observations": [{"path": str(file), "timezone": "Asia/Shanghai"}]})
    wrong.update("--redo")
    assert "withdrew 16 values" in wrong.said
    assert "observations_agree" not in wrong.complaints()
    assert_same(Project(wrong.folder).cases(), right.build())


def test_issues_that_were_misread_leave_the_export_but_not_the_store(tmp_path):
    forecasts, observations = tables(days=2)
    naive = {name: forecasts[name].dt.tz_localize(None) + 8 * HOUR for name in ("issue_time", "valid_time")}
    site = Site.create(tmp_path, forecasts.assign(**naive), observations, settings=LINEAR_AND_SVR)
    site.update()
    site.set({"forecasts": [{"path": "forecasts", "timezone": "+08:00"}], "issues.hours": [0]})
    site.set({"issues.start": day(0)})
    site.update()
    assert set(site.forecasts().issue_time) == {day(0), day(1)}
    assert len(list(tmp_path.glob("store/withdrawn/corrected_forecasts/*"))) == 2


def test_an_option_for_both_kinds_must_not_overrule_a_files_own_word(tmp_path):
    forecasts, observations = tables(days=2)
    Site(tmp_path).put(
        forecasts=forecasts.rename(columns={"speed": "speed (m/s)"}), observations=observations
    )
    words = [
        "init",
        tmp_path,
        "--forecasts",
        tmp_path / "forecasts",
        "--observations",
        tmp_path / "observations",
    ]
    assert "--unit goes against what the forecasts say" in windfix(*words, "--unit", "knots").err
    assert windfix(*words, "--unit", "observations:knots").status == 0
    settings = Project(tmp_path).settings
    assert (settings.forecasts[0].unit, settings.observations[0].unit) == (None, "knots")


def test_naming_a_predictor_reads_the_files_again_and_revises_nothing(tmp_path):
    forecasts, observations = tables(days=2)
    site = Site.create(tmp_path, forecasts.assign(gust=17.0), observations, settings=LINEAR_AND_SVR)
    site.update()
    site.set({"predictors": ["gust", "snow"]})
    assert "corrected_forecasts" not in site.updated()
    assert "lack the predictors snow" in site.said
    assert (Project(tmp_path).read("raw_forecasts").gust == 17).all()
