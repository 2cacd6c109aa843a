"""Issues that are implausible as a whole."""

import numpy as np
import pandas as pd
import pytest
from helpers import day, tables
from screening import walk

from windfix_core.times import DAY, HOUR


def changed(factor, first=8, last=8, **options):
    forecasts, observations = tables(days=options.pop("days", 11), **options)
    forecasts.loc[forecasts.issue_time.between(day(first), day(last)), "speed"] *= factor
    return forecasts, observations


def doubted_days(forecasts, observations, source="simulated", **settings):
    doubts = walk(forecasts, observations, since=day(7), **settings)
    assert {doubt.subject for doubt in doubts} <= {"issues"}  # No sensor is blamed.
    days = range(forecasts.issue_time.nunique())
    return {n: doubt.cause for n in days for doubt in doubts if doubt.is_about(source, day(n))}


@pytest.mark.parametrize(("factor", "cause"), [(0, "flat"), (3.6, "unit"), (1.944, "unit"), (0.1, "unit")])
def test_one_bad_issue(factor, cause):
    assert doubted_days(*changed(factor)) == {8: cause}


def test_issues_that_do_not_overlap_are_compared_where_they_meet():
    assert doubted_days(*changed(3.6, leads=range(24))) == {8: "unit"}


@pytest.mark.parametrize("shift", [DAY, 0 * DAY], ids=["by lead", "by time"])
def test_a_copy_of_the_issue_before(shift):
    forecasts, observations = tables(days=9)
    old = forecasts[forecasts.issue_time == day(7)]
    copy = old.assign(issue_time=day(8), valid_time=old.valid_time + shift).query("valid_time >= issue_time")
    assert doubted_days(pd.concat([forecasts[forecasts.issue_time < day(8)], copy]), observations) == {
        8: "copy"
    }


def test_a_wrong_unit_is_doubted_for_as_long_as_it_lasts():
    assert doubted_days(*changed(1.944, last=20, days=24)) == dict.fromkeys(range(8, 21), "unit")
    believed = [{"kind": "forecasts", "first": day(12)}]
    assert doubted_days(*changed(1.944, last=99, days=14), believe=believed) == dict.fromkeys(
        range(8, 12), "unit"
    )


def test_a_secondary_source_is_judged_too():
    forecasts, observations = tables(days=11)
    both = pd.concat([forecasts, changed(3.6)[0].assign(source="second")])
    assert doubted_days(both, observations, "second") == {8: "unit"}
    assert doubted_days(both, observations) == {}


@pytest.mark.parametrize("known_before", [True, False])
def test_a_typhoon_is_plausible(known_before):
    forecasts, observations = tables(days=11)

    def typhoon(times):
        return 40 * np.exp(-(((times - day(9)) / (10 * HOUR)) ** 2))

    forecasts["speed"] += typhoon(forecasts.valid_time) * (known_before | (forecasts.issue_time >= day(8)))
    observations["speed"] += typhoon(observations.time)
    assert doubted_days(forecasts, observations) == {}
