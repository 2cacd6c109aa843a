"""Warnings as spells, and what is news about them."""

from dataclasses import replace

import pandas as pd
import pytest
from helpers import START

from windfix_core.base.times import HOUR
from windfix_core.products.warnings.news import Told, compare
from windfix_core.products.warnings.spells import Spell, spells_in

NEWER_KEYS = ("upper", "is_beyond_experience", "period_peak", "period_upper", "period_probability")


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


def spell(limit, first, last, peak, probability):
    figures = {"period_peak": peak, "period_probability": probability}
    return Spell("A", limit, at(first), at(last), peak, probability, **figures)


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
        spell(12, first, last, 8 + last, last / 100) for first, last in hours
    ]


def test_a_limit_that_the_forecast_was_issued_without_goes_by_the_speed_and_the_highest_comes_first():
    assert spells_in(forecast("xxxxxxx"), [12, 13]) == [
        spell(13, 5, 6, 14, None),
        spell(12, 0, 6, 14, 0.06),
    ]


def gale(first=10, last=20, limit=12, station="A", doubted=False):
    return Spell(station, limit, at(first), at(last), 15, 0.8, doubted)


@pytest.mark.parametrize(
    ("told", "spells", "news"),
    [
        ([], [gale()], [("begins", 12)]),
        ([gale()], [gale(13, 25)], []),
        ([gale()], [gale(7, 16)], []),
        ([gale()], [gale(13, 30)], [("longer", 12)]),
        ([gale(30, 34)], [gale(16, 34)], [("earlier", 12)]),
        ([gale(), gale(30, 34)], [gale(10, 34)], [("longer", 12)]),
        ([gale(10, 12)], [gale(16, 18)], [("longer", 12)]),
        ([gale(6, 20)], [gale(0, 20)], []),
        ([gale()], [replace(gale(), is_beyond_experience=True)], [("rises", 12)]),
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
    changes, _ = compare(Told(told, told), spells, at(5))
    assert [(change.kind, change.spell.limit) for change in changes] == news


def test_small_changes_add_up_to_news():
    told = Told()
    kinds = []
    for first in (30, 28, 26, 24):
        changes, told = compare(told, [gale(first, 40)], at(0))
        kinds.append([change.kind for change in changes])
    assert kinds == [["begins"], [], ["earlier"], []]


def test_what_a_release_noted_as_told_is_no_news():
    noted = {name: value for name, value in gale().as_json().items() if name not in NEWER_KEYS}
    told = Told.from_json({"edition": ["2024-03-01T00:00:00Z", 2], "told": [noted]})
    assert compare(told, [gale()], at(5))[0] == []
