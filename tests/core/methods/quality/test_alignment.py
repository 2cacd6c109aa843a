"""Readings that are off the forecast's steps."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from helpers import LINEAR_AND_SVR, Site, assert_same, day, scrambled, tables

from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.settings.learning import Alignment
from windfix_core.base.times import MINUTE, Span
from windfix_core.methods.quality.alignment import align
from windfix_core.methods.quality.readings import accepted
from windfix_core.project import Project


@pytest.mark.parametrize(
    ("rule", "speeds"),
    [
        ("nearest", {0: 1, 1: 4, 2: 8}),
        ("mean", {0: 1.5, 1: 4.5, 2: 8}),
        ("mean_before", {0: 1, 1: 3, 2: 6.5}),
        ("max_before", {0: 1, 1: 4, 2: 8}),
        ("exact", {0: 1}),
    ],
)
def test_the_rules_of_alignment(rule, speeds):
    minutes = np.array([0, 20, 50, 70, 100])
    readings = pd.DataFrame({"station": "A", "time": [day(0) + int(each) * MINUTE for each in minutes]})
    readings = readings.assign(speed=[1.0, 2, 4, 5, 8], direction=[350.0, 5, 0, 0, 0], quality="good")
    cycle = Cycle(start=day(0), hours=[0], step=timedelta(hours=1))
    rows = accepted(align(readings, cycle, Alignment(rule=rule)))
    rows = rows[rows.time.dt.minute == 0]
    assert dict(zip(rows.time.dt.hour, rows.speed, strict=True)) == speeds
    assert abs((rows.direction.iloc[0] + 180) % 360 - 180) <= 10


@pytest.mark.parametrize("hours", [[0, 8, 16], range(24)])
@pytest.mark.parametrize(
    ("rule", "speeds"), [("max_before", [30, 30, 30, 9, 9, 9, 3]), ("mean_before", [30, 18, 14, 7, 6, 6, 3])]
)
def test_a_step_keeps_its_length_where_issues_fall_between_each_others_leads(hours, rule, speeds):
    times = [day(0) + timedelta(hours=hour) for hour in range(1, 6)]
    readings = pd.DataFrame({"station": "A", "time": times, "speed": [30.0, 6, 6, 9, 3]})
    cycle = Cycle(start=day(0), hours=list(hours), step=timedelta(hours=3))
    rows = accepted(align(readings.assign(direction=0.0, quality="good"), cycle, Alignment(rule=rule)))
    assert dict(zip(rows.time.dt.hour, rows.speed, strict=True)) == dict(enumerate(speeds, 1))


@pytest.mark.parametrize("rule", ["nearest", "mean"])
def test_readings_off_the_hour_become_labels_and_never_reach_past_the_cutoff(tmp_path, rule):
    forecasts, observations = tables(days=6)
    observations["time"] += 10 * MINUTE
    later = scrambled(observations, observations.time > day(3.5))
    settings = LINEAR_AND_SVR | {"alignment.rule": rule}
    sites = [
        Site.create(tmp_path / name, forecasts, each, settings=settings)
        for name, each in (("a", observations), ("b", later))
    ]
    assert len(sites[0].build()) > 0.8 * len(forecasts[forecasts.valid_time < observations.time.max()])
    sites[1].build()
    honest, tampered = (Project(site.folder).forecasts(Span(last=day(4))) for site in sites)
    assert "fused" in set(honest.method)
    assert_same(honest, tampered)
