"""Deciles, warnings, direction, predictors and new stations, on simulated data with a known answer."""

import numpy as np
import pandas as pd
import pytest
from helpers import LINEAR, START, Site, assert_same, day, tables

from windfix_core.base.times import HOUR
from windfix_core.methods.fusion.spread import Spread
from windfix_core.methods.scores import coverage, rmse
from windfix_core.products.verification.breakdown import Warnings
from windfix_core.products.verification.grades import direction_scores
from windfix_core.simulator import simulate


def plain(days, observe, **options):
    """Issues that do not overlap, and observations made from their rows."""
    forecasts = tables(days=days, leads=range(24), **options)[0]
    rng = np.random.default_rng(0)
    observed = forecasts.assign(
        time=forecasts.valid_time, **observe(forecasts, rng.normal(size=len(forecasts)))
    )
    return forecasts, observed.assign(speed=observed.speed.clip(lower=0))[
        ["station", "time", "speed", "direction"]
    ]


def inside(cases):
    return coverage(cases[["q10", "q90"]], cases.observed)


@pytest.fixture(scope="module")
def seasons(tmp_path_factory):
    """The error grows with the speed, is twice as large at the cape, and doubles on day 40."""

    def observe(rows, noise):
        size = (
            (0.1 + 0.08 * rows.speed)
            * (1 + (rows.station == "SIM-cape"))
            * (1 + (rows.issue_time >= day(40)))
        )
        return {"speed": rows.speed + 2 + size * noise, "direction": (rows.direction + 40) % 360}

    site = Site.create(tmp_path_factory.mktemp("seasons"), *plain(72, observe), settings=LINEAR)
    return site, site.build(slice(20, None))


def test_the_spread_follows_the_speed_the_station_and_the_season(seasons):
    cases = seasons[1].assign(width=lambda rows: rows.q90 - rows.q10)
    before = cases[cases.issue_time < day(40)]
    after = cases[cases.issue_time >= day(56)]
    width = before.groupby("station").width.mean()
    assert width["SIM-cape"] > 1.5 * width["SIM-buoy"]
    assert before.width[before.raw_speed > 9].mean() > 1.4 * before.width[before.raw_speed < 5].mean()
    assert after.width.mean() > 1.6 * before.width.mean()
    settled = cases[cases.issue_time >= day(64)]
    for rows in (before, settled, *(rows for _, rows in settled.groupby("station"))):
        assert 0.74 < inside(rows) < 0.87


def test_the_deciles_catch_up_within_a_week_when_the_errors_double(seasons):
    cases = seasons[1]
    assert inside(cases[cases.issue_time == day(40)]) < 0.65
    for first, last in ((45, 47), (48, 55), (56, 63)):
        assert 0.7 < inside(cases[cases.issue_time.between(day(first), day(last))]) < 0.88


def test_the_deciles_of_a_young_network_hold_their_share(tmp_path):
    """Its first errors are all of short leads, and of one kind of weather."""
    young = simulate(START, days=10, stations=40, leads=range(73))
    site = Site.create(tmp_path, *young, settings={"correctors.enabled": ["linear", "lightgbm"]})
    cases = site.build(slice(8, None))
    assert 0.74 < inside(cases[cases.issue_time >= day(4)]) < 0.88


@pytest.mark.parametrize(("trust", "factors"), [(0.5, [1, 1, 1.2**0.5]), (1, [1, 1, 1])])
def test_only_a_young_spread_is_widened_beyond_the_first_day_ahead(trust, factors, monkeypatch):
    monkeypatch.setattr(Spread, "predict", lambda _, inputs: np.full(len(inputs), 2.0))
    inputs = pd.DataFrame({"lead_days": [0.5, 1, 3], "recent_error": 0.1})
    learned, _ = Spread(trust=trust).choices(inputs, speed=np.full(3, 8.0))
    assert learned.scale / 2 == pytest.approx(factors)


def test_warnings_catch_what_the_speed_alone_misses_with_honest_probabilities(seasons):
    cases = seasons[1]
    by_speed, warned = Warnings.of(cases.assign(raw_speed=cases.speed), 10.8).counts
    assert warned.misses < 0.8 * by_speed.misses
    assert warned.csi > by_speed.csi - 0.01
    doubtful = cases[cases["p_10.8"].between(0.1, 0.5)]
    assert (doubtful.observed >= 10.8).mean() == pytest.approx(doubtful["p_10.8"].mean(), abs=0.06)
    assert not (cases["warn_10.8"] & ~cases.warn_9).any()


