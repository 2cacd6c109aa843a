"""Each corrector alone, on rows with an error that has been planted."""

import numpy as np
import pandas as pd
import pytest
from helpers import day
from numpy.testing import assert_allclose
from sklearn.svm import SVR

from windfix_core.base.settings.correctors import Correctors, LstmSettings, WindowLstmSettings
from windfix_core.base.settings.second_stage import AnomalySettings
from windfix_core.base.times import HOUR
from windfix_core.methods.correctors import corrector_named
from windfix_core.methods.fusion.anomaly import AnomalyCorrector
from windfix_core.methods.fusion.criteria import anomalies
from windfix_core.methods.learning.corrector import TooFewLabels
from windfix_core.methods.learning.encoding import Encoding
from windfix_core.methods.learning.rbf import apply_svr, fit_svr


def examples(issues, *, seed):
    """Rows of two stations, with four warm-up steps and twenty leads, and nothing to learn yet."""
    rng = np.random.default_rng(seed)
    issue, station, lead = np.indices((issues, 2, 24)).reshape(3, -1)
    issue_time = pd.Timestamp(day(0)) + pd.to_timedelta(issue, "D")
    speed = rng.gamma(4, 1.5, len(lead))
    features = {"speed": speed, "noise": rng.normal(size=len(lead)), "warmup": lead < 4, "masked": 0 * lead}
    return pd.DataFrame(
        {
            "station": np.array(["A", "B"])[station],
            "issue_time": issue_time,
            "valid_time": issue_time + pd.to_timedelta(lead - 4, "h"),
            "raw_speed": np.where(lead < 4, np.nan, speed),
            **{name: values.astype("float32") for name, values in features.items()},
            "observed_mean": np.float32(5),
            "known_residual": np.float32(0),
        }
    )


def planted(rows):
    return -0.3 * rows.raw_speed + np.where(rows.station == "A", 3.0, 1.0)


def daily_cycle(rows):
    return 0 * rows.raw_speed + np.sin(rows.valid_time.dt.hour / 4) + np.where(rows.station == "A", 3.0, -1.0)


SMALL = {"window_lstm": {"window": 4, "max_epochs": 15}, "lightgbm_flat": {"trees": 100, "min_leaf_rows": 5}}
VARIANTS = [(name, {}) for name in Correctors.names()] + [
    ("encoder_decoder", {"cell": "gru", "attention": True, "layers": 2}),
    ("window_lstm", {"prediction": "recursive"}),
    ("window_lstm", {"fusion": "jump"}),
    ("lstm", {"jump_augmentation": 0.5}),
]


@pytest.mark.parametrize(("name", "changes"), VARIANTS, ids=str)
def test_a_member_learns_a_planted_error_and_survives_saving(name, changes):
    kind = corrector_named(name)
    settings = getattr(Correctors(), name).model_copy(update=SMALL.get(name, {}) | changes)
    pattern = daily_cycle if name == "kalman" else planted  # A running bias knows nothing of the speed.
    past = examples(80, seed=0)
    new = examples(5, seed=1)
    model = kind.fit(past.assign(residual=pattern(past)), settings, seed=0)
    predicted = kind.load(model.save().files).predict(new)
    assert_allclose(predicted, model.predict(new))
    assert np.isfinite(predicted[new.raw_speed.notna()]).all()
    left = 0.4 if name in ("svr", "mlp", "lightgbm_flat") else 0.2  # These read many irrelevant inputs.
    assert (predicted - pattern(new)).abs().mean() < left * pattern(new).abs().mean()
    assert np.isnan(model.predict(new.assign(station="new"))).all()
    with pytest.raises(TooFewLabels):
        kind.fit(past[:48].assign(residual=1.0), settings, seed=0)


def test_the_encoder_carries_the_history_to_the_leads():
    past = examples(150, seed=0)
    new = examples(5, seed=1)
    for rows in (past, new):
        level = rows.groupby(["issue_time", "station"]).noise.transform("first")
        rows["observed_0_back"] = level
        rows["residual"] = level + 0 * rows.raw_speed
    # With nothing else to learn, the loss is flat at first, and training could stop there.
    settings = Correctors().encoder_decoder.model_copy(update={"patience": 15})
    model = corrector_named("encoder_decoder").fit(past, settings, seed=0)
    assert (model.predict(new) - new.residual).abs().mean() < 0.4 * new.residual.abs().mean()


def test_the_recursive_lstm_feeds_its_predictions_back():
    rows = examples(12, seed=0).assign(residual=planted)
    settings = WindowLstmSettings(window=4, prediction="recursive", max_epochs=2)
    model = corrector_named("window_lstm").fit(rows, settings, seed=0)
    # The first lead is in the window of the next four only, so it can reach further only by being fed back.
    first = rows[:24]
    moved = model.predict(first.assign(speed=first.speed.mask(first.index == 4, 60))) != model.predict(first)
    assert moved[4:12].all()


