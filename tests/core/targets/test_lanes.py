"""Gusts and power through the whole chain: their skill and bounds, no look-ahead, and one path."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from farms import ALL, CAPACITY, curve, farm, farm_tables
from helpers import LINEAR, Site, assert_same, built, day, scored, scrambled, tables, windfix
from playwright.sync_api import expect

from windfix_core.base.columns import DECILES
from windfix_core.base.times import HOUR
from windfix_core.methods.scores import coverage, rmse
from windfix_core.project import Project
from windfix_pipeline.graph.assets import make_assets

OPTIONS = (*ALL, "--warn-gust-at", 17.2, "--power-unit", "MW")
ANCHOR = day(16)


@pytest.fixture(scope="module")
def data():
    forecasts, observations = farm_tables(19)
    # A fault that is found before ANCHOR, and moves the power's trainings.
    is_faulty = (observations.station == "SIM-cape") & observations.time.between(day(10.5), day(14.5))
    return forecasts, observations.assign(power=observations.power.mask(is_faulty, 21.5))


@pytest.fixture(scope="module")
def backfilled(data, tmp_path_factory):
    site = farm(tmp_path_factory.mktemp("targets"), *data, *OPTIONS)
    site.run()
    return site


@pytest.mark.parametrize("target", ["gust", "power"])
def test_each_target_beats_its_baseline_and_its_deciles_hold(data, backfilled, target):
    cases = scored(backfilled.forecasts(), data[1]).query("issue_time >= @day(10) and station == 'SIM-buoy'")
    observed = cases[f"observed_{target}"]
    # The baseline is on the corrected wind already. The rival is the true law, on the raw wind.
    from_raw = 1.8 * cases.raw_speed if target == "gust" else curve(cases.raw_speed)
    baseline = rmse(cases[f"raw_{target}"], observed)
    # So young a correction of the power is hardly trusted yet, so there its members must show the gain.
    members = cases[["power_linear", "power_station_trees", "power_lstm"]].mean(axis="columns")
    assert rmse(members if target == "power" else cases[target], observed) < baseline
    assert rmse(cases[target], observed) <= baseline < rmse(from_raw, observed)
    assert 0.7 < coverage(cases[[f"{target}_{name}" for name in DECILES]], observed) < 0.95
    assert set(cases[f"{target}_method"]) == {"fused"}
    # The baseline is learned: the first guesses are a factor of 1.5, and 65% of capacity at 9 m/s.
    assert abs((cases[f"raw_{target}"] - observed).mean()) < 0.08 * observed.mean()


def test_the_bounds_hold_in_every_row(backfilled):
    rows = backfilled.forecasts()
    assert (rows.gust >= rows.speed).all()
    assert not (rows.gust_q10 < rows.q10).any()
    power = rows.filter(regex="^power(_q.*)?$").dropna()
    assert (power.min(axis=None), power.max(axis=None)) == (0, CAPACITY)
    assert (np.diff(power.filter(like="_q"), axis=1) >= 0).all()


def test_further_targets_change_nothing_of_the_mean_wind(data, backfilled, tmp_path):
    alone = built(Site.create(tmp_path, *data), slice(-2, None))
    assert "gust" not in alone
    assert_same(alone, backfilled.forecasts().query("issue_time >= @day(17)")[alone.columns])


def test_changing_everything_after_the_cutoff_changes_nothing(data, backfilled, tmp_path):
    forecasts = scrambled(data[0], data[0].issue_time > ANCHOR)
    observations = scrambled(data[1], data[1].time > ANCHOR - 12 * HOUR)
    rows = built(farm(tmp_path, forecasts, observations, *OPTIONS), slice(16, 17))
    assert_same(rows, backfilled.forecasts().query("issue_time == @ANCHOR"))


def test_issue_by_issue_with_nothing_after_each_cutoff_equals_one_backfill(data, backfilled, tmp_path):
    forecasts, observations = data
    site = farm(
        tmp_path,
        forecasts[forecasts.issue_time == day(0)],
        observations[observations.time == day(0)],
        *OPTIONS,
    )
    for number in [1, 3, 11, 12, 13, 16, 18]:
        known = observations[observations.time <= day(number) - 12 * HOUR]
        site.put(forecasts=forecasts[forecasts.issue_time <= day(number)], observations=known)
        built(site)
    assert_same(site.forecasts(), backfilled.forecasts())


@pytest.mark.filterwarnings("ignore::dagster.BetaWarning")
def test_dagster_shows_a_group_for_each_target_and_has_nothing_left_to_do(backfilled):
    groups = {
        asset.key.path[0]: asset.group_names_by_key[asset.key]
        for asset in make_assets(Project(backfilled.folder))
    }
    assert [groups[name] for name in ("lstm_corrector", "gust_lstm_corrector", "power_verification")] == [
        "wind",
        "gust",
        "power",
    ]
    assert backfilled.computed() == {}
    shown = backfilled.metadata("power_verification", day(17))
    cases = scored(backfilled.forecasts().query("issue_time == @day(17)"), farm_tables(19)[1])
    assert shown["rmse"] == pytest.approx(rmse(cases.power, cases.observed_power) / CAPACITY, abs=0.005)


def test_an_export_converts_gusts_but_not_power(backfilled, tmp_path):
    assert windfix("export", backfilled.folder, tmp_path / "out.nc", "--unit", "knots").status == 0
    last = backfilled.forecasts().iloc[-1]
    with xr.open_dataset(tmp_path / "out.nc", decode_timedelta=False) as export:
        row = export.isel(station=-1, issue_time=-1, lead_hours=-1)
        assert [row.gust, row.gust_q90, row.power] == pytest.approx(
            [last.gust * 1.94384, last.gust_q90 * 1.94384, last.power], rel=1e-4
        )
        assert [export[name].units for name in ("raw_gust", "power_q10", "gust_p_17.2")] == [
            "knot",
            "MW",
            "1",
        ]


def test_the_report_and_the_board_show_each_target(backfilled, page):
    assert windfix("report", backfilled.folder).status == 0
    page.goto((backfilled.folder / "report.html").as_uri())
    assert page.locator("h2.target").all_inner_texts() == ["Mean wind", "Gusts", "Power", "Grid scores"]
    expect(page.locator("body")).to_contain_text("as issued: the mean daily accuracy is")

    newest = backfilled.forecasts().query("issue_time == @day(18) and station == 'SIM-buoy'")
    page.goto((backfilled.folder / "board.html").as_uri() + "#station=SIM-buoy")
    assert page.locator(".chart .gusts").count() == 1
    page.get_by_role("link", name="Power").click()
    expect(page.locator(".readout")).to_contain_text(f"{newest.power.max():.1f} MW")
    page.get_by_role("link", name="All stations").click()
    expect(page.locator("#strips")).to_contain_text(f"{100 * newest.power.max() / CAPACITY:.1f} %")


@pytest.mark.parametrize("target", ["gust", "power"])
def test_a_late_meter_has_its_own_cutoff(target, tmp_path):
    forecasts, observations = farm_tables(13)
    cutoff = day(12 - 8)
    settings = LINEAR | {f"{target}.observation_delay": "8d"}

    def forecast(name, changed):
        readings = observations.assign(**{target: observations[target] + 3.0 * changed})
        site = farm(
            tmp_path / name, forecasts, readings, "--target", "speed", "--target", target, settings=settings
        )
        return built(site, slice(-1, None))

    untouched = forecast("untouched", False)
    assert set(untouched[f"{target}_method"]) == {"fused"}
    assert_same(forecast("after", observations.time > cutoff), untouched)
    assert (forecast("at", observations.time == cutoff)[target] - untouched[target]).abs().max() > 1e-4


def test_updates_move_each_target_within_its_bounds(tmp_path):
    forecasts, observations = farm_tables(9)
    options = (*ALL, "--update-every", "1h", "--observation-delay", "0h")
    site = farm(tmp_path, forecasts, observations, *options, settings=LINEAR)
    built(site, assets=["updated_forecasts"])
    rows = Project(site.folder).read("updated_forecasts")
    cases = scored(rows, observations).query("issue_time >= @day(6) and hours_ahead == 1")
    for target in ("gust", "power"):
        observed = cases[f"observed_{target}"]
        assert rmse(cases[target], observed) < 0.97 * rmse(cases[f"{target}_issued"], observed)
    assert (rows.gust >= rows.speed).all()
    assert rows.power.between(0, CAPACITY).all()


@pytest.mark.parametrize(
    ("count", "names"), [(3, ["q25", "q50", "q75"]), (99, [f"q{n}" for n in range(1, 100)])]
)
def test_an_export_has_the_quantiles_that_were_asked_for(count, names, tmp_path):
    site = Site.create(tmp_path, *tables(days=5), "--quantiles", count, settings=LINEAR)
    built(site)
    assert windfix("export", site.folder, tmp_path / "out.csv").status == 0
    quantiles = pd.read_csv(tmp_path / "out.csv").filter(regex="^q").dropna()
    assert quantiles.columns.tolist() == names
    assert (np.diff(quantiles, axis=1) >= 0).all()
    assert quantiles.q50.to_numpy() == pytest.approx(site.forecasts().q50.dropna(), abs=1e-4)
