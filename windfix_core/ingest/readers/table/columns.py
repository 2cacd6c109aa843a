"""Which column plays which role."""

import re
from dataclasses import replace
from functools import cached_property

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.tables import MEASURED
from windfix_core.ingest.readers.cells.dates import parse_moment
from windfix_core.ingest.readers.cells.values import texts_of
from windfix_core.ingest.readers.cells.words import LOCAL, meaning_of, plain, zone_named
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table.column import Column, column_of
from windfix_core.ingest.readers.table.evidence import has_decimal_commas, is_measurement, without_lookalikes
from windfix_core.ingest.readers.table.sheet import DATE, Sheet

BY_CONTENT = 1000
"""The rank of a column that is known to hold times by its cells alone."""


class Columns:
    def __init__(self, reading: Reading, sheet: Sheet) -> None:
        self.reading = reading
        under = {
            meaning_of(text).role for labels in sheet.labels for text in labels[1:] if len(text.encode()) > 3
        }
        is_translated = bool(under & {"time", "valid_time", "issue_time"} and under & {"speed", "u"})
        self.all = [column_of(sheet, number, is_translated) for number in sheet.cells.columns]
        self.used: list[Column] = []
        self._settle_short_names()
        for role, name in reading.feed.columns().items():
            # The first two are gone once each parameter has a column. The others may be in another file.
            if role not in ("parameter", "value", *MEASURED[1:]) or self.given(name):
                self._assign(role, name)
        if not (self.having("valid_time") or self.having("lead")):
            self._find_dates()
        self._settle_stations()
        if zone := self.first("zone"):
            self._apply_zone(zone)

    @cached_property
    def has_decimal_commas(self) -> bool:
        """Whether the table writes its decimals with a comma."""
        return has_decimal_commas(self.all)

    def having(self, role: str) -> list[Column]:
        """Return the columns that have a role."""
        return [column for column in self.all if column.meaning.role == role]

    def use(self, column: Column, role: str = "") -> pd.Series:
        """Return a column's cells, and note that it is used."""
        self.used.append(column)
        if role:
            self.reading.say(f'the {role} is "{column.cells.name}"')
        return column.cells

    def named(self, name: str) -> Column | None:
        """Return a column by its name as written, or else in any case and without its unit and spaces."""
        name = plain(name)
        for same in (str, str.casefold, lambda text: re.sub(r"[(\[].*?[)\]]| ", "", text).casefold()):
            if len(found := [column for column in self.all if same(column.name) in (name, same(name))]) == 1:
                return found[0]
        return None

    def first(self, role: str) -> Column | None:
        """Return the best named column with a role, if there is one."""
        return min(self.having(role), key=lambda column: column.meaning.rank, default=None)

    def station_names(self) -> Column | None:
        """Return the column of the stations' names, if there is one beside that of their ids."""
        others = [each for each in self.all if each is not self.first("station")]
        found = [each for each in others if meaning_of(each.name).role == "station"]
        return next((each for each in found if re.search("name|名", each.meaning.words)), None)

    def given(self, name: str) -> Column | None:
        """Return the column that an option names, or else numbers from 1."""
        numbered = {str(number): column for number, column in enumerate(self.all, 1)}
        return self.named(name) or numbered.get(name)

    def for_this_kind(self, role: str) -> list[Column]:
        """Return the columns with a role that suit this kind of table."""
        found = [each for each in self.having(role) if each.meaning.rank < 0]
        found = found or [each for each in self.having(role) if each.meaning.side == self.reading.kind]
        return found or [each for each in self.having(role) if not each.meaning.side]

    def candidates(self, role: str) -> list[Column]:
        """Return the best named columns for a role of the wind, at the height asked for."""
        found = self.for_this_kind(role)
        height = self.reading.feed.height
        if isinstance(height, float) and any(
            each.meaning.height and each.meaning.rank >= 0 for each in found
        ):
            found = [each for each in found if each.meaning.height == height]
        best = [each for each in found if each.meaning.rank == min(other.meaning.rank for other in found)]
        return without_lookalikes(best)

    def only(self, role: str) -> Column | None:
        """Return the one candidate for a role, or None. Several are an error."""
        found = self.candidates(role)
        if len(found) > 1:
            raise self.several(role, found)
        return found[0] if found else None

    def several(self, role: str, found: list[Column]) -> WindfixError:
        """Return the error for several columns that could have one role."""
        names = [f'"{column.name}"' for column in found]
        role = {"hour": "time", "grade": "speed"}.get(role, role)
        if len({name.casefold() for name in names}) == 1:
            fix = f"Choose one by its number: {option('column', f'{role}={self.all.index(found[0]) + 1}')}."
            return self.reading.error(f"it has two columns named {names[0]}", fix)
        wide = ", or --wide if each is a station or a lead" if role == "speed" else ""
        if len({column.meaning.height for column in found} - {None}) > 1:
            wide += ", or --height"
        fix = f"Choose one with {option('column', f'{role}={names[0]}')}{wide}."
        return self.reading.error(f"several columns could be the {role}: {listed(names, 8)}", fix)

    def missing(self, role: str, more: str = "") -> WindfixError:
        """Return the error for a role that no column has."""
        found = listed((column.name for column in self.all if column.name), 12)
        fix = f"Name it with {option('column', f'{role}=NAME')}{more}."
        return self.reading.error(f'it has no column "{role}" (found: {found})', fix)

    def _set(self, column: Column, role: str | None, rank: int = 0) -> None:
        self.all[self.all.index(column)] = replace(
            column, meaning=replace(column.meaning, role=role, rank=rank)
        )

    def _assign(self, role: str, name: str) -> None:
        if name.lower() == "none" and not self.named(name):
            for other in self.having(role):
                self._set(other, "other")
            return
        if not (column := self.given(name)):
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
        """Take a second MM as the minute, and DD as the day if there is a month without one."""
        for column in self.having("month")[1:]:
            self._set(column, "minute" if column.meaning.words == "mm" else None, 99)
        for column in self.having("direction"):
            if column.meaning.words in ("dd", "d") and self.having("month") and not self.having("day"):
                self._set(column, "day")

    def _settle_stations(self) -> None:
        """Take the role of station from measurements, such as the pressure at the station."""
        roles = ("issue_time", "valid_time", "time", "lead", "year", "month", "day", "hour", "minute")
        times = [column for role in roles for column in self.having(role)]
        for column in self.having("station"):
            if column.meaning.rank >= 0 and is_measurement(column, times):
                self._set(column, None)

    def _apply_zone(self, zones: Column) -> None:
        """Apply a column of zones as if the header had stated the zone."""
        names = set(texts_of(zones.cells)) - {""}
        zone = zone_named(names.pop()) if len(names) == 1 else LOCAL
        for number, column in enumerate(self.all):
            self.all[number] = replace(
                column, meaning=replace(column.meaning, zone=column.meaning.zone or zone)
            )

    def _find_dates(self) -> None:
        """Settle by their cells which columns hold times, where their names say nothing or mislead."""
        for column in self.having("time"):
            # TS is also the ground's temperature.
            if column.meaning.words in ("ts", "ds") and column.meaning.rank >= 0 and not column.has_date():
                self._set(column, None)
        is_timed = bool(self.having("time") or self.having("year"))
        if self.reading.kind == "observations" and not is_timed:
            for column in self.having("issue_time"):
                self._set(column, "time")
        for column in self.having("row_number") + [each for each in self.all if not each.meaning.role]:
            # Beside a known time, a column such as the sunrise's is no rival.
            if is_timed and not (column.meaning.role or re.search("time|date|utc", column.meaning.words)):
                continue
            top = [text for text in texts_of(column.cells.head(5)) if text]
            if top and all(DATE.match(text) or _is_packed_time(text) for text in top):
                self._set(column, "time", BY_CONTENT)


def _is_packed_time(text: str) -> bool:
    return bool(re.fullmatch(r"(?:19|20)\d{8}(?:\d\d){0,2}", text) and parse_moment(text))
