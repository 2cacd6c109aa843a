"""Numbers and speeds from cells, with their units, flags and missing-value codes."""

import re

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_numeric_dtype

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted
from windfix_core.base.units import BEAUFORT, SPEED_UNIT, size_of, units_in
from windfix_core.ingest.readers.cells.beaufort import middle_of_grade
from windfix_core.ingest.readers.cells.words import plain
from windfix_core.ingest.readers.reading import Reading, option

NUMBER = re.compile(r"[+\-−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
# Above any mean wind ever measured.
MAX_SPEED = 90.0
_BLANK = re.compile(
    r"[-–—/\\*?._x ]*|n\.?/?a\.?n?|#.*|null|none|nil|mm?|missing|n/?d|\\n"
    r"|[+-]?inf|err(?:or)?|缺测?|缺失|无(?:数据|效)?",
    re.I,
)
CALM = re.compile(r"c|calm(?:, no wind)?|静风?|无风|静穏", re.I)
CODES = [999, 999.9, 9999, 9999.9, 99999, 999999, 999998, 32766, 32767, 32744, 6999, 7999]
NEGATIVE_CODES = [-99, -99.9, -99.99]
_GROUPED = r"-?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
_SPACED = "-?[1-9]\\d{0,2}(?:[ '\u00a0\u202f]\\d{3})+(?:[.,]\\d+)?"
_POINTED = r"-?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"
_SAVE_PLAIN = "Save the numbers without thousands marks, and with a decimal point."


def texts_of(cells: pd.Series) -> pd.Series:
    """Return cells as text without outer spaces. A missing one is empty."""
    text = cells.astype("str").fillna("").str.strip()
    return text.str.removesuffix(".0") if is_float_dtype(cells) else text


def to_numbers(cells: pd.Series) -> pd.Series:
    """Return cells as numbers, with NaN for whatever is no plain number."""
    if is_numeric_dtype(cells):
        return cells.astype("float64")
    codes, texts = pd.factorize(texts_of(cells))
    return pd.Series(np.array([to_number(text) for text in texts.tolist()], float)[codes], cells.index)


def to_number(text: str) -> float:
    """Return the number in a text, or NaN. Its decimal mark may be a comma."""
    text = text if text.isascii() else plain(text).replace("−", "-")
    text = text.removeprefix("'")
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else np.nan


def without_thousands_marks(reading: Reading, texts: pd.Series, *, has_decimal_commas: bool) -> pd.Series:
    """Return numbers without their thousands marks.

    A point or a comma is such a mark if it always could be, and the table shows that it marks no decimals.
    """
    texts = texts.mask(texts.str.fullmatch(_SPACED), texts.str.replace(r"[^\d.,-]", "", regex=True))
    has_comma = texts.str.contains(",", regex=False)
    has_point = texts.str.contains(r"\d\.\d")
    is_pointed = texts.str.fullmatch(_POINTED)
    is_surely_pointed = is_pointed & texts.str.contains(r"\..*[.,]")
    if is_pointed[has_point].all():
        if has_decimal_commas or is_surely_pointed.any():
            return texts.mask(is_pointed, texts.str.replace(".", ""))
        # Whatever writes 2.4 as 2.400 would not write 950 without decimals.
        is_bare = texts.str.fullmatch(r"[1-9]\d\d") & ~to_numbers(texts).isin(CODES)
        if is_bare.any() and texts[has_point].str.endswith("0").any():
            reading.refuse_all(has_point, texts, "may have a decimal point, or mark thousands", _SAVE_PLAIN)
    texts = texts.mask(is_surely_pointed, texts.str.replace(".", ""))
    if not has_comma.any() or not texts[has_comma].str.fullmatch(_GROUPED).all():
        return texts
    if not texts.str.contains(r"\.\d|,.*,|^-?\d{2,3}$").any():
        reading.refuse_all(has_comma, texts, "may have a decimal comma, or mark thousands", _SAVE_PLAIN)
    return texts.str.replace(",", "")


def is_word(text: str) -> bool:
    """Return whether a cell is neither a number, nor a calm, nor a usual sign for a missing value."""
    return not (NUMBER.fullmatch(text) or CALM.fullmatch(text) or _BLANK.fullmatch(plain(text)))


def to_predictor(reading: Reading, cells: pd.Series, *, has_decimal_commas: bool) -> pd.Series:
    """Return a predictor's cells as numbers. A fault in them is reported, but never costs the wind."""
    numbers = to_numbers(cells)
    if not is_numeric_dtype(cells):
        texts = texts_of(cells)
        try:
            texts = without_thousands_marks(reading, texts, has_decimal_commas=has_decimal_commas)
        except WindfixError:
            reading.doubt(f'"{cells.name}" is taken to have decimals, though its marks may be for thousands')
        numbers = to_numbers(texts)
        unread = texts[numbers.isna() & ~texts.isin(reading.feed.missing_words())]
        if word := next(filter(is_word, unread.unique()), None):
            reading.say(f'left out the cells of "{cells.name}" that are no numbers, such as "{word}"')
    return numbers.mask(np.isinf(numbers) | numbers.isin(reading.feed.missing_numbers()))


def to_speeds(reading: Reading, cells: pd.Series, stated: str | None, *, signed: bool = False) -> pd.Series:
    """Return speeds in m/s. `stated` is the unit that the file gives, and `signed` is for a component."""
    if (reading.feed.unit or stated) == BEAUFORT:
        return _from_grades(reading, cells, stated)
    # Only in a small unit, such as cm/s, can a wind reach a thousand.
    if 1000 * size_of(reading.feed.unit or stated or "m/s") < MAX_SPEED and not is_numeric_dtype(cells):
        cells = without_thousands_marks(reading, texts_of(cells), has_decimal_commas=False)
    numbers = to_numbers(cells)
    with_unit = pd.Series(np.nan, cells.index)
    if not is_numeric_dtype(cells) and numbers.isna().any():
        words = texts_of(cells).where(numbers.isna(), "")
        with_unit = words.map({text: _speed_with_unit(text) for text in words.unique()}).astype(float)
        check_words(reading, cells, words.where(with_unit.isna(), ""), "is not a number", "Write it like 7.5")
    unit = _unit(reading, stated) if numbers.notna().any() else "m/s"
    size = numbers.abs()
    is_code = (
        size.isin(CODES)
        | np.isinf(numbers)
        | numbers.isin([*NEGATIVE_CODES, *reading.feed.missing_numbers()])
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
    impossible = outside(reading, speeds, "speed", -MAX_SPEED if signed else 0, MAX_SPEED)
    return speeds if reading.kind == "observations" and not signed else speeds.mask(impossible)


def _from_grades(reading: Reading, cells: pd.Series, stated: str | None) -> pd.Series:
    if stated not in (None, BEAUFORT):
        reading.overruled.add("unit")
    numbers = to_numbers(cells)
    is_code = numbers.abs().isin([99, *CODES]) | numbers.isin(reading.feed.missing_numbers())
    texts = texts_of(cells).mask(is_code, "")
    grades = {text: middle_of_grade("0" if CALM.fullmatch(text) else text) for text in texts.unique()}
    speeds = texts.map(grades).astype(float)
    fix = f"If these are speeds, set {option('unit', 'm/s')}"
    check_words(reading, cells, texts.where(speeds.isna(), ""), "is not a Beaufort grade", fix)
    reading.say("speeds are Beaufort grades, each taken at its middle")
    return speeds


def _speed_with_unit(text: str) -> float:
    if CALM.fullmatch(text):
        return 0.0
    number = NUMBER.match(text := plain(text))
    unit = text[number.end() :].strip() if number else ""
    return (
        to_number(number[0]) * size_of(units_in(unit)[0]) if number and SPEED_UNIT.fullmatch(unit) else np.nan
    )


def _unit(reading: Reading, stated: str | None) -> str:
    if reading.needs_unit and not (reading.feed.unit or stated):
        raise reading.error(
            "it does not state the unit of its speeds", f"Set {option('unit', 'm/s')}, or another."
        )
    unit = reading.feed.unit or stated or "m/s"
    if stated and unit != stated:
        reading.overruled.add("unit")
        reading.say(f"speeds are taken as {unit}, as set, though the file says {stated}")
    else:
        reading.say(f"speeds are in {unit}" if stated else f"speeds are taken as {unit}")
    return unit


def check_words(reading: Reading, cells: pd.Series, words: pd.Series, cause: str, fix: str) -> None:
    """Check the cells that are not plain numbers.

    A number with a flag is left out, as the flag may mean that it is bad. Any other word is a fault.
    """
    odd = words.isin([text for text in words.unique() if not _BLANK.fullmatch(plain(text))])
    odd &= ~words.isin(reading.feed.missing_words())
    flagged = odd & words.str.fullmatch(r"[<>*]? ?-?[\d.,]+ ?(?:\(.{1,3}\)|[A-Za-z*#?]{1,2})?")
    flagged &= ~words.str.fullmatch(r"[\d.,]+")
    if flagged.sum() > len(cells) / 2:
        flagged[:] = False
    fix += f". If it stands for no value, name it with {option('missing')}. For another column: --column."
    reading.refuse(odd & ~flagged, cells, cause, fix)
    if flagged.any():
        reading.say(f'left out {counted(flagged.sum(), "flagged value")}, such as "{words[flagged].iloc[0]}"')


def outside(reading: Reading, numbers: pd.Series, noun: str, least: float, most: float) -> pd.Series:
    """Return which numbers lie outside a range, and remark on them."""
    impossible = numbers.notna() & ~numbers.between(least, most)
    if impossible.any():
        reading.say(
            f"{counted(impossible.sum(), noun)} outside {least:g} to {most:g} taken as missing "
            f"(first: {numbers[impossible].iloc[0]:g} in row {impossible.idxmax()})"
        )
    return impossible
