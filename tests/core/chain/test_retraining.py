"""A bad retraining does not reach the forecast, and the UI says why."""

import numpy as np
import pytest
from helpers import Site, day, tables

from windfix_core.methods.correctors.linear import LinearCorrector

SETTINGS = {"correctors.enabled": ["linear"], "training.every": "4d", "training.window": "4d"}


def test_models_follow_the_period_and_the_window(tmp_path):
    site = Site.create(tmp_path, *tables(days=25), settings=SETTINGS)
    site.update("--from", day(23).date())
    old, new = (site.notes("linear_corrector", day(number)) for number in (23, 24))
    assert (old["model_age_days"], new["model_age_days"]) == (3, 0)
    # Of 4 issues with 37 leads at 2 stations, the last has 13 leads that are known at the cutoff.
    assert old["labels"] == new["labels"] == 2 * (3 * 37 + 13)
    assert "retraining" not in new


def test_a_model_that_learned_from_a_faulty_sensor_gives_way_to_the_one_before(tmp_path):
    forecasts, observations = tables(days=25)
    observations.loc[observations.time.between(day(19.6), day(22.5)), "speed"] *= 3.6  # In km/h.
    site = Site.create(tmp_path, forecasts, observations, settings=SETTINGS)
    site.run("--from", day(23).date())
    shown = site.metadata("linear_corrector", day(24))
    assert "2024-03-25 00:00 UTC was plainly worse" in shown["retraining"]
    assert "That of 2024-03-21 00:00 UTC stays in force" in shown["retraining"]
    assert shown["model"] == site.metadata("linear_corrector", day(23))["model"]
    assert shown["retraining"] in site.said
    assert shown["retraining"] in site.complaints()["model_accepted"]


@pytest.mark.parametrize(
    ("since", "method", "then"), [(12, "fused", "stays in force"), (0, "running_bias", "left out")]
)
def test_a_failed_training_keeps_the_model_before_if_there_is_one(since, method, then, tmp_path, monkeypatch):
    fit = LinearCorrector.fit

    def failing(examples, settings, seed):
        if examples.issue_time.min() >= day(since):
            raise MemoryError("no room")
        return fit(examples, settings, seed=seed)

    monkeypatch.setattr(LinearCorrector, "fit", failing)
    site = Site.create(tmp_path, *tables(days=17), settings=SETTINGS)
    site.update("--from", day(16).date(), may_fail=True)
    assert set(site.forecasts().method) == {method}
    assert np.isfinite(site.forecasts().speed).all()
    why = site.notes("linear_corrector", day(16))["retraining"]
    assert "was not trained: MemoryError: no room" in why
    assert then in why
