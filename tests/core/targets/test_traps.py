"""What goes wrong with meters and gust sensors, and what only looks so."""

import numpy as np
import pandas as pd
import pytest
from farms import CAPACITY, curve, farm, farm_tables
from gales import ONSET, issue, live_site
from helpers import LINEAR, Site, assert_same, built, day, scored, windfix

from windfix_core.base.times import HOUR
from windfix_core.methods.fusion.spread import Spread
from windfix_core.methods.fusion.weights import earned_trust
from windfix_core.methods.quality.doubts import newest_doubts
from windfix_core.methods.scores import rmse
from windfix_core.project import Project

BUOY = "SIM-buoy"
POWER = ("--target", "power")


def at_buoy(observations, first, last=99):
    return (observations.station == BUOY) & observations.time.between(day(first), day(last))


@pytest.mark.parametrize("target", ["gust", "power"])
def test_a_faulty_sensor_is_reported_and_harms_no_more_than_a_silent_one(target, tmp_path):
    forecasts, observations = farm_tables(30)
    observations = observations[["station", "time", target]]
    hit = at_buoy(observations, 20)

    def corrected(name, rows):
        site = farm(tmp_path / name, forecasts, rows, "--target", target, settings=LINEAR)
        return site, scored(built(site, slice(-3, None)), observations[hit])

    _, silent = corrected("silent", observations[~hit])
    values = observations[target]
    for cause, broken in {"still": 0 * values + 13.3, "low": 0.2 * values}.items():
        site, faulty = corrected(cause, observations.assign(**{target: values.mask(hit, broken)}))
        observed = faulty[f"observed_{target}"]
        assert rmse(faulty[target], observed) < 1.05 * rmse(silent[target], observed), cause
        doubts = newest_doubts(site.store(), target)
        assert [(doubt.station, doubt.cause) for doubt in doubts] == [(BUOY, cause)]
        assert BUOY in site.complaints()[f"{target}_sensors_plausible"]


def test_days_at_no_power_or_at_full_power_are_no_fault(tmp_path):
    forecasts, observations = farm_tables(24)
    for first, speed, power in ((12, 1.5, -0.4), (18, 15, 1.02 * CAPACITY)):
        forecasts.loc[forecasts.valid_time.between(day(first), day(first + 4)), "speed"] *= speed / 6
        observations.loc[observations.time.between(day(first), day(first + 4)), "power"] = power
    site = farm(tmp_path, forecasts, observations[["station", "time", "power"]], *POWER, settings=LINEAR)
    built(site, slice(-1, None))
    assert newest_doubts(site.store(), "power") == []
    assert set(Project(site.folder).read("power_observations").quality) == {"good"}


@pytest.mark.parametrize("trap", ["curtailed", "stopped"])
def test_power_that_was_held_back_is_not_learned(trap, tmp_path):
    forecasts, observations = farm_tables(9)
    hit = at_buoy(observations, 3, 6) & observations.speed.between(6, 18)
    held = observations.assign(power=observations.power.mask(hit, 5.0 * (trap == "curtailed")))
    held = held.assign(限电=np.where(hit, "是", "否")) if trap == "curtailed" else held
    without = observations.assign(power=observations.power.mask(hit))
    ours, theirs = (
        farm(tmp_path / name, forecasts, rows, *POWER, settings=LINEAR)
        for name, rows in {"held": held, "without": without}.items()
    )
    assert_same(built(ours, slice(-1, None)), built(theirs, slice(-1, None)))
    assert (Project(ours.folder).read("power_observations").quality == trap).sum() == hit.sum() > 20


