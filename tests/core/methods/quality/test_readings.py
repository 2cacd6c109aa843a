"""Quality control of observations."""

import numpy as np
import pandas as pd
import pytest
from helpers import LINEAR_AND_SVR, START, Site, assert_same, day, tables
from hypothesis import given
from hypothesis import strategies as st

from windfix_core.base.settings.learning import Quality
from windfix_core.base.times import HOUR
from windfix_core.methods.quality.readings import judge


def readings(speeds, step="1h", station="A"):
    times = pd.date_range(START, periods=len(speeds), freq=step)
    return pd.DataFrame({"station": station, "time": times, "speed": np.array(speeds, float)})


def faults(speeds, step="1h"):
    return {
        row: fault for row, fault in enumerate(judge(readings(speeds, step), Quality())) if fault != "good"
    }


@pytest.mark.parametrize(
    ("speeds", "step", "expected"),
    [
        ([3, -1, 999.9, 4], "1h", {1: "range", 2: "range"}),
        ([3, 40, 4, 41, 3], "1h", {1: "spike", 3: "spike"}),
        ([3, 25, 26, 24], "1h", {1: "spike"}),  # A real onset loses one reading.
        ([35, 40, 2, 1, 42, 38], "1h", {}),  # The eye of a typhoon.
        ([3, 25], "12h", {}),
        ([5] * 13 + [6], "1h", {11: "flat", 12: "flat"}),
        ([5] * 30, "10min", {}),
        ([0] * 200, "1h", {}),
        ([], "1h", {}),
    ],
)
def test_the_rules(speeds, step, expected):
    assert faults(speeds, step) == expected


@given(st.lists(st.sampled_from([0, 5, 5, 5, 30, 99]), max_size=30), st.integers(0, 30))
def test_a_verdict_depends_on_no_later_reading_and_no_other_station(speeds, known):
    settings = Quality(flat_readings=3)
    both = pd.concat([readings(speeds, "3h"), readings(speeds[::-1], "3h", "B")])
    alone = judge(readings(speeds[:known], "3h"), settings)
    assert judge(both[::-1], settings)[::-1][: len(alone)].tolist() == alone.tolist()


def test_rejected_values_are_counted_and_act_like_missing_ones(tmp_path):
    forecasts, observations = tables(days=6)
    buoy = observations.time.where(observations.station == "SIM-buoy")
    observations.loc[buoy == day(1), "speed"] = -3
    observations.loc[buoy == day(1) + 3 * HOUR, "speed"] = 60
    # The flat line starts in one partition, and shows in the next.
    observations.loc[buoy.between(day(1.25), day(1.25) + 13 * HOUR), "speed"] = 7.0
    rejected = buoy.isin([day(1), day(1) + 3 * HOUR, *(day(1.25) + hour * HOUR for hour in (11, 12, 13))])
    settings = LINEAR_AND_SVR
    site = Site.create(tmp_path / "faulty", forecasts, observations, settings=settings)
    clean = Site.create(tmp_path / "clean", forecasts, observations[~rejected], settings=settings)
    site.run()
    clean.run()
    shown = [site.metadata("observations", day(number)) for number in (2, 3)]
    counts = [[each[f"rejected_{fault}"] for fault in ("range", "spike", "flat")] for each in shown]
    assert counts == [[1, 1, 0], [0, 0, 3]]
    assert_same(site.forecasts(), clean.forecasts())
    assert site.status()["skill"] == clean.status()["skill"]
