"""What a doubt does to the forecasts, on the whole chain."""

import numpy as np
import pandas as pd
import pytest
from helpers import LINEAR, Site, assert_same, day, tables

from windfix_core.methods.fusion.guard import Guard
from windfix_core.methods.quality.doubts import newest_doubts
from windfix_core.project import Project

BUOY = "SIM-buoy"


def built_site(folder, forecasts, observations, last=3, **settings):
    site = Site.create(folder, forecasts, observations, settings=LINEAR | settings)
    site.build(slice(-last, None))
    return site


def seized(observations, first, last=99):
    hit = (observations.station == BUOY) & observations.time.between(day(first), day(last))
    return observations.assign(speed=observations.speed.mask(hit, 0.0)), observations[~hit]


def test_a_seized_sensor_silences_no_warning_though_a_model_has_learned_from_it(tmp_path):
    forecasts, observations = tables(days=24)
    forecasts.loc[(forecasts.issue_time == day(23)) & (forecasts.valid_time > day(23.9)), "speed"] += 8
    # The models of day 20 learn from its first hours, before it can be told from a lull.
    faulty, silent = (
        built_site(tmp_path / str(n), forecasts, each) for n, each in enumerate(seized(observations, 19.2))
    )
    ours, theirs = (site.forecasts().query("station == @BUOY") for site in (faulty, silent))
    assert np.abs(ours.speed - theirs.speed).mean() < 0.3
    assert ours["warn_10.8"].iloc[-12:].all()

    notes = faulty.store()["linear_corrector"].notes(day(21))
    assert notes["trained_for"] == "2024-03-22 00:00 UTC"
    assert silent.store()["linear_corrector"].notes(day(21))["trained_for"] == "2024-03-21 00:00 UTC"
    assert (
        f"{BUOY} is seized, iced or stuck from 2024-03-19 18:00" in faulty.complaints()["sensors_plausible"]
    )
    assert faulty.status()["skill"]["cases"] == silent.status()["skill"]["cases"]


def test_nothing_in_a_doubted_stretch_reaches_a_later_forecast(tmp_path):
    """Two faults that differ in every value. The members are the same; the spread also knows their past."""
    forecasts, observations = tables(days=24)
    hit = (observations.station == BUOY) & (observations.time >= day(19))
    sites = [
        built_site(
            tmp_path / str(speed),
            forecasts,
            observations.assign(speed=observations.speed.mask(hit, speed)),
            last=1,
            **{"history.neighbours": 0},
        )
        for speed in (0.0, 0.1)
    ]
    assert len({doubt.first for site in sites for doubt in newest_doubts(site.store())}) == 1
    assert np.abs(sites[0].forecasts().speed - sites[1].forecasts().speed).max() < 0.01


def test_a_doubted_issue_goes_out_marked_and_is_not_learned_from(tmp_path):
    forecasts, observations = tables(days=13)
    is_bad = forecasts.issue_time == day(9)
    wrong = built_site(
        tmp_path / "wrong", forecasts.assign(speed=forecasts.speed.mask(is_bad, 0.0)), observations, last=4
    )
    absent = built_site(tmp_path / "absent", forecasts[~is_bad], observations)
    issued = wrong.forecasts()
    assert set(issued.method[issued.issue_time == day(9)]) == {"doubted_issue"}
    assert_same(issued[issued.issue_time > day(9)].reset_index(drop=True), absent.forecasts())
    assert wrong.status()["skill"] == absent.status()["skill"]


def test_the_operator_leaves_a_stretch_out_and_takes_that_back(tmp_path):
    forecasts, observations = tables(days=11)
    is_bad = (observations.station == BUOY) & observations.time.between(day(5), day(7), "left")
    stretches = [
        {"kind": "observations", "stations": [BUOY], "first": day(5).date(), "last": day(6).date()},
        {"kind": "forecasts", "first": day(3), "last": day(3)},
    ]
    odd = observations.assign(speed=observations.speed + 2 * is_bad)
    site = built_site(tmp_path / "odd", forecasts, odd, last=1, leave_out=stretches)
    without = built_site(
        tmp_path / "without", forecasts[forecasts.issue_time != day(3)], observations[~is_bad], last=1
    )
    assert_same(site.forecasts(), without.forecasts())
    assert f"{BUOY} is left out by the settings from 2024-03-06" in str(site.status()["doubts"])

    site.set({"leave_out": []})
    site.build(redo=True)
    assert_same(site.forecasts(), built_site(tmp_path / "all", forecasts, odd, last=11).forecasts())


def test_a_station_that_has_changed_is_learned_afresh(tmp_path):
    forecasts, observations = tables(days=25)
    moved = (observations.station == BUOY) & (observations.time >= day(14))
    observations.loc[moved, "speed"] *= 0.4
    site = built_site(tmp_path, forecasts, observations, **{f"stations.{BUOY}.changed": day(14)})
    cases = Project(site.folder).cases().query("station == @BUOY")
    assert set(cases.method) == {"fused"}
    assert abs((cases.speed - cases.observed).mean()) < 0.5 < (cases.raw_speed - cases.observed).mean() / 4
    assert "sensors_plausible" not in site.complaints()


def test_the_last_guard_catches_what_quality_control_lets_through(tmp_path):
    forecasts, observations = tables(days=21)
    hit = (observations.station == BUOY) & (observations.time > day(16.5))
    observations.loc[hit, "speed"] *= 4  # The models of day 20 learn from it.
    lax = {"believe": [{"kind": "observations"}], "quality.spike": 90}
    site = built_site(tmp_path, forecasts, observations, last=1, **lax)
    guarded = site.forecasts().query("method == 'guarded' and station == @BUOY")
    assert len(guarded) > 9
    assert (guarded.speed == guarded.raw_speed).all()
    assert (guarded.speed_linear > 1.3 * guarded.raw_speed).all()
    assert f"guarded at {BUOY}" in site.complaints()["no_fallback"]


@pytest.mark.parametrize(
    ("raw", "speed", "refused"),
    [(10.4, 1.5, True), (10.4, 7, False), (40, 29, False), (2, 0, False), (5, 9, True)],
)
def test_the_guard_allows_a_stronger_wind_a_larger_correction(raw, speed, refused):
    past = pd.DataFrame(
        {"station": "A", "issue_time": [day(n) for n in range(10)], "raw_speed": np.arange(1.0, 11)}
    )
    guard = Guard.learn(past.assign(first_stage=0.75 * past.raw_speed, observed=past.raw_speed))
    leads = pd.DataFrame({"station": ["A", "new"], "raw_speed": raw})
    assert guard.refuses(leads, np.full(2, speed)).tolist() == [refused, False]


def test_the_guard_lets_a_gale_through_a_lull_in_the_raw_wind_and_a_rise_that_has_been_observed():
    past = pd.DataFrame({"station": "A", "issue_time": [day(n) for n in range(20)], "raw_speed": 10.0})
    guard = Guard.learn(past.assign(first_stage=11.0, observed=[16] + [11] * 18 + [40]))
    eye = pd.DataFrame({"station": "A", "raw_speed": [24, 2.4, 22]})
    assert not guard.refuses(eye, np.array([25, 16.3, 23])).any()
    assert guard.refuses(past[:2], np.array([16, 19])).tolist() == [False, True]
