"""An input that the models leaned on stops coming."""

import numpy as np
import pandas as pd
import pytest
from farms import farm_tables
from helpers import LINEAR, Site, built, day, tables

from windfix_core.base.times import HOUR


@pytest.mark.parametrize("last", [14, 11], ids=["its last issue still reaches the gale", "it is long gone"])
def test_a_source_that_stops_is_named_and_damps_no_gale(tmp_path, last):
    forecasts, observations = tables(days=17, leads=range(73))
    truth = observations.rename(columns={"time": "valid_time"})
    second = forecasts.drop(columns=["speed", "direction"]).merge(truth).assign(source="second")
    second = second[second.issue_time <= day(last)]
    is_new = forecasts.issue_time >= day(15)
    forecasts["speed"] += is_new * 14 * np.exp(-(((forecasts.valid_time - day(16.7)) / (8 * HOUR)) ** 2))
    own = LINEAR | {"issues.end": day(16), "warn_at": []}
    control, site = (
        Site.create(tmp_path / name, rows, observations, "--primary", "simulated", settings=own)
        for name, rows in {"control": forecasts, "two": pd.concat([forecasts, second])}.items()
    )
    expected, rows = (
        built(each, slice(-1, None)).query("issue_time == @day(16)") for each in (control, site)
    )
    is_gale = rows.raw_speed >= 15
    assert rows.speed[is_gale].mean() > expected.speed[is_gale].mean() - 1
    # The errors that were learned with the source's help are far too small without it.
    is_far = rows.lead_hours > 48
    assert (rows.q90 - rows.q10)[is_far].mean() > 0.8 * (expected.q90 - expected.q10)[is_far].mean()
    assert "the source second (last in the issue of" in site.complaints()["inputs_present"]
    assert "inputs_present" not in control.complaints()


def test_a_source_that_always_comes_one_issue_late_is_not_missed(tmp_path):
    forecasts, observations = tables(days=6)
    second = forecasts[forecasts.issue_time < day(5)].assign(source="second", speed=lambda r: r.speed + 0.5)
    site = Site.create(tmp_path, pd.concat([forecasts, second]), observations, "--primary", "simulated")
    site.update("--asset", "raw_forecasts")
    assert "inputs_present" not in site.complaints()


@pytest.fixture(scope="module")
def gusty(tmp_path_factory):
    """The weather model's gusts are far too low."""
    forecasts, observations = farm_tables(12)
    forecasts["gust"] = 1.1 * forecasts.speed
    is_last = forecasts.issue_time == day(11)
    options = ("--target", "speed", "--target", "gust")
    known = forecasts[~is_last], observations.drop(columns="power")
    site = Site.create(tmp_path_factory.mktemp("gusty"), *known, *options, settings=LINEAR)
    built(site)
    control = site.copy(site.folder.with_name("control"))
    control.put("last", forecasts=forecasts[is_last])
    return site, forecasts[is_last], built(control).query("issue_time == @day(11)")


@pytest.mark.parametrize("lost", [np.nan, 0.0, 88.8])
def test_gusts_that_vanish_or_turn_to_a_code_are_named_and_not_corrected_twice(gusty, tmp_path, lost):
    site, last, expected = gusty
    site = site.copy(tmp_path / "site")
    site.put("last", forecasts=last.assign(gust=lost))
    rows = built(site).query("issue_time == @day(11)")
    assert rows.gust.mean() == pytest.approx(expected.gust.mean(), abs=0.1)
    assert "gust of simulated" in site.complaints()["inputs_present"]
