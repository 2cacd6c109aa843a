"""Observations on another clock, or in another unit, than the forecasts."""

import pytest
from helpers import tables

from windfix_core.base.times import HOUR
from windfix_core.methods.quality.agreement import mismatches


@pytest.mark.parametrize(
    ("hours", "factor", "phrase"),
    [
        (0, 1, None),
        (1, 1.3, None),
        (-8, 1, "forecasts' times Beijing"),
        (0, 1.944, "knots"),
        (0, 3.6, "km/h"),
    ],
)
def test_doubts_about_the_clock_and_the_unit(hours, factor, phrase):
    forecasts, observations = tables(days=20)
    changed = observations.assign(time=observations.time + hours * HOUR, speed=observations.speed * factor)
    found = mismatches(forecasts, changed, unit_ratio=1.7)
    assert [phrase in doubt for doubt in found] == ([True] if phrase else [])
