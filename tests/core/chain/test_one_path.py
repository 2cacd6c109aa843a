"""No look-ahead, and one result however the work is cut: on the real pipeline, with every stage at work."""

import numpy as np
import pandas as pd
import pytest
from helpers import Site, assert_same, day, scrambled, tables

from windfix_core.base.times import HOUR
from windfix_core.methods.quality.doubts import newest_doubts

PRIMARY = ("--primary", "simulated")
# Fewer rows than the window holds, so that the sampling is tested too.
SETTINGS = {"training.max_rows": 4000, "predictors": ["gust"]}
# Timid members leave the SVR something to do.
SETTINGS |= {"correctors.linear.penalty": 3000, "anomaly.criterion": "all", "anomaly.gate": 1}
ANCHOR = day(32)


@pytest.fixture(scope="module")
def data():
    forecasts, observations = tables(days=35, stations=3, gaps=True)
    noise = np.random.default_rng(0).normal(0, 1, len(forecasts))
    second = forecasts.assign(source="second", speed=(forecasts.speed + noise).clip(lower=0))
    forecasts = forecasts.assign(gust=1.4 * forecasts.speed - noise)
    observations["direction"] = (observations.direction + 30) % 360  # For the direction's model to learn.
    # Faults: one that ends, one that the models of day 28 learn from, and one found just after ANCHOR.
    for station, first, last, factor in (
        ("buoy", 10.3, 13, 0),
        ("cape", 26.4, 29.5, 3.6),
        ("farm", 30.6, 99, 0.3),
    ):
        is_faulty = (observations.station == f"SIM-{station}") & observations.time.between(
            day(first), day(last)
        )
        observations.loc[is_faulty, "speed"] *= factor
    forecasts.loc[forecasts.issue_time == day(18), "speed"] *= 3.6
    second.loc[second.issue_time == day(31), "speed"] = 0.0
    return pd.concat([forecasts, second]), observations


@pytest.fixture(scope="module")
def backfilled(data, tmp_path_factory):
    site = Site.create(tmp_path_factory.mktemp("backfill"), *data, *PRIMARY, settings=SETTINGS)
    site.run()
    return site


@pytest.fixture(scope="module")
def backfill(backfilled):
    return backfilled.forecasts()


def until(table, issue):
    return table[table.issue_time <= issue]


def test_every_stage_shapes_the_forecasts_compared_here(backfill):
    last = backfill[backfill.issue_time >= ANCHOR]
    members = last[["speed_linear", "speed_lightgbm", "speed_lstm"]]
    assert set(last.method[last.station == "SIM-buoy"]) == {"fused"}
    assert (members.sub(last.raw_speed, axis=0).abs().mean() > 0.01).all()
    assert (last.speed - members.mean(axis=1)).abs().max() > 0.05  # The SVR.
    assert (last.direction != last.raw_direction).mean() > 0.9
    assert (last.q90 - last.q10).std() > 0.05
    assert last.warn_9.nunique() == 2


def test_the_faults_shape_them_too(backfilled):
    doubts = newest_doubts(backfilled.store())
    assert {(doubt.station or doubt.source, doubt.cause) for doubt in doubts} == {
        ("SIM-buoy", "still"),
        ("SIM-cape", "high"),
        ("SIM-farm", "low"),
        ("simulated", "unit"),
        ("second", "flat"),
    }
    assert [doubt.first < ANCHOR < doubt.found for doubt in doubts if doubt.cause == "low"] == [True]
    assert {day(29), day(33)} <= set(backfilled.store()["models/lstm"].records)


def test_training_in_threads_changes_nothing(tmp_path):
    one, three = (
        Site.create(tmp_path / str(threads), *tables(days=11), settings={"training.threads": threads}).build()
        for threads in (1, 3)
    )
    pd.testing.assert_frame_equal(one, three, check_exact=True)


def test_changing_everything_after_the_cutoff_changes_nothing(data, backfill, tmp_path):
    forecasts, observations = data
    forecasts = scrambled(forecasts, forecasts.issue_time > ANCHOR)
    observations = scrambled(observations, observations.time > ANCHOR - 12 * HOUR)
    # A station, a source and longer leads that only the future has.
    future = forecasts[forecasts.issue_time > ANCHOR]
    extras = [future[future.station == "SIM-buoy"].assign(station="AAA"), future.assign(source="third")]
    extras.append(future.assign(valid_time=future.valid_time + 37 * HOUR))
    site = Site.create(tmp_path, pd.concat([forecasts, *extras]), observations, *PRIMARY, settings=SETTINGS)
    site.update()
    assert_same(until(site.forecasts(), ANCHOR), until(backfill, ANCHOR))


def test_issue_by_issue_with_nothing_after_each_cutoff_equals_one_backfill(data, backfill, tmp_path):
    forecasts, observations = data
    site = None
    for number in [0, 1, 2, 4, 11, 12, 13, 31, 32, 33, 34]:
        known = until(forecasts, day(number)), observations[observations.time <= day(number) - 12 * HOUR]
        if site is None:
            # Some observation must exist at the start; this one is from before the first issue.
            earlier = observations[observations.time == day(0)].assign(time=day(-5))
            site = Site.create(tmp_path, known[0], earlier, *PRIMARY, settings=SETTINGS)
        else:
            site.put(forecasts=known[0], observations=known[1])
        site.update()
        assert "--redo" not in site.said
    assert_same(site.forecasts(), backfill)


def test_the_second_half_first_equals_one_backfill(data, backfill, tmp_path):
    site = Site.create(tmp_path, *data, *PRIMARY, settings=SETTINGS)
    site.update("--from", day(20).date())
    assert_same(site.forecasts(), backfill[backfill.issue_time >= day(20)])
    assert site.update("--to", day(19).date())["computed"]["corrected_forecasts"] == 20
    assert_same(site.forecasts(), backfill)
    assert site.updated() == {}


@pytest.mark.parametrize("delay", [-3, 30])
def test_the_cutoff_is_exactly_where_the_delay_puts_it(delay, tmp_path):
    forecasts, observations = tables(days=9)
    cutoff = day(8) - delay * HOUR

    def forecast(name, changed):
        options = ("--observation-delay", f"{delay}h")
        settings = {"history.form": "sequence"}
        site = Site.create(
            tmp_path / name, forecasts, scrambled(observations, changed), *options, settings=settings
        )
        site.update("--from", day(8).date())
        return site.forecasts()

    untouched = forecast("untouched", observations.time < day(0))
    assert set(untouched.method) == {"fused"}
    assert_same(forecast("after", observations.time > cutoff), untouched)
    assert (forecast("at", observations.time == cutoff).speed - untouched.speed).abs().max() > 0.01
