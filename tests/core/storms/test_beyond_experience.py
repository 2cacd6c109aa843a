"""A storm that is stronger than the winds that were learned from."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from farms import farm_tables
from helpers import LINEAR, Site, built, day, tables, windfix
from playwright.sync_api import expect

from windfix_core.base.times import HOUR
from windfix_core.methods.fusion.experience import Experience
from windfix_core.products.warnings.evidence import Issued, warned_by_issues
from windfix_core.products.warnings.in_force import WarningsInForce
from windfix_core.project import Project

BUOY = "SIM-buoy"
PEAK = day(12) + 24 * HOUR


def test_the_further_error_grows_with_the_excess_and_reaches_the_hours_around():
    days = pd.DataFrame(
        {"station": "A", "valid_time": [day(n) for n in range(3)], "raw_speed": [5.0, 30, 10]}
    )
    experience = Experience.learn(days.assign(observed=days.raw_speed))
    assert experience.records == {"A": 10}

    def further_error(peak, station="A"):
        leads = pd.DataFrame({"station": station, "valid_time": pd.date_range(day(9), periods=24, freq="h")})
        raw = np.where(leads.index == 12, peak, 5)
        return experience.further_error(leads.assign(issue_time=day(9), raw_speed=raw, direction=0.0))

    assert not further_error(11.4).any()
    assert [further_error(peak)[12] for peak in (13.5, 30)] == pytest.approx([1.8, 9])
    assert np.flatnonzero(further_error(30)).tolist() == list(range(6, 19))
    assert further_error(30, "new").tolist() == further_error(30).tolist()


def test_half_of_the_excess_is_kept_in_proportion_to_the_stations_wind():
    experience = Experience(records={"A": 10, "B": 10}, ratios={"A": 1, "B": 0.5})
    leads = pd.DataFrame({"station": list("AAAABC"), "raw_speed": [13.0, 15, 30, 30, 30, 30]})
    speeds = experience.with_excess_kept(leads, np.array([5.0, 5.5, 5, 25, 5, 5]))
    assert speeds.tolist() == [5, 9, 20, 25, 10, 5]


@pytest.mark.parametrize("days", [3, 6, 20])
def test_calm_days_in_which_the_weather_model_had_no_skill_do_not_silence_its_gale(tmp_path, days):
    forecasts, observations = tables(days + 1, stations=3)
    rng = np.random.default_rng(0)
    observations["speed"] = rng.uniform(2, 6, len(observations))
    is_hit = (forecasts.issue_time == day(days)) & (forecasts.valid_time > day(days) + 24 * HOUR)
    bell = np.exp(-(((forecasts.valid_time - day(days) - 30 * HOUR) / (4 * HOUR)) ** 2))
    forecasts["speed"] = rng.uniform(3, 5, len(forecasts)) + is_hit * 19 * bell
    settings = LINEAR | {"warn_at": [17.2], "issues.end": day(days)}
    rows = built(Site.create(tmp_path, forecasts, observations, settings=settings))
    peaks = rows[rows.raw_speed > 21]
    assert peaks.station.nunique() == 3
    assert peaks["warn_17.2"].all()
    assert (peaks.q90 > 0.9 * peaks.raw_speed).all()
    assert not rows["warn_17.2"][rows.raw_speed < 10].any()


@pytest.fixture(scope="module")
def typhoon(tmp_path_factory):
    forecasts, observations = farm_tables(13)
    is_hit = (forecasts.station == BUOY) & (forecasts.issue_time == day(12))
    forecasts["speed"] += is_hit * 25 * np.exp(-(((forecasts.valid_time - PEAK) / (4 * HOUR)) ** 2))
    own = LINEAR | {"issues.end": day(12), "gust.warn_at": [25], "warn_trigger": 0.95}
    options = ("--target", "speed", "--target", "gust")
    folder = tmp_path_factory.mktemp("typhoon")
    site = Site.create(folder, forecasts, observations.drop(columns="power"), *options, settings=own)
    return site, built(site).query("issue_time == @day(12)")


def test_such_rows_are_marked_and_wide_and_the_others_are_not(typhoon):
    _, rows = typhoon
    at_peak = rows.query("station == @BUOY and valid_time == @PEAK").iloc[0]
    assert at_peak.beyond_experience
    # The wide range alone would leave the limit less likely than the trigger.
    assert (at_peak["p_10.8"] >= 0.95, at_peak["warn_10.8"]) == (True, True)
    assert rows["warn_10.8"].equals(rows["p_10.8"] >= 0.95)
    assert at_peak.gust_beyond_experience
    assert at_peak.q90 - at_peak.q10 > 0.6 * at_peak.raw_speed
    far = rows[(rows.station != BUOY) | (rows.lead_hours < 10)]
    assert not far.beyond_experience.any()
    assert (far.q90 - far.q10).max() < 6


def test_the_warning_the_checks_and_the_board_say_so(typhoon, page):
    site, rows = typhoon
    warning = next(w for w in site.status()["warnings"] if (w["station"], w["target"]) == (BUOY, "speed"))
    assert (warning["is_beyond_experience"], warning["upper"]) == (True, round(rows.q90.max(), 2))
    assert warning["period_upper"] > warning["upper"]
    upper = f"may reach {warning['period_upper']:.1f} m/s"
    assert upper in warning["text"]
    assert f"The wind at {BUOY} is stronger" in site.complaints()["within_experience"]

    assert windfix("board", site.folder, "--out", site.folder / "storm.html").status == 0
    page.goto((site.folder / "storm.html").as_uri())
    expect(page.locator("#warnings")).to_contain_text(upper)
    expect(page.locator("#warnings")).to_contain_text("unsure")
    expect(page.locator("#health")).not_to_contain_text("Healthy")


def test_the_few_columns_that_warnings_are_read_from_give_what_all_columns_do(typhoon, tmp_path):
    site = typhoon[0].copy(tmp_path / "site")
    site.set({"warn_trigger": 0.5})  # The gusts are then warned of too.
    site.build(slice(-2, None), redo=True)
    chain = Project(site.folder).take_in().chain
    stored = chain.store["corrected_forecasts"]
    for name in ("speed", "gust"):
        target = chain.calendars[name].target
        issues = [Issued(target.from_export(stored.frame(day(number)))) for number in (11, 12)]
        expected = warned_by_issues(issues, target.settings.warn_at).query("valid_time >= @day(12)")
        assert expected.is_beyond_experience.any()
        pd.testing.assert_frame_equal(WarningsInForce(chain.store, chain.calendar).times(name), expected)


def test_the_mark_is_exported(typhoon, tmp_path):
    site, rows = typhoon
    for name in ("a.csv", "a.nc"):
        assert windfix("export", site.folder, tmp_path / name, "--from", day(12).date()).status == 0
    assert pd.read_csv(tmp_path / "a.csv").beyond_experience.sum() == rows.beyond_experience.sum()
    with xr.open_dataset(tmp_path / "a.nc") as data:
        assert data.gust_beyond_experience.flag_meanings == "within_experience beyond_experience"
        assert data.beyond_experience.sum() == rows.beyond_experience.sum()


def test_a_doubted_issue_has_a_range_that_reaches_towards_the_issue_before(tmp_path):
    forecasts, observations = tables(days=9)
    forecasts.loc[forecasts.issue_time == day(8), "speed"] = 0.0
    rows = built(Site.create(tmp_path, forecasts, observations, settings=LINEAR), slice(-2, None))
    widths = (rows.q90 - rows.speed).groupby(rows.issue_time).mean()
    assert set(rows.method[rows.issue_time == day(8)]) == {"doubted_issue"}
    assert widths[day(8)] > 2 * widths[day(7)]