def test_the_users_curve_serves_at_first_and_says_where_turbines_cut_out(tmp_path):
    forecasts, observations = farm_tables(12)
    is_storm = (forecasts.issue_time == day(11)) & (forecasts.valid_time > day(12.2))
    forecasts.loc[is_storm, "speed"] = 32.0
    points = [[speed, float(curve(np.array(speed)) * 40)] for speed in [*range(12), 24.9]]
    site = farm(tmp_path, forecasts, observations, *POWER, settings={"power.curve": points})
    rows = built(site)
    first = rows[rows.issue_time == day(0)]
    assert first.power.to_numpy() == pytest.approx(curve(first.raw_speed), abs=0.4)
    storm = rows[rows.raw_speed == 32]
    assert (storm.power < 0.02 * CAPACITY).all()
    assert (storm.power_q90 > storm.power).all()


def test_a_farm_without_a_capacity_has_no_power_and_is_reported(tmp_path):
    forecasts, observations = farm_tables(5)
    site = farm(tmp_path, forecasts, observations[observations.station == BUOY], *POWER, settings=LINEAR)
    site.put(observations=observations)
    rows = built(site)
    assert rows.power.isna().groupby(rows.station).mean().to_dict() == {BUOY: 0, "SIM-cape": 1}
    assert "SIM-cape has no capacity" in site.complaints()["power_capacity_fits"]
    site.set({"stations.SIM-cape.capacity": 1000 * CAPACITY})
    assert "Are they in one unit?" in site.complaints()["power_capacity_fits"]


def test_the_unit_of_stored_power_cannot_be_changed(tmp_path):
    site = farm(tmp_path, *farm_tables(2), *POWER, "--power-unit", "MW", settings=LINEAR)
    built(site)
    site.set({"power.unit": "kW"})
    assert "are in MW, so power.unit cannot change" in windfix("run", site.folder).err


def test_a_target_that_is_added_later_rewrites_no_issued_forecast(tmp_path):
    forecasts, observations = farm_tables(7)
    site = Site.create(tmp_path, forecasts[forecasts.issue_time < day(6)], observations, settings=LINEAR)
    before = built(site)
    site.set({"targets": ["speed", "gust"]})
    site.put(forecasts=forecasts)
    after = built(site)
    assert_same(after[after.issue_time < day(6)][before.columns], before)
    assert after.gust.notna().tolist() == (after.issue_time == day(6)).tolist()
    assert set(after.gust_method.dropna()) == {"fused"}


def test_gusts_have_warnings_of_their_own(tmp_path):
    issues = [issue(days_ago, {"cape": 9}, ["calm", "cape"]) for days_ago in range(2)]
    issues = [rows.assign(gust=np.where(rows.speed == 9, 26, 1.4 * rows.speed)) for rows in issues]
    site = live_site(tmp_path, issues, {"targets": ["speed", "gust"], "gust.warn_at": [20.8]})
    built(site)
    (warning,) = site.status()["warnings"]
    assert (warning["station"], warning["target"], warning["peak"]) == ("cape", "gust", 26)
    assert f"cape: gusts of 20.8 m/s (grade 9) or more, {ONSET:%m-%d %H:%M}" in warning["text"]


def test_adding_a_target_undoes_no_revision_and_stops_no_update(tmp_path):
    forecasts, observations = farm_tables(5)
    first = forecasts[forecasts.issue_time < day(4)]
    wrong = first.assign(speed=2 * first.speed), observations.assign(speed=2 * observations.speed)
    site = Site.create(tmp_path, *wrong, "--update-every", "1h", settings=LINEAR)
    Project(site.folder).take_in()
    site.put("fixed", forecasts=first, observations=observations.drop(columns="gust"))
    built(site, assets=["updated_forecasts"])
    for file in site.folder.glob("*/fixed.parquet"):
        file.unlink()
    site.set({"targets": ["speed", "gust"], "gust.warn_at": [20]})
    site.put("new", forecasts=forecasts[forecasts.issue_time == day(4)])
    built(site, assets=["updated_forecasts"])
    project = Project(site.folder)
    for kind, table in {"forecasts": forecasts, "observations": observations}.items():
        assert sorted(project.read(f"received/{kind}").speed) == sorted(table.speed)
    assert sorted(project.read("received/observations").gust) == sorted(observations.gust)
    updates = project.read("updated_forecasts")
    assert updates.gust.notna().tolist() == (updates.issue_time == day(4)).tolist()
    assert windfix("export", site.folder, tmp_path / "updates.csv", "--updates").status == 0


