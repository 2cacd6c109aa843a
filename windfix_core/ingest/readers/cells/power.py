"""Power from cells, and the flags that mark it as held back."""

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from windfix_core.base.messages import counted
from windfix_core.base.units import power_factor, power_unit_in
from windfix_core.ingest.readers.cells.values import (
    CODES,
    NEGATIVE_CODES,
    check_words,
    texts_of,
    to_numbers,
    without_thousands_marks,
)
from windfix_core.ingest.readers.reading import Reading

_CAPACITY = r"^(?P<number>\d*\.?\d+(?:[eE][+-]?\d+)?|\d+,\d\d?) *(?P<unit>[^\d,.]*)$"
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
        texts = without_thousands_marks(reading, texts_of(cells), has_decimal_commas=has_decimal_commas)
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


def to_capacities(reading: Reading, texts: pd.Series, stated: str | None) -> tuple[pd.Series, pd.Series]:
    """Return the numbers and the units of capacities. `stated` is the unit of those that have none."""
    parts = texts.str.extract(_CAPACITY).fillna("")
    numbers = to_numbers(parts["number"])
    own_units = parts["unit"].map(lambda text: power_unit_in(f"({text})") or "")
    is_wrong = numbers.isna() | ((parts["unit"] != "") & (own_units == ""))
    reading.refuse(is_wrong & (texts != ""), texts, "is not a capacity", "Write it like 49.5, or 49.5 MW.")
    units = own_units.mask(own_units == "", stated or "")
    # The settings know no unit of 10 MW.
    return numbers.mask(units == "10 MW", 10 * numbers), units.replace({"10 MW": "MW"})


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
