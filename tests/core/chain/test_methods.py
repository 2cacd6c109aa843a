"""The worked examples of the methods, and each choice on the real pipeline."""

import numpy as np
import pandas as pd
import pytest
from helpers import Site, assert_same, day, plain_settings, scrambled, tables
from numpy.testing import assert_allclose

from windfix_core.base.settings.correctors import Correctors, WindowLstmSettings
from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.base.times import HOUR
from windfix_core.methods.features.inputs import build_inputs
from windfix_core.methods.features.jumps import with_jumps
from windfix_core.methods.learning import flat
from windfix_core.methods.learning.ages import fuse_windows, weigh_by_age
from windfix_core.methods.learning.encoding import Encoding
from windfix_core.methods.scores import rmse
from windfix_core.project import Project


def inputs(warmup, *, delay, last_observed=9.0):
    """Station A's inputs on day 1. Every forecast is 12, and the observations rise to the cutoff."""
    issue = day(1)
    cutoff = day(1) - delay * HOUR
    times = pd.date_range(day(0), day(2), freq="h", unit="us")
    forecasts = pd.concat(
        pd.DataFrame({"issue_time": start, "valid_time": times[times >= start]}) for start in (day(0), issue)
    ).assign(source="s", station="A", speed=12.0, direction=np.nan)
    past = times[times <= cutoff]
    speed = last_observed - 0.1 * np.arange(len(past))[::-1]
    observations = pd.DataFrame({"station": "A", "time": past, "speed": speed, "direction": np.nan})
    settings = plain_settings(primary="s", observation_delay=f"{delay}h", warmup=warmup)
    return build_inputs([(forecasts, observations)], issue, TargetSettings.of(settings)).table


@pytest.mark.parametrize(
    ("mode", "delay", "expected", "before"),
    [
        ("previous_issue", 1, [12, 12, 12, 12, 12], 2),
        ("none", 1, [12, 12, 12, 12, 12], 0),
        ("observations_shift", 1, [8.9, 9, 9, 9, 9], 2),
        ("observations_linear", 1, [8.9, 9, 10, 11, 12], 2),
        ("observations_sigmoid", 1, [8.9, 9, 9.477, 11.523, 12], 2),
        ("observations_linear", 3, [8.9, 9, 10, 11, 12], 4),  # The previous issue bridges two steps.
        ("observations_linear", -1, [8.7, 8.8, 8.9, 9, 10], 2),  # Two leads are already observed.
    ],
)
def test_each_warmup_mode(mode, delay, expected, before):
    rows = inputs({"mode": mode, "steps": 2, "blend_steps": 2}, delay=delay)
    assert_allclose(rows.speed[:5], expected, atol=1e-3)
    assert rows.warmup.sum() == before
    assert rows.raw_speed[before:].tolist() == [12] * 25  # Residuals are against the forecast itself.


def test_an_observed_calm_is_not_masked():
    rows = inputs({"mode": "observations_shift", "steps": 1}, delay=1, last_observed=0.0)
    assert (rows.speed[0], rows.masked.sum()) == (0, 0)


def test_a_jump_moves_the_input_after_a_cut_and_not_the_wind():
    rows = inputs({}, delay=1).assign(residual=1.5)
    jumped = with_jumps(rows, size=2, seed=1)
    jump = (jumped.speed - rows.speed).to_numpy()
    assert (jump[0], np.count_nonzero(np.diff(jump))) == (0, 1)
    assert_allclose((jumped.raw_speed + jumped.residual).dropna(), 13.5)
    assert_allclose(jumped.speed_squared, jumped.speed**2 / 10, rtol=1e-5)


def test_the_flattened_form_has_576_inputs_and_60_outputs():
    future = [
        "speed",
        "neighbours_speed",
        "source:b",
        "lead_days",
        "hour_sin",
        "hour_cos",
        "month_sin",
        "month_cos",
    ]
    series = [f"{where}{what}" for where in ("", "neighbours_") for what in ("observed", "forecast")]
    history = [f"{name}_{back}_back" for name in series for back in range(24)]
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(180, 104)), columns=future + history)
    issue = pd.to_datetime([day(number) for number in range(3)]).repeat(60)
    valid = issue + pd.to_timedelta(np.tile(np.arange(60), 3), "h")
    rows = rows.assign(station="A", issue_time=issue, valid_time=valid, raw_speed=5.0, residual=0.0)
    encoding = Encoding.learn(rows, flat.flat_features(rows))
    leads = flat.leads_in(rows)
    whole = flat.flatten(encoding, rows, leads)
    assert (whole.shape, len(leads)) == ((3, 576), 60)
    # A lead that is missing leaves the others in their places.
    changed = flat.flatten(encoding, rows.drop(index=7), leads) != whole
    assert np.flatnonzero(changed).tolist() == list(range(7 * 8, 8 * 8))


def test_the_weights_of_window_fusion():
    assert_allclose(weigh_by_age(np.eye(3)), [6 / 11, 3 / 11, 2 / 11])
    assert_allclose(weigh_by_age(np.array([[1, 0, np.nan], [0, 1, np.nan]])), [2 / 3, 1 / 3])
    one_step = np.random.default_rng(0).normal(size=(2, 9, 1))
    jump, weighted = (
        fuse_windows(one_step, window=3, first_lead=np.array([3, 5]), weighted=w) for w in (0, 1)
    )
    assert_allclose(jump, weighted)
    automatic = [WindowLstmSettings(prediction_steps=steps).is_weighted for steps in (1, 2, 5, 6)]
    assert automatic == [False, True, True, False]


