"""Which column plays which role."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from windfix_core.errors import WindfixError
from windfix_core.messages import listed
from windfix_core.readers.cells.values import texts_of
from windfix_core.readers.cells.words import LOCAL, Meaning, meaning_of, plain, zone_in, zone_named
from windfix_core.readers.reading import Reading, option
from windfix_core.readers.table.sheet import DATE, Sheet
from windfix_core.units import units_in

_UNDER_A_NAME = {"speed", "direction", "u", "v", "other"}


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    label: str
    """All that the header says of it."""
    meaning: Meaning
    cells: pd.Series


class Columns:
    def __init__(self, reading: Reading, sheet: Sheet) -> None:
        self.reading = reading
        under = {
            meaning_of(text).role for labels in sheet.labels for text in labels[1:] if len(text.encode()) > 3
        }
        is_translated = bool(under & {"time", "valid_time", "issue_time"} and under & {"speed", "u"})
        self.all = [_column(sheet, number, is_translated) for number in sheet.cells.columns]
        self.used: list[Column] = []
        self._settle_short_names()
        for role, name in reading.feed.columns().items():
            self._assign(role, name)
        if not any(map(self.having, ("time", "valid_time", "year", "lead"))):
            self._find_dates()
        if zone := self.first("zone"):
            self._apply_zone(zone)

    def having(self, role: str) -> list[Column]:
        return [column for column in self.all if column.meaning.role == role]

    def use(self, column: Column) -> pd.Series:
        self.used.append(column)
        return column.cells

    def named(self, name: str) -> Column | None:
        """By its name as written, or else in any case and without its unit and spaces."""
        name = plain(name)
        for same in (str, str.casefold, lambda text: re.sub(r"[(\[].*?[)\]]| ", "", text).casefold()):
            if len(found := [column for column in self.all if same(column.name) in (name, same(name))]) == 1:
                return found[0]
        return None

    def first(self, role: str) -> Column | None:
        return min(self.having(role), key=lambda column: column.meaning.rank, default=None)

    def candidates(self, role: str) -> list[Column]:
        """For a role of the wind: those for this kind of table, at the height asked for."""
        found = [each for each in self.having(role) if each.meaning.rank < 0]
        found = found or [each for each in self.having(role) if each.meaning.side == self.reading.kind]
        found = found or [each for each in self.having(role) if not each.meaning.side]
        height = self.reading.feed.height
        if isinstance(height, float) and any(
            each.meaning.height and each.meaning.rank >= 0 for each in found
        ):
            return [each for each in found if each.meaning.height == height]
        return [each for each in found if each.meaning.rank == min(other.meaning.rank for other in found)]

    def only(self, role: str) -> Column | None:
        found = self.candidates(role)
        if len(found) > 1:
            raise self.several(role, found)
        return found[0] if found else None

    def several(self, role: str, found: list[Column]) -> WindfixError:
        names = [f'"{column.name}"' for column in found]
        if len({name.casefold() for name in names}) == 1:
            return self.reading.error(
                f"it has two columns named {names[0]}", "Keep one, or rename the other."
            )
        wide = ", or --wide if each is a station or a lead" * (role == "speed")
        mend = f"Choose one with {option('column', f'{role}={names[0]}')}{wide}."
        return self.reading.error(f"several columns could be the {role}: {listed(names, 8)}", mend)

    def missing(self, role: str, more: str = "") -> WindfixError:
        found = listed((column.name for column in self.all if column.name), 12)
        mend = f"Name it with {option('column', f'{role}=NAME')}{more}."
        return self.reading.error(f'it has no column "{role}" (found: {found})', mend)

    def _set(self, column: Column, role: str | None, rank: int = 0) -> None:
        self.all[self.all.index(column)] = replace(
            column, meaning=replace(column.meaning, role=role, rank=rank)
        )

    def _assign(self, role: str, name: str) -> None:
        if name.lower() == "none" and not self.named(name):
            for other in self.having(role):
                self._set(other, "other")
            return
        if not (column := self.named(name)):
            found = listed((column.name for column in self.all), 12)
            raise self.reading.error(
                f'it has no column, or more than one, named "{name}" (found: {found})',
                f"Change {option('column')}.",
            )
        role = "time" if role == "date" else role
        self._set(column, role, -1)
        if role not in ("time", "valid_time", "issue_time"):
            for other in self.having(role):
                if other.meaning.rank >= 0:
                    self._set(other, "other")

    def _settle_short_names(self) -> None:
        """MM is a month and then a minute. DD is a day after a month, and else a direction."""
        for column in self.having("month")[1:]:
            self._set(column, "minute" if column.meaning.words == "mm" else None, 99)
        for column in self.having("direction"):
            if column.meaning.words in ("dd", "d") and self.having("month") and not self.having("day"):
                self._set(column, "day")

    def _apply_zone(self, zones: Column) -> None:
        """A column of zones counts as if the header had said it."""
        names = set(texts_of(zones.cells)) - {""}
        zone = zone_named(names.pop()) if len(names) == 1 else LOCAL
        for number, column in enumerate(self.all):
            self.all[number] = replace(
                column, meaning=replace(column.meaning, zone=column.meaning.zone or zone)
            )

    def _find_dates(self) -> None:
        for column in self.having("issue_time") if self.reading.kind == "observations" else ():
            self._set(column, "time")
        for column in self.having("row_number") + [each for each in self.all if not each.meaning.role]:
            top = [text for text in texts_of(column.cells.head(5)) if text]
            if top and all(map(DATE.match, top)):
                self._set(column, "time")


def _column(sheet: Sheet, number: int, is_translated: bool) -> Column:
    labels = sheet.labels[number]
    name = next(filter(None, labels), "")
    legend = re.compile(rf"[# ]*{re.escape(name)} *[=:](.*)")
    explained = [found[1] for row in sheet.above if name and (found := legend.match(" ".join(row)))]
    label, meanings = " ".join(labels + explained), [meaning_of(text) for text in labels if text]
    # What stands under a name is mostly a unit, and "mm" or "wmo code" must not pass for a role.
    telling = meanings[:1] + [each for each in meanings[1:] if is_translated or each.role in _UNDER_A_NAME]
    meaning = next((each for each in telling if each.role), meaning_of(name))
    if meaning.role in ("speed", "direction") and any(
        each.role == "other" or each.words == "min" for each in meanings
    ):
        meaning = replace(meaning, role="other")
    unit, height = units_in(label), next((each.height for each in meanings if each.height), None)
    zone, side = zone_in(" ".join(labels)), next((each.side for each in meanings if each.side), None)
    meaning = replace(meaning, unit=unit[0] if unit else meaning.unit, zone=zone, height=height, side=side)
    return Column(name, label, meaning, sheet.cells[number].rename(name))
