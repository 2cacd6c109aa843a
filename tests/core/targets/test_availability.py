"""Outages: declared in the settings, in a table, or in a column of the readings."""

import numpy as np
import pandas as pd
import pytest
from farms import CAPACITY, farm, farm_tables
from helpers import LINEAR, built, day, windfix

import windfix_core as wf
from windfix_core.base.times import HOUR
from windfix_core.project import Project
from windfix_core.targets.power import Power

BUOY = "SIM-buoy"
POWER = ["power", "power_q10", "power_q90"]
DAYS = 7
NEWEST = day(DAYS - 1)


def outage(first, last, capacity="25 MW"):
    return {"stations": [BUOY], "first": first, "last": last, "capacity": capacity}


def power_farm(folder, forecasts, observations, settings=None):
    options = "--target", "power", "--power-unit", "MW"
    readings = observations.drop(columns=["speed", "direction", "gust"])
    return farm(folder, forecasts, readings, *options, settings=LINEAR | (settings or {}))


def models(site):
    return {
        file: file.stat().st_mtime_ns
        for file in site.folder.glob("store/power_models/**/*")
        if file.is_file()
    }


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    forecasts, observations = farm_tables(DAYS)
    site = power_farm(tmp_path_factory.mktemp("whole"), forecasts, observations[observations.time <= NEWEST])
    site.update()
    return site


@pytest.fixture
def site(whole, tmp_path):
    return whole.copy(tmp_path / "site")


def assert_halved(after, before, first, last):
    is_out = (after.station == BUOY) & (after.issue_time == NEWEST) & after.valid_time.between(first, last)
    assert is_out.sum() > 5
    share = np.where(is_out, 0.5, 1)
    np.testing.assert_allclose(after[POWER], before[POWER].mul(share, axis="index"), atol=1e-6)
    np.testing.assert_allclose(after.power_at_full_capacity, before.power, atol=1e-6)
    np.testing.assert_allclose(after.power_available_capacity, CAPACITY * share)


def test_a_declaration_revises_the_forecast_in_force_and_moves_nothing_else(site):
    before = site.forecasts()
    trained = models(site)
    assert trained
    # Its last day ends at 24:00 by the clock of its start, which is 16:00 UTC.
    site.set({"availability": [outage("2024-03-07T14:00:00+08:00", "2024-03-07")]})
    site.update()
    assert_halved(site.forecasts(), before, NEWEST + 6 * HOUR, NEWEST + 16 * HOUR)
    assert models(site) == trained
    assert site.delivered()[-2:] == ["windfix_20240307T0000Z_r1.csv", "windfix_20240307T0000Z_r2.csv"]
    assert site.updated() == {}

    site.set({"availability": []})
    site.update()
    pd.testing.assert_frame_equal(site.forecasts(), before)
    assert site.delivered()[-1] == "windfix_20240307T0000Z_r3.csv"


@pytest.mark.parametrize(
    "table",
    [
        "风电场,开始时间,结束时间,可用容量(MW)\nSIM-buoy,2024/03/07 14:00,2024/03/07,25\n",
        "farm,time,available_capacity (kW)\n"
        + "".join(
            f"SIM-buoy,{time},25000\n" for time in pd.date_range("2024-03-07 14:00", periods=11, freq="h")
        ),
    ],
)
def test_a_table_declares_outages_and_a_broken_one_changes_nothing(site, table):
    before = site.forecasts()
    file = site.folder / "outages.csv"
    file.write_text(table, encoding="utf-8")
    site.set({"availability": [{"path": file.name, "timezone": "Asia/Shanghai"}]})
    site.update()
    assert_halved(site.forecasts(), before, NEWEST + 6 * HOUR, NEWEST + 16 * HOUR)

    file.write_text(table.replace(",25", ",a few of the 25"), encoding="utf-8")
    site.update()
    assert_halved(site.forecasts(), before, NEWEST + 6 * HOUR, NEWEST + 16 * HOUR)
    assert "is not a capacity" in site.complaints()["power_availability_holds"]