def test_power_and_flags_join_from_other_files_and_under_an_alias(tmp_path):
    forecasts, observations = farm_tables(2, stations=1)
    site = farm(
        tmp_path, forecasts, observations, *POWER, settings=LINEAR | {f"stations.{BUOY}.aliases": ["M1"]}
    )
    times = observations[["station", "time"]]
    hour = observations.time.dt.hour
    site.put(observations=observations.drop(columns="power"))
    site.put("meter", observations=times.assign(station="M1", power=hour + 1.0, curtailed=hour < 6))
    site.put("service", observations=times.assign(outage=hour == 20))
    built(site)
    rows = Project(site.folder).read("power_observations")
    hour = rows.time.dt.hour
    assert (
        rows.quality.tolist() == np.select([hour < 6, hour == 20], ["curtailed", "outage"], "good").tolist()
    )
    assert len(rows) > 24


def test_scores_follow_a_change_of_capacity_without_a_run(tmp_path):
    site = farm(tmp_path, *farm_tables(3, stations=1), *POWER, settings=LINEAR)
    built(site)
    before = Project(site.folder).cases("power")[["speed", "observed"]]
    site.set({f"stations.{BUOY}.capacity": 2 * CAPACITY})
    pd.testing.assert_frame_equal(Project(site.folder).cases("power")[["speed", "observed"]], before / 2)


def test_after_a_change_of_capacity_the_stored_predictions_are_read_in_the_new_scale(tmp_path):
    forecasts, observations = farm_tables(17)
    is_last = forecasts.issue_time == day(16)
    site = farm(tmp_path, forecasts[~is_last], observations, *POWER, settings=LINEAR)
    built(site)
    control = site.copy(tmp_path.with_name(f"{tmp_path.name}_control"))
    site.set({f"stations.{BUOY}.capacity": 2 * CAPACITY})
    widths = []
    for each in (site, control):
        each.put(forecasts=forecasts)
        rows = built(each).query("issue_time == @day(16) and station == @BUOY")
        widths.append((rows.power_q90 - rows.power_q10).mean())
    assert widths[0] == pytest.approx(widths[1], rel=0.12)


def test_a_project_with_no_capacity_at_all_says_so(tmp_path):
    forecasts, observations = farm_tables(2)
    site = farm(
        tmp_path, forecasts, observations, *POWER, "--update-every", "1h", settings=LINEAR | {"stations": {}}
    )
    assert built(site, assets=["updated_forecasts"]).power.isna().all()
    assert f"{BUOY} has no capacity" in site.complaints()["power_capacity_fits"]


@pytest.mark.parametrize(
    ("days", "right_share", "trust"), [(60, 1, 1), (60, 0.6, 1), (60, 0.2, 0.4), (60, -1, 0), (10, 1, 0.25)]
)
def test_a_correction_is_trusted_as_far_as_it_has_beaten_its_baseline(days, right_share, trust):
    times = pd.date_range(day(0), periods=24 * days, freq="h")
    correction = np.random.default_rng(0).normal(size=len(times))
    cases = pd.DataFrame({"issue_time": times, "valid_time": times, "observed": 5 + right_share * correction})
    assert earned_trust(cases, np.full(len(times), 5.0), 5 + correction) == pytest.approx(trust)


def test_a_young_correction_of_the_power_fades_towards_the_curve(tmp_path):
    forecasts, observations = farm_tables(12)
    site = farm(tmp_path, forecasts, observations[["station", "time", "power"]], *POWER, settings=LINEAR)
    rows = built(site, slice(-1, None))
    trust = site.notes("corrected_forecasts", day(11))["power_trust"]
    assert 0 < trust < 12 / 40
    np.testing.assert_allclose(
        rows.power - rows.raw_power, trust * (rows.power_linear - rows.raw_power), atol=1e-6
    )