def test_the_direction_is_corrected_across_north(seasons):
    cases = seasons[1]
    assert ((cases.raw_direction > 320) & (cases.direction < 40)).any()
    assert direction_scores(cases.direction, cases.observed_direction)["direction_error"].mean() < 40 / 5


def test_a_direction_that_cannot_be_bettered_stays_raw(tmp_path):
    cases = Site.create(tmp_path, *tables(days=21), settings=LINEAR).build(slice(16, None))
    assert cases.observed_direction.notna().all()
    assert cases.direction.equals(cases.raw_direction)


def test_the_user_may_set_each_trigger(site):
    site.set({"warn_trigger": [0.9, 0.05]})
    assert set(site.computed("--redo")) == {"corrected_forecasts", "verification"}
    got = site.forecasts().dropna(subset="p_9")
    assert got.warn_9.equals(got.p_9 >= 0.9)
    assert got["warn_10.8"].equals(got["p_10.8"] >= 0.05)
    assert site.metadata("corrected_forecasts", day(7))["trigger_9"] == 0.9


def test_probabilities_allow_for_whole_number_observations(tmp_path):
    rounded = plain(25, lambda rows, noise: {"speed": (rows.speed + 0.6 * noise).round()})
    cases = Site.create(tmp_path, *rounded, settings=LINEAR).build(slice(14, None))
    near = cases[cases.speed.between(8, 9)]
    assert near.p_9.mean() == pytest.approx((near.observed >= 9).mean(), abs=0.1)


def test_without_observed_directions_the_raw_one_stays(tmp_path):
    forecasts, observations = tables()
    cases = Site.create(tmp_path, forecasts, observations.drop(columns="direction"), settings=LINEAR).build()
    assert cases.direction.equals(cases.raw_direction)


def test_a_failed_spread_costs_no_forecast_and_is_reported(week, tmp_path, monkeypatch):
    site = Site.create(tmp_path, *tables())
    monkeypatch.setattr(Spread, "load", None)
    site.update(may_fail=True)
    assert "the spread model: TypeError" in site.said
    got = site.forecasts()
    assert_same(got.loc[:, :"direction"], week.forecasts().loc[:, :"direction"])
    assert got.q90[got.issue_time > day(0)].notna().all()


def test_deciles_outlast_a_gap_longer_than_the_features_look_back(tmp_path):
    forecasts, observations = tables(days=40)
    forecasts = forecasts[~forecasts.issue_time.between(day(1), day(38))]
    site = Site.create(tmp_path, forecasts, observations[~observations.time.between(day(2), day(39) - HOUR)])
    last = site.build(slice(-1, None))
    assert set(last.method) == {"raw"}
    assert (last.q90 - last.q10 > 1).all()


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_named_predictor_is_learned_in_any_unit_and_may_stop(unit, tmp_path):
    forecasts, observations = plain(30, lambda rows, noise: {"speed": rows.speed + 5 + 1.5 * noise})
    hint = observations.speed - forecasts.speed
    forecasts["stability"] = (unit * (300 + hint)).where(forecasts.issue_time < day(28))
    site = Site.create(tmp_path, forecasts, observations, settings=LINEAR | {"predictors": ["stability"]})
    cases = site.build(slice(26, None))
    told, untold = (rmse(rows.speed, rows.observed) for _, rows in cases.groupby(cases.issue_time >= day(28)))
    assert told < 0.6
    assert 1.2 < untold < 1.8


def test_a_new_station_borrows_from_the_others_within_two_days(tmp_path):
    forecasts, observations = plain(
        23, lambda rows, noise: {"speed": 0.5 * rows.speed + 0.3 * noise}, stations=4
    )
    forecasts = forecasts[(forecasts.station != "SIM-farm") | (forecasts.issue_time >= day(20))]
    cases = Site.create(tmp_path, forecasts, observations, settings=LINEAR).build(slice(21, None))
    new = pd.DataFrame(cases[cases.station == "SIM-farm"])
    assert rmse(new.speed, new.observed) < 0.25 * rmse(new.raw_speed, new.observed)
