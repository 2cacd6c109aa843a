"""A weather model's gust is the highest since its last step, and is compared with that."""

import numpy as np
import pandas as pd
import pytest
from helpers import LINEAR, Site, built, plain_settings, tables

from windfix_core.project import Project
from windfix_core.targets.gust import Gust


@pytest.mark.parametrize(("rule", "is_perfect"), [(None, True), ("nearest", False)])
def test_a_perfect_forecast_of_each_steps_highest_gust_has_no_error(tmp_path, rule, is_perfect):
    forecasts, observations = tables(days=3, leads=range(3, 37, 3))
    hours = pd.date_range(observations.time.min(), observations.time.max(), freq="h")
    readings = pd.concat(
        pd.DataFrame({"station": name, "time": hours}) for name in forecasts.station.unique()
    )
    readings["gust"] = np.random.default_rng(0).uniform(12, 24, len(readings))
    highest = readings.groupby(["station", readings.time.dt.ceil("3h").rename("valid_time")]).gust.max()
    forecasts = forecasts.join(highest, on=["station", "valid_time"], how="inner")
    own = LINEAR | {"warn_at": []} | ({"gust.alignment": rule} if rule else {})
    site = Site.create(tmp_path, forecasts, readings, "--target", "gust", settings=own)
    built(site)
    residuals = Project(site.folder).read("gust_residual_labels").residual
    assert len(residuals) > 50
    assert (residuals.abs().max() < 1e-6) == is_perfect


@pytest.fixture(scope="module")
def gust():
    return Gust(plain_settings(targets=["gust"], gust={"warn_at": [20]}))


DECILES = {f"q{level}0": level for level in range(1, 10)}
LIGHT_GUSTS = pd.DataFrame(
    {"speed": [5.0, 5.0], "p_20": 0.01, "warn_20": False, "method": "issued", **DECILES}
)


def test_a_gust_that_is_raised_to_an_updated_wind_warns_and_counts_as_updated(gust):
    wind = pd.DataFrame({"speed": [4, 21]} | {name: [0, 16 + value] for name, value in DECILES.items()})
    bounded = gust.bounded(LIGHT_GUSTS, wind.assign(method="updated"))
    assert (bounded.p_20.tolist(), bounded.warn_20.tolist()) == ([0.01, 0.6], [False, True])
    assert bounded.method.tolist() == ["issued", "updated"]


def test_a_gust_that_is_raised_to_a_wind_without_quantiles_takes_its_own_along(gust):
    bounded = gust.bounded(LIGHT_GUSTS, pd.DataFrame({"speed": [4, 22], "method": "raw"}))
    assert (bounded.q90.tolist(), bounded.warn_20.tolist()) == ([9, 26], [False, True])
