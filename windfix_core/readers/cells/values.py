"""Speeds and directions from cells, with their units, flags and missing-value codes."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_numeric_dtype

from windfix_core.messages import counted
from windfix_core.readers.cells.words import plain
from windfix_core.readers.reading import Reading, option
from windfix_core.units import SPEED_UNIT, size_of, units_in

# Above any mean wind ever measured.
NUMBER = re.compile(r"[+\-−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
MAX_SPEED = 90.0
_BLANK = re.compile(
    r"[-–—/\\*?._x ]*|n\.?/?a\.?n?|#.*|null|none|nil|mm?|missing|n/?d|\\n"
    r"|[+-]?inf|err(?:or)?|缺测?|缺失|无(?:数据|效)?",
    re.I,
)
_CALM = re.compile(r"c|calm(?:, no wind)?|静风?|无风", re.I)
_VARIABLE = re.compile(r"vrb|var(?:iable.*)?|cv|.*不定|无持续风向|旋转风", re.I)
_CODES = [999, 999.9, 9999, 9999.9, 99999, 999999, 999998, 32766, 32767, 32744, 6999, 7999]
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


def texts_of(cells: pd.Series) -> pd.Series:
    text = cells.astype("str").fillna("").str.strip()
    return text.str.removesuffix(".0") if is_float_dtype(cells) else text


def to_numbers(cells: pd.Series) -> pd.Series:
    """NaN for whatever is no plain number."""
    if is_numeric_dtype(cells):
        return cells.astype("float64")
    codes, texts = pd.factorize(texts_of(cells))
    return pd.Series(np.array([_number(text) for text in texts.tolist()], float)[codes], cells.index)


def _number(text: str) -> float:
    text = text if text.isascii() else plain(text).replace("−", "-")
    text = text.removeprefix("'")
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else np.nan


def to_speeds(reading: Reading, cells: pd.Series, stated: str | None, *, signed: bool = False) -> pd.Series:
    """In m/s. `stated` is the unit that the file gives, and `signed` is for a component."""
    numbers, with_unit = to_numbers(cells), pd.Series(np.nan, cells.index)
    if not is_numeric_dtype(cells):
        words = texts_of(cells).where(numbers.isna(), "")
        with_unit = words.map({text: _speed_with_unit(text) for text in words.unique()}).astype(float)
        _check_words(
            reading, cells, words.where(with_unit.isna(), ""), "is not a number", "Write it like 7.5"
        )
    unit = _unit(reading, stated) if numbers.notna().any() else "m/s"
    size = numbers.abs()
    is_code = (
        size.isin(_CODES)
        | np.isinf(numbers)
        | numbers.isin([-99, -99.9, -99.99, *(reading.feed.missing or ())])
    )
    # In knots or km/h, 99 can be a storm; but not with nothing near it.
    if not unit.startswith(("0.1", "cm")) and (unit == "m/s" or not size.between(70, 98.9).any()):
        is_code |= size.isin([99, 99.9, 99.99])
    if is_code.any():
        reading.say(
            f"left out {counted(is_code.sum(), 'missing-value code')}, such as {numbers[is_code].iloc[0]:g}"
        )
    speeds = (numbers.mask(is_code) * size_of(unit)).fillna(with_unit)
    # An impossible observation is kept, for quality control to reject and count.
    impossible = _outside(reading, speeds, "speed", -MAX_SPEED * signed, MAX_SPEED)
    return speeds if reading.kind == "observations" and not signed else speeds.mask(impossible)


def _speed_with_unit(text: str) -> float:
    if _CALM.fullmatch(text):
        return 0.0
    number = NUMBER.match(text := plain(text))
    unit = text[number.end() :].strip() if number else ""
    return (
        _number(number[0]) * size_of(units_in(unit)[0]) if number and SPEED_UNIT.fullmatch(unit) else np.nan
    )


def _unit(reading: Reading, stated: str | None) -> str:
    unit = reading.feed.unit or stated or "m/s"
    if stated and unit != stated:
        reading.overruled.add("unit")
        reading.say(f"speeds are taken as {unit}, as set, though the file says {stated}")
    else:
        reading.say(f"speeds are in {unit}" if stated else f"speeds are taken as {unit}")
    return unit


def _check_words(reading: Reading, cells: pd.Series, words: pd.Series, cause: str, mend: str) -> None:
    """A number with a flag is left out, as the flag may mean that it is bad. Any other word is a fault."""
    odd = words.isin([text for text in words.unique() if not _BLANK.fullmatch(plain(text))])
    flagged = odd & words.str.fullmatch(r"[<>*]? ?-?[\d.,]+ ?(?:\(.{1,3}\)|[A-Za-z*#?]{1,2})?")
    flagged &= ~words.str.fullmatch(r"[\d.,]+")
    if flagged.sum() > len(cells) / 2:
        flagged[:] = False
    reading.refuse(
        odd & ~flagged, cells, cause, f"{mend}, or leave it blank. For another column: {option('column')}."
    )
    if flagged.any():
        reading.say(f'left out {counted(flagged.sum(), "flagged value")}, such as "{words[flagged].iloc[0]}"')


def _outside(reading: Reading, numbers: pd.Series, noun: str, least: float, most: float) -> pd.Series:
    impossible = numbers.notna() & ~numbers.between(least, most)
    if impossible.any():
        reading.say(
            f"{counted(impossible.sum(), noun)} outside {least + 0:g} to {most:g} taken as missing "
            f"(first: {numbers[impossible].iloc[0]:g} in row {impossible.idxmax()})"
        )
    return impossible


def to_directions(reading: Reading, cells: pd.Series, label: str, codes: Collection[float] = ()) -> pd.Series:
    """In degrees. `label` is all that the header says of the column, and `codes` stand for no direction."""
    numbers = to_numbers(cells)
    numbers = numbers.mask(numbers.isin([*codes, *(reading.feed.missing or ())]))
    if re.search(r"10'?s(?: of)? deg|tens|[(\[] ?(?:10|十) ?(?:°|度|deg)", label, re.I):
        reading.say("directions are in tens of degrees")
        numbers *= 10
    elif re.search(r"16 ?(?:方位|방위|point)", label) and numbers.max() <= 17:
        reading.say("directions are left out: numbered compass points start at north or just after it")
        numbers *= np.nan
    elif re.search(r"0\.1 ?(?:°|度|deg)", label, re.I):
        numbers /= 10
    elif re.search(r"\brad(?:ians?)?\b|弧度", label, re.I):
        numbers = np.degrees(numbers.where(numbers.abs() < 7)) % 360
    elif (
        (known := numbers[numbers.between(0, 360)]).max() <= 36
        and len(known) > 100
        and (known % 1 == 0).all()
    ):
        reading.say(
            'directions are left out: none is above 36. If they are tens, add "(10s deg)" to the header'
        )
        numbers *= np.nan
    point = numbers - _CMA_POINTS
    numbers = numbers.mask(point.between(1, 16), (point - 1) * 22.5)
    if (
        numbers.between(-180, 0, "left") & ~numbers.isin([-1, -9, -99, -99.9])
    ).mean() > 0.1 and numbers.max() <= 180:
        reading.say("directions are taken to run from -180 to 180")
        numbers = numbers.mask(numbers.between(-180, 0), numbers % 360)
    if not is_numeric_dtype(cells):
        words = texts_of(cells).where(to_numbers(cells).isna(), "")
        words = words.mask(
            words.isin([w for w in words.unique() if _CALM.fullmatch(w) or _VARIABLE.fullmatch(w)]), ""
        )
        points = words.map({text: _compass(text) for text in words.unique()}).astype(float)
        _check_words(
            reading, cells, words.where(points.isna(), ""), "is not a direction", "Write it like 225 or SW"
        )
        numbers = numbers.fillna(points)
    numbers = numbers.mask(_outside(reading, numbers, "direction", 0, 360))
    if re.search(r"to[ _]direction|dir\w*[ _]to\b|towards?|去向", label, re.I):
        reading.say("directions are turned round, as the header gives where the wind blows to")
        return (numbers + 180) % 360
    return numbers


def _compass(text: str) -> float:
    """
    >>> [_compass(text) for text in ("sw", "North-East", "西北偏北风", "北北东", "偏南风", "225°")]
    [225.0, 45.0, 337.5, 22.5, 180.0, 225.0]
    """
    text = plain(text).upper()
    if not np.isnan(degrees := _number(re.sub(r" ?(°|度|DEG)$", "", text))):
        return degrees
    text = re.sub(r"^(?:[偏正从]|WIND BLOWING FROM THE)|(?:方向吹来的|方吹来的)?[风風]$|[- ]", "", text)
    text = text.replace("東", "东")
    text = re.sub(r"^(..)偏(.)$", r"\2\1", text)
    text = _CHINESE.get(text, text)
    for word, letter in _LETTERS.items():
        text = text.replace(word, letter)
    return _POINTS.index(text) * 22.5 if text in _POINTS else np.nan