@pytest.mark.parametrize("known_by", ["setting", "column"])
def test_readings_in_a_known_outage_teach_what_the_whole_farm_gives(whole, known_by, tmp_path):
    forecasts, observations = farm_tables(DAYS)
    observations = observations[observations.time <= NEWEST]
    is_out = (observations.station == BUOY) & observations.time.between(day(1), day(3))
    halved = observations.assign(power=observations.power.mask(is_out, observations.power / 2))
    settings = {"availability": [outage(day(1), day(3))]} if known_by == "setting" else {}
    if known_by == "column":
        halved["开机容量"] = np.where(is_out, CAPACITY / 2, CAPACITY)
    site = power_farm(tmp_path, forecasts, halved, settings)
    ours, theirs = (rows[rows.issue_time == NEWEST] for rows in (built(site), whole.forecasts()))
    np.testing.assert_allclose(ours[POWER], theirs[POWER], atol=0.01)
    # The scores are of what was measured.
    cases = (
        Project(site.folder)
        .cases("power")
        .merge(halved, left_on=["station", "valid_time"], right_on=["station", "time"])
    )
    np.testing.assert_allclose(cases.observed / Power.top, cases.power / CAPACITY, atol=1e-6)


def test_an_outage_that_the_readings_report_goes_on_in_the_forecast(whole, tmp_path):
    forecasts, observations = farm_tables(DAYS)
    observations = observations[observations.time <= NEWEST]
    share = np.where((observations.station == BUOY) & (observations.time >= day(4)), 0.5, 1)
    reported = observations.assign(power=share * observations.power, available_capacity=share * CAPACITY)
    ours = built(power_farm(tmp_path, forecasts, reported)).query("issue_time == @NEWEST")
    assert_halved(ours, whole.forecasts().query("issue_time == @NEWEST"), NEWEST, day(99))


def test_updates_scale_with_an_outage_that_begins_within_their_reach(tmp_path):
    forecasts, observations = farm_tables(6)
    observations = observations[observations.time <= day(5) + 6 * HOUR]
    updates = {}
    for name, declared in {"whole": [], "out": [outage(day(5) + 8 * HOUR, day(7))]}.items():
        settings = {"updates.every": "1h", "availability": declared}
        site = power_farm(tmp_path / name, forecasts, observations, settings)
        built(site, assets=["updated_forecasts"])
        rows = Project(site.folder).read("updated_forecasts")
        updates[name] = rows[rows.update_time == rows.update_time.max()]
    is_out = (updates["out"].station == BUOY) & (updates["out"].valid_time >= day(5) + 8 * HOUR)
    assert 0 < is_out.sum() < len(is_out) / 2
    assert set(updates["out"].power_method) == {"updated"}
    expected = updates["whole"][POWER].mul(np.where(is_out, 0.5, 1), axis="index")
    np.testing.assert_allclose(updates["out"][POWER], expected, atol=1e-6)


def test_power_above_the_declared_capacity_is_reported_and_not_scaled_up(site):
    measured = Project(site.folder).read("power_observations")
    site.set({"availability": [outage(day(4), day(9), "1 MW")]})
    site.update()
    assert BUOY in site.complaints()["power_availability_holds"]
    assert (
        Project(site.folder)
        .read("power_observations")
        .filter(["speed", "power"])
        .max()
        .equals(measured.filter(["speed", "power"]).max())
    )


@pytest.mark.parametrize(
    ("declared", "cause"),
    [
        (outage(day(1), day(2), "25000 MW"), "more than its installed capacity"),
        (outage(day(2), day(1)), "last must not be before first"),
        (outage(day(1), day(2)) | {"stations": ["typo"]}, "no such station"),
        ({"stations": [BUOY]}, "give stations and a capacity"),
    ],
)
def test_a_wrong_declaration_is_refused(site, declared, cause):
    site.set({"availability": [declared]})
    assert cause in windfix("run", site.folder).err


def test_a_backtest_takes_declarations_but_no_table():
    forecasts, observations = farm_tables(2)
    stations = {name: {"capacity": CAPACITY} for name in observations.station.unique()}
    settings = {"targets": ["power"], "stations": stations, "correctors": {"enabled": ["linear"]}}
    rows = wf.backtest(
        forecasts, observations, availability=[outage(day(0), day(9), 0)], **settings
    ).forecasts
    assert rows.groupby(rows.station == BUOY).power.max().gt(0).tolist() == [True, False]
    with pytest.raises(wf.WindfixError, match="reads no table"):
        wf.backtest(forecasts, observations, availability=[{"path": "outages.csv"}], **settings)
