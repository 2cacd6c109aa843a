"""Directions from cells: degrees, other angles, and compass points in words or numbers."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from windfix_core.ingest.readers.cells.values import (
    CALM,
    check_words,
    outside,
    texts_of,
    to_number,
    to_numbers,
)
from windfix_core.ingest.readers.cells.words import plain
from windfix_core.ingest.readers.reading import Reading, option

_VARIABLE = re.compile(r"vrb|var(?:iable.*)?|cv|.*不定|无持续风向|旋转风", re.I)
_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
# Other Chinese points are spelt as in English, one character for each letter.
_CHINESE = {
    **{"东北": "NE", "东南": "SE", "西南": "SW", "西北": "NW"},
    **{"北东北": "NNE", "东东北": "ENE", "南东南": "SSE", "南西南": "SSW"},
    **{"东东南": "ESE", "西西南": "WSW", "西西北": "WNW", "北西北": "NNW"},
}
_LETTERS = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W", "北": "N", "南": "S", "东": "E", "西": "W"}
# CMA writes a compass point as this plus its number, from 1 for north.
_CMA_POINTS = 999000
# The start of a word. Without it, the names of places such as Porto and Stensund would hold one.
_START = r"(?:(?<![a-z])|(?<=wind)|(?<=dir)|(?<=direction))"
_BLOWS_TO = re.compile(rf"{_START}to[ _]direction|dir\w*[ _]to\b|towards?|去向", re.I)
_UNITS = {
    "tens": rf"10'?s(?: of)? deg|{_START}tens|[(\[] ?(?:10|十) ?(?:°|度|deg)",
    "tenths": r"0\.1 ?(?:°|度|deg)",
    "radians": r"\brad(?:ians?)?\b|弧度",
}
_DEGREES = {"degrees": 1, "tens": 10, "tenths": 0.1, "radians": 180 / np.pi}
# The number of north, and the lowest and the highest number that is a point.
_NUMBERINGS = {"compass0": (0, 0, 16), "compass1": (1, 1, 16), "compass16": (16, 1, 16)}
# So many directions in degrees seldom all lie just east of north; or so many, if they are round numbers.
_MANY = 6
_MANY_ROUND = 100


def direction_unit_in(label: str) -> str | None:
    """Return the unit of direction that a column's label names, if any."""
    return next((unit for unit, spelt in _UNITS.items() if re.search(spelt, label, re.I)), None)


def in_degrees(numbers: np.ndarray, unit: str) -> np.ndarray:
    """Return directions in degrees.

    >>> in_degrees(np.array([0.0, 4, 16]), "compass16"), in_degrees(np.array([27.0]), "tens")
    (array([nan, 90.,  0.]), array([270.]))
    """
    if unit in _NUMBERINGS:
        north, least, most = _NUMBERINGS[unit]
        return np.where((numbers >= least) & (numbers <= most), (numbers - north) * 22.5 % 360, np.nan)
    degrees = numbers * _DEGREES[unit]
    return np.where(np.abs(numbers) < 7, degrees % 360, np.nan) if unit == "radians" else degrees


def to_directions(reading: Reading, cells: pd.Series, label: str, codes: Collection[float] = ()) -> pd.Series:
    """Return directions in degrees.

    `label` is all that the header says of the column, and `codes` stand for no direction.
    """
    numbers = to_numbers(cells)
    numbers = numbers.mask(numbers.isin([*codes, *reading.feed.missing_numbers()]))
    degrees = _from_numbers(reading, numbers, label)
    if not is_numeric_dtype(cells) and numbers.isna().any():
        degrees = degrees.fillna(_from_words(reading, cells))
    degrees = degrees.mask(outside(reading, degrees, "direction", 0, 360))
    if _BLOWS_TO.search(label):
        reading.say("directions are turned round, as the header gives where the wind blows to")
        return (degrees + 180) % 360
    return degrees


def _from_numbers(reading: Reading, numbers: pd.Series, label: str) -> pd.Series:
    if unit := reading.feed.direction_unit or direction_unit_in(label):
        in_words = f"{unit} of degrees" if unit in ("tens", "tenths") else unit
        reading.say(f"directions are in {in_words}")
        numbers = pd.Series(in_degrees(numbers.to_numpy(), unit), numbers.index)
    elif suspected := _other_unit(numbers, label):
        reading.doubt(
            f"directions are left out, as they look like {suspected}: set {option('direction_unit')}"
        )
        return numbers * np.nan
    point = numbers - _CMA_POINTS
    numbers = numbers.mask(point.between(1, 16), (point - 1) * 22.5)
    is_negative = numbers.between(-180, 0, "left") & ~numbers.isin([-1, -9, -99, -99.9])
    if is_negative.mean() > 0.1 and numbers.max() <= 180:
        reading.say("directions are taken to run from -180 to 180")
        return numbers.mask(numbers.between(-180, 0), numbers % 360)
    return numbers


def _other_unit(numbers: pd.Series, label: str) -> str | None:
    """Return the likely unit of numbers that stay too small for degrees, or else None."""
    known = numbers[numbers.between(0, 360) & (numbers != 99)]  # Among tens, 99 is a variable wind.
    is_named_so = re.search(r"16 ?(?:方位|방위|point)", label)
    is_varied = known.nunique() > 2 and (known % 5 != 0).any()
    is_many = len(known) > _MANY_ROUND or (len(known) >= _MANY and is_varied)
    is_whole = (known % 1 == 0).all()
    if known.max() <= 17 and (is_named_so or (is_many and is_whole)):
        return "numbered compass points (compass0, compass1 or compass16, by north's number)"
    if is_many and known.max() <= (36 if is_whole else 2 * np.pi):
        return "tens" if is_whole else "radians"
    return None


def _from_words(reading: Reading, cells: pd.Series) -> pd.Series:
    words = texts_of(cells).where(to_numbers(cells).isna(), "")
    aimless = [word for word in words.unique() if CALM.fullmatch(word) or _VARIABLE.fullmatch(word)]
    words = words.mask(words.isin([*aimless, *reading.feed.missing_words()]), "")
    points = words.map({text: _compass(text) for text in words.unique()}).astype(float)
    check_words(
        reading, cells, words.where(points.isna(), ""), "is not a direction", "Write it like 225 or SW"
    )
    return points


def _compass(text: str) -> float:
    """Return a compass point or an angle in degrees, or else NaN.

    >>> [_compass(text) for text in ("sw", "North-East", "西北偏北风", "北北东", "偏南风", "225°")]
    [225.0, 45.0, 337.5, 22.5, 180.0, 225.0]
    """
    text = plain(text).upper()
    if not np.isnan(degrees := to_number(re.sub(r" ?(°|度|DEG)$", "", text))):
        return degrees
    text = re.sub(r"^(?:[偏正从]|WIND BLOWING FROM THE)|(?:方向吹来的|方吹来的)?[风風]$|[- ]", "", text)
    text = text.replace("東", "东")
    text = re.sub(r"^(..)偏(.)$", r"\2\1", text)
    text = _CHINESE.get(text, text)
    for word, letter in _LETTERS.items():
        text = text.replace(word, letter)
    return _POINTS.index(text) * 22.5 if text in _POINTS else np.nan