@pytest.mark.parametrize(
    "settings",
    [
        {"warmup.mode": "observations_shift", "anomaly.criterion": "bootstrap_quantile"},
        {
            "warmup.mode": "observations_sigmoid",
            "observation_delay": "-2h",
            "correctors.enabled": ["encoder_decoder", "window_lstm", "kalman"],
            "correctors.encoder_decoder.cell": "gru",
            "correctors.encoder_decoder.attention": True,
            "correctors.window_lstm.prediction": "recursive",
            "correctors.window_lstm.jump_augmentation": 1,
        },
    ],
)
def test_no_method_looks_ahead(settings, tmp_path):
    forecasts, observations = tables(days=10)
    everything = {
        "correctors.enabled": Correctors.names(),
        "fusion.members": "learned",
        "fusion.issues": "weighted",
    }
    site = Site.create(tmp_path / "a", forecasts, observations, settings=everything | settings)
    other = site.copy(tmp_path / "b")
    chosen = Project(site.folder).settings
    other.put(
        forecasts=scrambled(forecasts, forecasts.issue_time > day(8)),
        observations=scrambled(observations, observations.time > day(8) - chosen.observation_delay),
    )
    for each in (site, other):
        each.update("--from", day(8).date(), "--to", day(8).date(), "--asset", "corrected_forecasts")
    got = site.forecasts()
    assert set(got.method) == {"fused"}
    assert all(
        (got[f"speed_{name}"] - got.raw_speed).abs().mean() > 0.01 for name in chosen.correctors.enabled
    )
    assert_same(got, other.forecasts())


def test_turning_a_corrector_on_trains_only_it_and_what_follows(site):
    assert not (site.folder / "store/svr_corrector").exists()
    site.set({"correctors.enabled": ["linear", "lightgbm", "lstm", "svr"]})
    counts = site.update("--redo")
    computed = {name for name, count in counts["computed"].items() if count}
    assert computed == {"svr_corrector", "anomaly_corrector", "corrected_forecasts", "verification"}
    assert counts["models_trained"] == 6  # It at two anchors, and what learns from its predictions.
    assert site.notes("svr_corrector", day(7))["coverage"] == 1


def test_the_kalman_filter_follows_a_change_between_anchors(tmp_path):
    forecasts, observations = tables(days=8)
    level = np.where(observations.time < day(4), 5, 8) + observations.index % 2 / 100
    settings = {"correctors.enabled": ["kalman"], "correctors.kalman.drift": 1}
    settings["believe"] = [{"kind": "forecasts"}, {"kind": "observations"}]  # Both barely move.
    site = Site.create(
        tmp_path, forecasts.assign(speed=6.0), observations.assign(speed=level), settings=settings
    )
    site.update()
    speeds = site.forecasts().groupby("issue_time").speed_kalman.mean()
    assert speeds[day(4)] == pytest.approx(5, abs=0.1)
    assert speeds[day(7)] == pytest.approx(8, abs=0.5)


def test_fusion_across_issues(site, week):
    site.set({"fusion.issues": "weighted"})
    site.update("--redo", "--from", day(7).date())
    single, fused = (
        each.forecasts().set_index(["issue_time", "station", "valid_time"]) for each in (week, site)
    )
    newest = single.speed[day(7)]
    before = single.speed[day(6)]
    assert_allclose(fused.speed[day(7)], (2 / 3 * newest + 1 / 3 * before).fillna(newest)[newest.index])


def test_learned_weights_favour_the_better_member(tmp_path):
    settings = {"correctors.enabled": ["linear", "lightgbm"], "correctors.linear.penalty": 1e6}
    site = Site.create(tmp_path, *tables(days=13), settings=settings | {"fusion.members": "learned"})
    site.update("--from", day(12).date())
    weight = site.notes("corrected_forecasts", day(12))["weight_linear"]
    got = site.forecasts()
    assert weight < 0.3
    assert_allclose(got.speed, weight * got.speed_linear + (1 - weight) * got.speed_lightgbm, atol=1e-3)


def test_the_svr_stage_corrects_storms_that_the_forecast_underestimates(tmp_path):
    forecasts = tables(days=70, stations=3, seed=5, leads=range(24))[0]
    noise = np.random.default_rng(0).normal(0, 0.5, len(forecasts))
    speed = (forecasts.speed + 1.5 * (forecasts.speed - 11).clip(lower=0) + noise).clip(lower=0)
    observations = forecasts.assign(time=forecasts.valid_time, speed=speed)[["station", "time", "speed"]]
    settings = {"correctors.enabled": ["kalman"], "training.every": "14d"}
    cases = Site.create(tmp_path, forecasts, observations, settings=settings).build(slice(48, None))
    storms = cases[cases.observed > 15]
    assert len(storms) > 30
    assert rmse(storms.speed, storms.observed) < 0.8 * rmse(storms.speed_kalman, storms.observed)
    assert rmse(cases.speed, cases.observed) < rmse(cases.speed_kalman, cases.observed)