def test_the_lstm_may_be_deep_and_keeps_its_best_epoch():
    rows = examples(12, seed=0)
    # The newest labels contradict the older ones, so more training only does harm there.
    rows["residual"] = np.where(rows.valid_time < day(10) + 4 * HOUR, 2.0, -2.0) + 0 * rows.raw_speed
    model = corrector_named("lstm").fit(
        rows, LstmSettings(layers=3, units=100, patience=2, catch_up=0), seed=0
    )
    curve = model.notes["loss_curves"]["validation"]
    assert len(curve) == np.argmin(curve) + 3
    newest = rows.residual < 0
    assert np.mean((model.predict(rows)[newest] + 2) ** 2) == pytest.approx(min(curve), rel=1e-3)


def test_the_lstm_then_catches_up_with_the_labels_that_were_held_out():
    rows = examples(12, seed=0)
    rows["residual"] = np.where(rows.valid_time < day(10) + 4 * HOUR, 0.0, 5.0) + 0 * rows.raw_speed
    held_out, caught_up = (
        corrector_named("lstm").fit(rows, LstmSettings(catch_up=share), seed=0).predict(rows).mean()
        for share in (0, 4)
    )
    assert held_out == 0 < 0.3 < caught_up


def test_a_missing_feature_becomes_what_is_usual_at_its_station_and_speed():
    rows = examples(40, seed=0).assign(residual=0.0)
    rows["gust"] = 1.5 * rows.speed + np.where(rows.station == "A", 4, 0)
    encoding = Encoding.learn(rows)
    assert_allclose(encoding.scaled(rows.drop(columns="gust")), encoding.scaled(rows), atol=0.02)


def storms(rows, *, foreseen, seed):
    """Where the wind is strong it is 4 m/s stronger still, or such gusts come with no sign at all."""
    rng = np.random.default_rng(seed)
    surprise = 4 * (rows.speed > 12) if foreseen else 15 * (rng.random(len(rows)) < 0.03)
    observed = rows.raw_speed + surprise + rng.normal(0, 0.3, len(rows))
    return rows.assign(first_stage=rows.raw_speed, observed=observed)


def test_the_svr_corrects_underestimated_storms_and_leaves_the_rest_alone():
    fitted = AnomalyCorrector.fit(
        storms(examples(80, seed=0), foreseen=True, seed=0), AnomalySettings(), seed=0
    )
    new = storms(examples(20, seed=1), foreseen=True, seed=1)
    correction = AnomalyCorrector.load(fitted.save().files).predict(new.drop(columns="observed"))
    strong = new.raw_speed > 14
    assert (new.observed - new.first_stage - correction)[strong].abs().mean() < 1
    assert not correction[new.raw_speed < 10.5].any()
    assert np.abs(correction[new.raw_speed < 11]).max() < 0.1


def test_the_svr_fades_in_as_the_wind_rises():
    fitted = AnomalyCorrector.fit(
        storms(examples(80, seed=0), foreseen=True, seed=0), AnomalySettings(), seed=0
    )
    rows = examples(1, seed=1).assign(speed=np.float32(14), raw_speed=14.0)
    corrections = [fitted.predict(rows.assign(first_stage=speed))[10] for speed in np.arange(6, 18, 0.25)]
    assert corrections[0] == 0
    assert corrections[-1] > 2
    assert np.abs(np.diff(corrections)).max() < 0.25


def test_each_criterion_chooses_its_points():
    rows = examples(40, seed=0).dropna(subset="raw_speed")
    # The first stage is right but for the noise, and far out at one point in fifty.
    noise = np.random.default_rng(0).normal(0, 0.01, len(rows))
    far = np.arange(len(rows)) % 50 == 0
    rows = rows.assign(first_stage=rows.raw_speed, observed=rows.raw_speed + noise + 40 * far, residual=0.0)

    def chosen(criterion):
        settings = AnomalySettings(criterion=criterion)
        sigmas = 2 + 2.0 * far
        return anomalies(rows, Encoding.learn(rows), sigmas, settings, seed=0)

    assert chosen("all").all()
    assert chosen("three_sigma").tolist() == chosen("relative_error").tolist() == far.tolist()
    # The bootstrap's band is only as wide as the model is uncertain, so ordinary errors leave it too.
    rows["observed"] = rows.raw_speed + 100 * noise
    for criterion in ("bootstrap_normal", "bootstrap_quantile"):
        outside = chosen(criterion)
        assert outside[np.abs(noise) > 0.005].all()
        assert outside[np.abs(noise) < 0.0002].mean() < 0.3


def test_an_svr_that_earns_nothing_changes_nothing():
    rows = storms(examples(80, seed=0), foreseen=False, seed=0)
    fitted = AnomalyCorrector.fit(rows, AnomalySettings(), seed=0)
    assert fitted.notes["anomalies_found"] > 50
    assert np.abs(fitted.predict(rows)).max() < 0.5


def test_the_stored_svr_predicts_as_scikit_learn_does():
    x = np.random.default_rng(0).normal(size=(60, 5))
    stored = fit_svr(x[:40], x[:40, 0])
    reference = SVR(gamma=stored["gamma"][0], C=3.0, epsilon=0.2).fit(x[:40], x[:40, 0])
    assert_allclose(apply_svr(stored, x[40:]), reference.predict(x[40:]))
