"""What the cells and the neighbours of a column say, where its name alone would mislead."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from windfix_core.base.units import BEAUFORT, size_of
from windfix_core.ingest.readers.cells import vocabulary
from windfix_core.ingest.readers.cells.values import is_word, to_numbers
from windfix_core.ingest.readers.table.column import Column

# In m/s. Whole knots and whole km/h of one wind differ by less.
_ROUNDING = 0.6
_DECIMAL_COMMA = re.compile(r"-?(?:\d+,(?:\d\d?|\d{4,})|0,\d+|[1-9]\d{0,2}(?:\.\d{3})+,\d+)")
_FEW_STATIONS = 20


def without_lookalikes(rivals: Sequence[Column]) -> list[Column]:
    """Return the columns that remain for one quantity without its flags, and its copies in other units."""
    found = [each for each in rivals if not any(_is_note_on(each, other) for other in rivals)]
    if len(found) > 1:
        found = [each for each in found if not _is_text(each)] or found
    return [each for at, each in enumerate(found) if not any(_is_copy(each, other) for other in found[:at])]


def is_measurement(station: Column, times: Sequence[Column]) -> bool:
    """Return whether a column such as "Pression_station" holds what is measured, and no ids."""
    words = station.meaning.words
    if not re.fullmatch(r".+ (?:station|turbine)", words) or re.search(r"\b(?:id|no|num\w*|code)\b", words):
        return False
    numbers = to_numbers(pd.Series(station.sample)).dropna()
    if numbers.empty or _is_text(station):
        return False
    if vocabulary.OF_A_STATION.search(words) or (numbers % 1 != 0).any():
        return True
    # Stations share their times, and a single series does not.
    is_one_series = len(set(zip(*(each.sample for each in times), strict=True))) == len(station.sample)
    return is_one_series and numbers.nunique() > _FEW_STATIONS


def has_decimal_commas(columns: Sequence[Column]) -> bool:
    """Return whether any cell of a table has a comma that cannot mark thousands."""
    return any(_DECIMAL_COMMA.fullmatch(text) for each in columns for text in each.sample)


def _is_note_on(column: Column, other: Column) -> bool:
    """Return whether a column is named like "wind_speed_Report_Type" beside "wind_speed"."""
    words = column.meaning.words
    rest = words.removeprefix(other.meaning.words)
    return rest != words and bool(vocabulary.NOTE_WORDS.fullmatch(rest.strip()))


def _is_text(column: Column) -> bool:
    """Return whether a column has words and no value. A blank one may be a sensor that has failed."""
    texts = set(column.sample)
    return any(map(is_word, texts)) and not any(re.match(r"[<>+-]?[.,]?\d", text) for text in texts)


def _is_copy(column: Column, other: Column) -> bool:
    """Return whether two columns are the same speeds under the same name, in two units."""
    unit = column.meaning.unit
    other_unit = other.meaning.unit
    if not (unit and other_unit) or unit == other_unit or column.meaning.words != other.meaning.words:
        return False
    if BEAUFORT in (unit, other_unit):
        return False
    speeds = to_numbers(pd.Series(column.sample)) * size_of(unit)
    other_speeds = to_numbers(pd.Series(other.sample)) * size_of(other_unit)
    apart = np.abs(speeds - other_speeds).dropna()
    return apart.empty or apart.median() < _ROUNDING
