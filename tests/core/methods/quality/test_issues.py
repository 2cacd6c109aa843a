"""Issues that are implausible as a whole."""

import numpy as np
import pandas as pd
import pytest
from helpers import day, tables
from screening import walk

from windfix_core.base.times import DAY, HOUR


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
@pytest.mark.parametrize(("lead", "hours", "peak"), [(24, 10, 40), (12, 10, 36), (6, 14, 20), (12, 10, 8)])
def test_a_typhoon_is_plausible(known_before, lead, hours, peak):
    forecasts, observations = tables(days=11)

    def typhoon(times):
        return peak * np.exp(-(((times - day(8) - lead * HOUR) / (hours * HOUR)) ** 2))

    forecasts["speed"] += typhoon(forecasts.valid_time) * (known_before | (forecasts.issue_time >= day(8)))
    observations["speed"] += typhoon(observations.time)
    assert doubted_days(forecasts, observations) == {}


def test_a_rescaled_gale_that_passes_for_a_storm_is_doubted_once_the_next_issue_undoes_it():
    forecasts, observations = changed(3.6, first=18, last=18, days=35, stations=3, gaps=True)
    forecasts = forecasts[forecasts.issue_time <= day(21)]
    assert doubted_days(forecasts[forecasts.issue_time <= day(18)], observations) == {}
    doubted = doubted_days(forecasts, observations)
    assert {18, 19} <= set(doubted) <= {18, 19, 20}


def test_a_wrong_unit_that_begins_just_after_a_new_storm_is_doubted_for_as_long_as_it_lasts():
    forecasts, observations = tables(days=13)

    def storm(times):
        return 22 * np.exp(-(((times - day(8.75)) / (16 * HOUR)) ** 2))

    forecasts["speed"] += storm(forecasts.valid_time) * (forecasts.issue_time >= day(8))
    observations["speed"] += storm(observations.time)
    forecasts.loc[forecasts.issue_time >= day(9), "speed"] /= 3.6
    assert {9, 10, 11, 12} <= set(doubted_days(forecasts, observations))


def test_a_tenth_of_the_speeds_is_found_at_a_lone_station_in_light_winds():
    forecasts, observations = changed(0.1, stations=1, leads=range(3, 49, 3))
    forecasts["speed"] /= forecasts.speed[forecasts.issue_time == day(7)].mean() / 1.5
    assert doubted_days(forecasts, observations[:0]) == {8: "unit"}


STATION_FAULTS = {
    "zeros": (lambda rows: 0.0, "flat"),
    "a fill value": (lambda rows: 1.0, "flat"),
    "a tenth": (lambda rows: rows.speed / 10, "unit"),
    "a gap of zeros": (
        lambda rows: rows.speed.mask(rows.valid_time.between(day(8.25), day(8.5)), 0),
        "zeros",
    ),
}


@pytest.mark.parametrize(("change", "cause"), STATION_FAULTS.values(), ids=STATION_FAULTS)
def test_a_fault_at_one_station_is_doubted_at_that_station_alone(change, cause):
    forecasts, observations = tables(days=11, stations=3)
    forecasts["speed"] += 8
    hit = (forecasts.station == "SIM-buoy") & (forecasts.issue_time == day(8))
    forecasts.loc[hit, "speed"] = change(forecasts[hit])
    (doubt,) = walk(forecasts, observations, since=day(7))
    assert (doubt.station, doubt.cause, doubt.first, doubt.last) == ("SIM-buoy", cause, day(8), day(8))


def test_zeros_at_one_station_are_one_doubt_for_as_long_as_they_last():
    forecasts, observations = tables(days=10, stations=3)
    hit = (forecasts.station == "SIM-buoy") & forecasts.issue_time.between(day(3), day(8))
    forecasts.loc[hit, "speed"] = 0
    (doubt,) = walk(forecasts, observations)
    assert (doubt.station, doubt.first, doubt.last) == ("SIM-buoy", day(3), day(8))
