"""Always a forecast, and its method says how it was made."""

import dagster as dg
import lightgbm
import numpy as np
import pandas as pd
import pytest
from helpers import Site, assert_same, day, tables

from windfix_core.base.columns import DECILES
from windfix_core.base.times import HOUR
from windfix_core.methods.correctors.lstm import LstmCorrector

MEMBERS = ["speed_linear", "speed_lightgbm", "speed_lstm"]


def methods(forecasts, number, station="SIM-buoy"):
    return set(forecasts.method[(forecasts.issue_time == day(number)) & (forecasts.station == station)])


def broken(*args, **options):
    raise RuntimeError("out of order")


def test_a_young_project_climbs_from_raw_to_fused(week):
    forecasts = week.forecasts()
    assert [methods(forecasts, n) for n in (0, 1, 2)] == [{"raw"}, {"running_bias"}, {"fused"}]
    by_method = dict(list(forecasts.groupby("method")))
    assert by_method["raw"].speed.equals(by_method["raw"].raw_speed)
    assert by_method["running_bias"][MEMBERS].isna().all(axis=None)
    assert np.allclose(by_method["fused"].speed, by_method["fused"][MEMBERS].mean(axis=1))


def test_the_running_bias_removes_a_steady_error(tmp_path, monkeypatch):
    monkeypatch.setattr("windfix_core.methods.learning.encoding.MIN_ISSUES", 99)  # No member takes over.
    forecasts, observations = tables(days=4)
    observations["speed"] = 5 + observations.index % 2 / 10
    believed = {"believe": [{"kind": "observations"}]}  # So steady a sensor would be doubted as stuck.
    site = Site.create(tmp_path, forecasts.assign(speed=8.0), observations, settings=believed)
    site.update()
    speeds = site.forecasts().query("method == 'running_bias'").groupby("issue_time").speed.mean()
    assert speeds.is_monotonic_decreasing
    assert 5 < speeds.iloc[-1] < 6


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    """Issue 5 never comes, the cape's sensor dies on day 7, and the farm is new on day 9."""
    forecasts, observations = tables(days=13, stations=4)
    forecasts = forecasts[forecasts.issue_time != day(5)]
    forecasts = forecasts[(forecasts.station != "SIM-farm") | (forecasts.issue_time >= day(9))]
    observations = observations[(observations.station != "SIM-cape") | (observations.time < day(7))]
    observations = observations[observations.station != "SIM-harbour"]
    site = Site.create(tmp_path_factory.mktemp("troubled"), forecasts, observations)
    site.run()
    assert len(site.forecasts()) == len(forecasts)
    assert (site.forecasts().speed >= 0).all()
    return site


def test_a_missing_issue_is_reported_and_costs_the_next_only_its_lstm(troubled):
    assert "1 issue never came: 2024-03-06 00:00 UTC" in troubled.said
    with troubled.instance() as instance:
        shown = instance.get_materialized_partitions(dg.AssetKey("corrected_forecasts"))
    assert (len(shown), "20240306T0000Z" in shown) == (12, False)
    forecasts = troubled.forecasts()
    assert [methods(forecasts, n) for n in (5, 6, 7)] == [set(), {"fewer_members"}, {"fused"}]
    after = forecasts[(forecasts.issue_time == day(6)) & (forecasts.station == "SIM-buoy")]
    assert after.speed_lstm.isna().all()
    assert np.allclose(after.speed, after[MEMBERS[:2]].mean(axis=1))


def test_a_dead_sensor_lowers_only_its_own_station(troubled):
    forecasts = troubled.forecasts()
    assert [methods(forecasts, n, "SIM-cape") for n in (7, 10)] == [{"fused"}, {"fewer_members"}]
    assert methods(forecasts, 10) == {"fused"}


def test_a_new_station_climbs_on_its_own(troubled):
    climb = [methods(troubled.forecasts(), n, "SIM-farm") for n in (9, 10, 12)]
    assert climb == [{"raw"}, {"fewer_members"}, {"fused"}]
    borrowed = troubled.forecasts().query("station == 'SIM-farm' and method == 'fewer_members'")
    assert borrowed.speed.equals(borrowed.speed_linear)


def test_every_row_has_deciles_once_an_error_is_known(troubled):
    forecasts = troubled.forecasts()
    first = forecasts.issue_time == day(0)
    assert forecasts.filter(regex="^[qp]")[first].isna().all(axis=None)
    assert forecasts.warn_9[first].equals(forecasts.raw_speed[first] >= 9)
    later = forecasts[~first]
    assert set(later.method) == {"fused", "fewer_members", "running_bias", "raw"}
    assert (np.diff(later[DECILES], prepend=0) >= 0).all()
    assert (later.q90 > later.q10).all()
    assert ((later["p_10.8"] >= 0) & (later["p_10.8"] <= later.p_9) & (later.p_9 <= 1)).all()


def test_a_station_without_observations_stays_raw(troubled):
    assert set(troubled.forecasts().query("station == 'SIM-harbour'").method) == {"raw"}
    assert "no observations for 1 station, left raw until" in troubled.said


@pytest.mark.parametrize(
    ("member", "owner", "function"), [("lightgbm", lightgbm, "train"), ("lstm", LstmCorrector, "predict")]
)
def test_a_failed_member_is_left_out_and_a_redo_tries_it_again(
    member, owner, function, week, tmp_path, monkeypatch
):
    site = Site.create(tmp_path, *tables())
    with monkeypatch.context() as patch:
        patch.setattr(owner, function, broken)
        site.run(may_fail=True)
    assert f"{member}_corrector failed for 6 issues" in site.said
    assert "RuntimeError: out of order" in site.said
    assert ", in broken\n" in site.metadata(f"{member}_corrector", day(6))["traceback"]
    assert methods(site.forecasts(), 6) == {"fewer_members"}
    assert site.forecasts()[f"speed_{member}"].isna().all()
    assert site.computed() == {}
    site.run("--redo")
    assert_same(site.forecasts(), week.forecasts())


def test_a_calm_is_never_corrected_below_zero(tmp_path):
    forecasts, observations = tables(days=6)
    forecasts["speed"] = np.where(forecasts.issue_time < day(3), 6.0, 0.5)
    unchecked = {"believe": [{"kind": "observations"}, {"kind": "forecasts"}]}
    site = Site.create(tmp_path, forecasts, observations.assign(speed=0.0), settings=unchecked)
    site.update()
    lowest = site.forecasts()[["speed", "q10", *MEMBERS]].min()
    assert lowest.min() == lowest.speed == lowest.speed_linear == 0


def test_a_secondary_source_on_its_own_cycle_is_used_and_may_stop(tmp_path):
    forecasts, observations = tables(days=10)
    truth = forecasts[["station", "issue_time", "valid_time"]].merge(
        observations.rename(columns={"time": "valid_time"})
    )
    oracle = truth.assign(source="oracle", issue_time=truth.issue_time - 6 * HOUR)
    both = pd.concat([forecasts, oracle[oracle.issue_time < day(7)]])
    site = Site.create(tmp_path, both, observations, "--primary", "simulated")
    site.set({"correctors.linear.penalty": 1})
    site.update()
    got = site.forecasts().merge(truth, on=["station", "issue_time", "valid_time"], suffixes=("", "_true"))
    errors = (got.speed_linear - got.speed_true).abs().groupby(got.issue_time).mean()
    assert errors[day(7)] < 0.2 < errors[day(9)]
