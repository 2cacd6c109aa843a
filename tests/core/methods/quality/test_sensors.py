"""Each kind of sensor fault is found, back to its onset, and weather is not taken for one."""

import numpy as np
import pandas as pd
import pytest
from helpers import day, tables
from screening import walk

from windfix_core.base.times import DAY, HOUR

ONSET = day(30)
BUOY = "SIM-buoy"


def with_fault(change, *, days=38, until=None, stations=(BUOY,), count=3):
    forecasts, observations = tables(days=days, stations=count)
    hit = observations.station.isin(stations) & observations.time.between(ONSET, until or day(999))
    rows = observations[hit].assign(age=(observations.time - ONSET) / DAY)
    rows = change(rows).drop(columns="age")
    return forecasts, pd.concat([observations[~hit], rows]).drop_duplicates(["station", "time"])


def scaled(factor):
    return lambda rows: rows.assign(
        speed=rows.speed * factor(rows) if callable(factor) else rows.speed * factor
    )


def noise(rows, low, high):
    return np.random.default_rng(0).uniform(low, high, len(rows))


FAULTS = {
    "seized": (scaled(0), {"still"}, 2),
    "iced": (lambda rows: rows.assign(speed=noise(rows, 0, 0.5)), {"low", "dropouts"}, 3),
    "nearly still": (lambda rows: rows.assign(speed=noise(rows, 3.15, 3.25)), {"still"}, 2),
    "dragging": (scaled(0.4), {"low"}, 3),
    "knots": (scaled(1.944), {"high"}, 3),
    "km/h": (scaled(3.6), {"high"}, 3),
    "local time": (lambda rows: rows.assign(time=rows.time + 8 * HOUR), {"clock"}, 7),
    "vane": (lambda rows: rows.assign(direction=200.0), {"vane"}, 3),
    "dropouts": (scaled(lambda rows: noise(rows, 0, 1) > 0.4), {"dropouts", "low"}, 5),
    "knots on and off": (scaled(lambda rows: np.where(rows.age % 3 < 1.5, 1.944, 1)), {"high"}, 8),
}


@pytest.mark.parametrize(("change", "causes", "days"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_found_back_to_its_onset(change, causes, days):
    (doubt,) = walk(*with_fault(change, days=40), since=day(29))
    assert (doubt.station, doubt.last) == (BUOY, None)
    assert doubt.cause in causes
    assert (doubt.subject == "direction") == (doubt.cause == "vane")
    assert doubt.found <= ONSET + days * DAY
    assert ONSET - 2 * DAY <= doubt.first <= ONSET + HOUR * 8 * (doubt.cause == "clock")


def test_a_slow_drift_is_found_and_traced_back():
    tables = with_fault(scaled(lambda rows: 1 - rows.age / 60), days=68)
    (doubt,) = walk(*tables, since=day(40), every=3)
    assert doubt.cause == "low"
    assert doubt.first < ONSET + 15 * DAY  # It had lost a quarter by then.


def test_a_station_comes_back_by_itself():
    (doubt,) = walk(*with_fault(scaled(0.4), days=42, until=day(35)), since=day(29))
    assert day(35) <= doubt.last <= day(36)


def test_a_fault_does_not_become_normal_by_outlasting_the_look_back():
    (doubt,) = walk(*with_fault(scaled(0.4), days=120), since=day(29), every=4)
    assert (doubt.first <= ONSET, doubt.last) == (True, None)


@pytest.mark.parametrize("stations", [1, 2, 3])
@pytest.mark.parametrize("days", [4, 5, 6])
def test_a_sensor_that_is_seized_from_the_start_is_found(days, stations):
    forecasts, observations = tables(days=days, stations=stations)
    observations.loc[observations.station == BUOY, "speed"] = 0.0
    assert [(doubt.station, doubt.cause) for doubt in walk(forecasts, observations)] == [(BUOY, "still")]


@pytest.mark.parametrize("count", [1, 3])
def test_a_unit_that_changes_for_every_station_is_found(count):
    everyone = [BUOY, "SIM-cape", "SIM-farm"][:count]
    doubts = walk(*with_fault(scaled(1.944), stations=everyone, count=count), since=day(29))
    assert sorted((doubt.station, doubt.cause) for doubt in doubts) == [(name, "high") for name in everyone]


@pytest.mark.parametrize(("stations", "days"), [([BUOY], 1.5), ([BUOY, "SIM-cape", "SIM-farm"], 3)])
def test_a_storm_that_the_model_missed_is_no_fault(stations, days):
    storm = with_fault(
        lambda rows: rows.assign(speed=rows.speed + 14), until=ONSET + days * DAY, stations=stations
    )
    assert walk(*storm, since=day(29)) == []


@pytest.mark.parametrize(("count", "rise", "seen"), [(3, 9, 4), (3, 12, 0), (1, 9, 0), (2, 14, 6)])
def test_a_monsoon_that_the_model_sees_only_in_part_is_no_fault(count, rise, seen):
    forecasts, observations = tables(days=44, stations=count)
    forecasts["speed"] += seen * ((forecasts.valid_time - ONSET) / DAY).clip(0, 1)
    observations["speed"] += rise * ((observations.time - ONSET) / DAY).clip(0, 1)
    assert walk(forecasts, observations, since=day(29)) == []


def test_a_lone_station_is_doubted_for_a_mild_change_only_when_it_lasts():
    assert walk(*with_fault(scaled(0.57), until=ONSET + 5 * DAY, count=1), since=day(29)) == []
    assert [doubt.cause for doubt in walk(*with_fault(scaled(0.57), days=46, count=1), since=day(29))] == [
        "low"
    ]


def test_a_calm_is_no_fault():
    forecasts, observations = with_fault(scaled(0), until=day(35))
    is_calm = (forecasts.station == BUOY) & forecasts.valid_time.between(ONSET, day(35))
    forecasts.loc[is_calm, "speed"] /= 8
    assert walk(forecasts, observations, since=day(29)) == []


def test_sound_sensors_are_not_blamed_for_a_weather_model_that_has_changed():
    forecasts, observations = tables(days=42, stations=3)
    forecasts.loc[forecasts.issue_time >= ONSET, "speed"] *= 2
    assert walk(forecasts, observations, since=day(29), believe=[{"kind": "forecasts"}]) == []


@pytest.mark.parametrize("seed", range(3))
def test_sound_data_raises_no_doubt(seed):
    assert walk(*tables(days=45, stations=4, gaps=True, seed=seed), every=2) == []


def test_the_operator_may_overrule_a_doubt_or_say_that_the_station_has_changed():
    faulty = with_fault(scaled(0.4), days=45)
    believed = [{"kind": "observations", "stations": [BUOY], "first": ONSET}]
    assert walk(*faulty, since=day(29), every=3, believe=believed) == []
    fault, change = walk(*faulty, since=day(29), stations={BUOY: {"changed": day(36)}})
    assert (fault.cause, change.cause) == ("low", "changed")
    assert day(35) < fault.last == change.last < day(36)