def test_a_farm_that_comes_back_from_an_undeclared_outage_is_not_doubted(tmp_path):
    forecasts, observations = farm_tables(30)
    power = observations.power.mask(at_buoy(observations, 0, 20), 0.4 * observations.power)
    site = farm(
        tmp_path, forecasts, observations[["station", "time"]].assign(power=power), *POWER, settings=LINEAR
    )
    built(site, slice(-1, None), assets=["power_quality_control"])
    assert newest_doubts(site.store(), "power") == []


def test_an_update_follows_a_farm_that_has_stopped_in_a_good_wind(tmp_path):
    forecasts, observations = farm_tables(7)
    now = day(6) + 8 * HOUR
    forecasts.loc[forecasts.valid_time >= day(6), "speed"] = 11 + 0.01 * forecasts.valid_time.dt.hour
    is_windy = observations.time >= day(6)
    observations.loc[is_windy, "speed"] = 11 + 0.1 * observations.time.dt.hour
    observations.loc[is_windy, "power"] = np.where(observations.time[is_windy] > now - 4 * HOUR, 0, CAPACITY)
    options = *POWER, "--target", "speed", "--update-every", "1h", "--observation-delay", "0h"
    site = farm(tmp_path, forecasts, observations[observations.time <= now], *options, settings=LINEAR)
    built(site, assets=["updated_forecasts"])
    rows = Project(site.folder).read("updated_forecasts").query("update_time == @now and hours_ahead == 1")
    assert set(rows.power_method) == {"updated"}
    assert (rows.power < 0.75 * rows.power_issued).all()
    assert (rows.power_last_reading == 0).all()


def test_an_update_follows_a_farm_whose_power_is_doubted_as_low(tmp_path):
    forecasts, observations = farm_tables(22)
    forecasts["speed"] += 3
    observations["power"] = curve(observations.speed + 3)
    now = day(21) + 8 * HOUR
    is_broken = at_buoy(observations, 15)
    observations.loc[is_broken, "power"] *= 0.3
    options = *POWER, "--update-every", "1h", "--observation-delay", "0h"
    site = farm(tmp_path, forecasts, observations[observations.time <= now], *options, settings=LINEAR)
    built(site, slice(-1, None), assets=["updated_forecasts"])
    assert [(doubt.station, doubt.last) for doubt in newest_doubts(site.store(), "power")] == [(BUOY, None)]
    rows = Project(site.folder).read("updated_forecasts").query("station == @BUOY and hours_ahead == 1")
    rows = scored(rows, observations)
    assert set(rows.power_method) == {"updated"}
    assert rmse(rows.power, rows.observed_power) < 0.6 * rmse(rows.power_issued, rows.observed_power)


@pytest.mark.parametrize("spread_fails", [False, True])
def test_the_quantiles_keep_to_the_capacity_without_a_model_of_the_spread(
    spread_fails, tmp_path, monkeypatch
):
    forecasts, observations = farm_tables(3, cycle=6 * HOUR)
    forecasts["speed"] += 6
    wind = (observations.speed + 6) * np.random.default_rng(0).uniform(0.6, 1.2, len(observations))
    observations = observations[["station", "time"]].assign(power=curve(wind))
    if spread_fails:
        monkeypatch.setattr(Spread, "fit", lambda *_, **__: 1 / 0)
    site = farm(tmp_path, forecasts, observations, *POWER, "--observation-delay", "0h", settings=LINEAR)
    site.update(may_fail=spread_fails)
    rows = site.forecasts()
    without_model = rows if spread_fails else rows[rows.issue_time < day(1)]
    assert without_model.power_q90.max() == CAPACITY
