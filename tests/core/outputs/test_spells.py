"""Warnings as spells, and what is news about them."""

import pandas as pd
import pytest
from helpers import START

from windfix_core.outputs.news import changes
from windfix_core.outputs.spells import Spell, spells_in
from windfix_core.times import HOUR


def at(hour):
    return START + hour * HOUR


def forecast(warned, step=1):
    hours = range(0, step * len(warned), step)
    return pd.DataFrame(
        {
            "station": "A",
            "valid_time": [at(hour) for hour in hours],
            "speed": [8.0 + hour for hour in hours],
            "method": "fused",
            "p_12": [hour / 100 for hour in hours],
            "warn_12": [mark == "x" for mark in warned],
        }
    )


@pytest.mark.parametrize(
    ("warned", "step", "hours"),
    [
        ("....", 1, []),
        (".xx..x.", 1, [(1, 5)]),
        ("x...xx", 1, [(4, 5), (0, 0)]),
        ("xx.x", 6, [(18, 18), (0, 6)]),
    ],
)
def test_a_short_lull_does_not_end_a_spell(warned, step, hours):
    assert spells_in(forecast(warned, step), [12]) == [
        Spell("A", 12, at(first), at(last), 8 + last, last / 100) for first, last in hours
    ]


def test_a_limit_that_the_forecast_was_issued_without_goes_by_the_speed_and_the_highest_comes_first():
    assert spells_in(forecast("xxxxxxx"), [12, 13]) == [
        Spell("A", 13, at(5), at(6), 14, None),
        Spell("A", 12, at(0), at(6), 14, 0.06),
    ]


def gale(first=10, last=20, limit=12, station="A", doubted=False):
    return Spell(station, limit, at(first), at(last), 15, 0.8, doubted)


@pytest.mark.parametrize(
    ("told", "spells", "news"),
    [
        ([], [gale()], [("begins", 12)]),
        ([gale()], [gale(13, 30)], []),
        ([gale()], [gale(limit=17), gale()], [("rises", 17)]),
        ([gale(limit=17), gale()], [gale()], [("withdrawn", 17)]),
        ([gale()], [], [("withdrawn", 12)]),
        ([gale()], [gale(), gale(40, 45)], [("begins", 12)]),
        ([gale()], [gale(station="B")], [("begins", 12), ("withdrawn", 12)]),
        ([gale(0, 4)], [], []),
        ([], [gale(0, 4)], []),
        ([gale(doubted=True)], [gale()], [("begins", 12)]),
    ],
)
def test_what_is_news(told, spells, news):
    assert [(change.kind, change.spell.limit) for change in changes(told, spells, at(5))] == news
