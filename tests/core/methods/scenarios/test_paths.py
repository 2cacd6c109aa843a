"""The copula: what it learns, and what its paths keep."""

import numpy as np
import pandas as pd
import pytest
from helpers import START
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, rankdata

from windfix_core.base.columns import DECILE_LEVELS
from windfix_core.base.times import DAY, HOUR
from windfix_core.methods.scenarios.dependence import Dependence
from windfix_core.methods.scenarios.paths import Copula, Hourly, kept_above

STEPS = 24


def errors(rng, issues, *, kept, shared):
    """A and B share a part of their error, and C shares none. Each step keeps `kept` of the one before."""
    noise = rng.normal(size=(4, issues, STEPS))
    for step in range(1, STEPS):
        noise[..., step] = kept * noise[..., step - 1] + np.sqrt(1 - kept**2) * noise[..., step]
    noise[:2] = np.sqrt(shared) * noise[3] + np.sqrt(1 - shared) * noise[:2]
    # As in real archives, some days are more unsettled than others. Each time's errors stay normal.
    unsettled = noise[:3] * rng.lognormal(0, 0.4, (issues, 1))
    return norm.ppf((rankdata(unsettled, axis=1) - 0.5) / issues)


def learned(values, step):
    station, issue, lead = np.indices(values.shape).reshape(3, -1)
    issue_time = pd.Series(START + pd.to_timedelta(issue * DAY)).dt.as_unit("us")
    rows = {"station": np.array([*"ABC"])[station], "issue_time": issue_time, "first_stage": 10.0}
    rows |= {"valid_time": issue_time + pd.to_timedelta(lead * step), "observed": 10 + values.ravel()}
    return Dependence.fit(pd.DataFrame(rows))


def forecast(middle=10.0, spread=1.0):
    return Hourly(DECILE_LEVELS, np.tile(middle + spread * norm.ppf(DECILE_LEVELS), (STEPS, 1)), {})


def copula(dependences, step=HOUR, count=2000):
    return Copula(dependences, START, np.arange(STEPS) * int(step.total_seconds()), count, seed=0)


@pytest.mark.parametrize(("step", "kept"), [(HOUR, 0.2), (HOUR, 0.9), (HOUR / 4, 0.95)])
def test_the_paths_peaks_and_sums_are_like_those_of_the_real_errors(step, kept):
    rng = np.random.default_rng(0)
    paths = copula({"speed": learned(errors(rng, 400, kept=kept, shared=0.7), step)}, step)
    a, b, c = (paths.paths(name, {"speed": forecast()})["speed"].values - 10 for name in "ABC")
    true = errors(rng, 4000, kept=kept, shared=0.7)
    assert a.max(axis=0).mean() == pytest.approx(true[0].max(axis=1).mean(), abs=0.15)
    assert (a + b).std() == pytest.approx((true[0] + true[1]).std(), rel=0.05)
    assert (a + c).std() == pytest.approx((true[0] + true[2]).std(), rel=0.05)


def test_a_saved_dependence_is_the_same():
    dependence = learned(errors(np.random.default_rng(0), 20, kept=0.5, shared=0.5), HOUR)
    assert dependence != Dependence()
    assert Dependence.load(dependence.save().files) == dependence


@given(st.floats(0, 12), st.floats(0.1, 4), st.floats(0, 3))
def test_gusts_are_never_under_the_wind_and_each_time_keeps_its_values(wind, spread, more):
    both = {"speed": forecast(wind, spread), "gust": forecast(wind + more, spread)}
    paths = copula(dict.fromkeys(both, Dependence()), count=50).paths("A", both)
    gusts = kept_above(paths["gust"], paths["speed"].values).values
    assert (paths["speed"].values >= 0).all()
    assert (gusts >= paths["speed"].values).all()
    np.testing.assert_allclose(np.sort(gusts), np.sort(paths["gust"].values), atol=1e-9)
