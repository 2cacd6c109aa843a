"""Power from cells, and the flags that mark it as held back."""

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from windfix_core.base.messages import counted
from windfix_core.base.units import power_factor
from windfix_core.ingest.readers.cells.values import CODES, NEGATIVE_CODES, check_words, texts_of, to_numbers
from windfix_core.ingest.readers.reading import Reading

_GROUPED = r"-?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
_SPACED = "-?[1-9]\\d{0,2}(?:[ '\u00a0\u202f]\\d{3})+(?:[.,]\\d+)?"
_POINTED = r"-?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"
_SAVE_PLAIN = "Save the numbers without thousands marks, and with a decimal point."
_CODES = [*CODES, 32768, 65535]
_FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "是", "限电", "停机"], 1.0),
    **dict.fromkeys(["false", "f", "no", "n", "否", "正常"], 0.0),
}


def to_powers(
    reading: Reading, cells: pd.Series, stated: str | None, *, has_decimal_commas: bool
) -> pd.Series:
    """Return powers in the project's unit. `has_decimal_commas` is what the rest of their table shows."""
    numbers = to_numbers(cells)
    if not is_numeric_dtype(cells):
        texts = without_grouping(reading, texts_of(cells), has_decimal_commas=has_decimal_commas)
        numbers = to_numbers(texts)
        check_words(reading, cells, texts.where(numbers.isna(), ""), "is not a number", "Write it like 7.5")
    numbers = numbers.mask(np.isinf(numbers) | numbers.isin(reading.feed.missing_numbers()))
    # 999 kW is a sound reading, where others come near it.
    may_be_code = numbers.abs().isin(_CODES) | numbers.isin(NEGATIVE_CODES)
    is_code = may_be_code & ~numbers.between(0, 2 * numbers[~may_be_code].max())
    if is_code.any():
        codes = counted(is_code.sum(), "missing-value code")
        reading.say(f"left out {codes} of power, such as {numbers[is_code].iloc[0]:g}")
    return numbers.mask(is_code) * _factor(reading, stated)


def to_flags(reading: Reading, cells: pd.Series) -> pd.Series:
    """Return 1 or 0 for each cell. Any amount that was held back counts as 1, and a blank as 0."""
    texts = texts_of(cells).str.lower()
    numbers = to_numbers(cells).fillna(texts.map(_FLAGS))
    check_words(reading, cells, texts.where(numbers.isna(), ""), "is not yes or no", "Write it as 1 or 0")
    return 1.0 * (numbers > 0)


def without_grouping(reading: Reading, texts: pd.Series, *, has_decimal_commas: bool) -> pd.Series:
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
        is_bare = texts.str.fullmatch(r"[1-9]\d\d") & ~to_numbers(texts).isin(_CODES)
        if is_bare.any() and texts[has_point].str.endswith("0").any():
            reading.refuse_all(has_point, texts, "may have a decimal point, or mark thousands", _SAVE_PLAIN)
    texts = texts.mask(is_surely_pointed, texts.str.replace(".", ""))
    if not has_comma.any() or not texts[has_comma].str.fullmatch(_GROUPED).all():
        return texts
    if not texts.str.contains(r"\.\d|,.*,|^-?\d{2,3}$").any():
        reading.refuse_all(has_comma, texts, "may have a decimal comma, or mark thousands", _SAVE_PLAIN)
    return texts.str.replace(",", "")


def _factor(reading: Reading, stated: str | None) -> float:
    wanted = reading.wanted
    if not wanted.is_project:
        wanted.power_unit = wanted.power_unit or stated
    if not stated:
        reading.say(f"power is taken to be in {wanted.power_unit or 'the unit of the capacities'}")
        return 1.0
    if not wanted.power_unit:
        raise reading.error(
            f"its power is in {stated}, and the project's has no unit",
            f'Set unit under [power] in windfix.toml: "{stated}", unless earlier files had another.',
        )
    if (factor := power_factor(stated, wanted.power_unit)) is None:
        raise reading.error(
            f"its power is in {stated}, and the project's in {wanted.power_unit}",
            "Give all files as power, or all as a part of the capacity.",
        )
    converted = f", and is stored in {wanted.power_unit}" if factor != 1 else ""
    reading.say(f"power is in {stated}{converted}")
    return factor
