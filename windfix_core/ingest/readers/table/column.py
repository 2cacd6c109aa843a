"""One column of a table: what its header says, and what its cells look like."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from windfix_core.base.units import units_in
from windfix_core.ingest.readers.cells.dates import parse_moment, split_zone_letters
from windfix_core.ingest.readers.cells.values import texts_of
from windfix_core.ingest.readers.cells.words import Meaning, meaning_of, stated_units, zone_in
from windfix_core.ingest.readers.table.sheet import Sheet

_UNDER_A_NAME = {"speed", "direction", "u", "v", "other"}
_SAMPLE = 500


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    label: str
    """All that the header says of it."""
    meaning: Meaning
    cells: pd.Series

    @cached_property
    def sample(self) -> list[str]:
        """The first and the last cells."""
        cells = self.cells
        ends = cells if len(cells) <= 2 * _SAMPLE else pd.concat([cells.head(_SAMPLE), cells.tail(_SAMPLE)])
        return texts_of(ends).tolist()

    @cached_property
    def moments(self) -> list[datetime | None]:
        """The sample as times, well enough to compare columns. Whether the day is first is settled later."""
        found = {text: _rough_moment(text) for text in set(self.sample)}
        return [found[text] for text in self.sample]

    def has_date(self) -> bool:
        """Return whether its cells look like dates."""
        if is_datetime64_any_dtype(self.cells):
            return True
        return any(map(_rough_moment, list(dict.fromkeys(filter(None, self.sample)))[:5]))

    def has_clock(self) -> bool:
        """Return whether its dates have a time of day."""
        moments = map(_rough_moment, dict.fromkeys(self.sample))
        return any(moment and (moment.hour or moment.minute) for moment in moments)


def column_of(sheet: Sheet, number: int, is_translated: bool) -> Column:
    """Return one of a sheet's columns, with what its header says of it."""
    labels = sheet.labels[number]
    name = next(filter(None, labels), "")
    legend = re.compile(rf"[# ]*{re.escape(name)} *[=:](.*)")
    explained = [found[1] for row in sheet.above if name and (found := legend.match(" ".join(row)))]
    label = " ".join(labels + explained)
    meanings = [meaning_of(text) for text in labels if text]
    # What stands under a name is mostly a unit, and "mm" or "wmo code" must not pass for a role.
    telling = meanings[:1] + [each for each in meanings[1:] if is_translated or each.role in _UNDER_A_NAME]
    meaning = next((each for each in telling if each.role), meaning_of(name))
    if meaning.role == "speed" and any(each.words in ("風向", "风向", "direction") for each in meanings[1:]):
        meaning = replace(meaning, role="direction")  # It stands under the speed's name, in a merged cell.
    if meaning.role in ("speed", "direction") and any(
        each.role == "other" or each.words == "min" for each in meanings
    ):
        meaning = replace(meaning, role="other")
    unit = units_in(label) or [unit for text in labels[1:] for unit in stated_units(text)]
    height = next((each.height for each in meanings if each.height), None)
    zone = zone_in(" ".join(labels))
    side = next((each.side for each in meanings if each.side), None)
    meaning = replace(meaning, unit=unit[0] if unit else meaning.unit, zone=zone, height=height, side=side)
    return Column(name, label, meaning, sheet.cells[number].rename(name or f"column {number + 1}"))


def _rough_moment(text: str) -> datetime | None:
    text = split_zone_letters(text)[0]
    return parse_moment(text) or parse_moment(text, day_first=True)
