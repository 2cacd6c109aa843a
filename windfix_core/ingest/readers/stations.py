"""A table of stations: their ids, names, coordinates, heights and capacities."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.feed import Feed, parse_sites
from windfix_core.base.units import power_unit_in
from windfix_core.ingest.readers.cells.ids import tidy_id
from windfix_core.ingest.readers.cells.power import to_capacities
from windfix_core.ingest.readers.cells.values import texts_of, to_numbers, without_thousands_marks
from windfix_core.ingest.readers.formats import first_sheet
from windfix_core.ingest.readers.reading import Reading
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import Columns

logger = logging.getLogger(__name__)

_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "height": (0, 9000),
    "elevation": (-500, 9000),
    "model_elevation": (-500, 9000),
}


def read_sites(texts: Sequence[str], option: str = "--site") -> dict[str, dict[str, Any]]:
    """Return the `[stations]` settings that --site gives."""
    try:
        sites = parse_sites(texts)
    except ValueError as error:
        raise WindfixError(f"{option}: {error}.") from None
    return {tidy_id(name): {"latitude": north, "longitude": east} for name, (north, east) in sites.items()}


def read_stations(path: Path) -> dict[str, dict[str, Any]]:
    """Return the `[stations]` settings that a table gives."""
    reading = Reading(path, "stations", Feed(path=str(path)))
    columns = Columns(reading, first_sheet(reading))
    ids = columns.first("station")
    capacities = columns.first("capacity")
    labels = columns.station_names()
    plain_ids = None if labels else _ids_beside_names(columns)
    if plain_ids:
        labels = ids
        ids = plain_ids
    has_places = columns.first("latitude") and columns.first("longitude")
    has_only_names = labels and not (columns.first("latitude") or columns.first("longitude"))
    if not (ids and (capacities or has_places or has_only_names)):
        found = ", ".join(column.name for column in columns.all)
        fix = "Name the columns so. A table of names or capacities needs no coordinates."
        raise reading.error(f"it lacks an id, latitude or longitude (found: {found})", fix)
    names = texts_of(ids.cells).map(tidy_id)
    names = names[names != ""]
    reading.refuse(names.duplicated(), names, "comes twice", "Keep one row for each station.")
    stations: dict[str, dict[str, Any]] = {name: {} for name in names}
    for row, label in texts_of(labels.cells[names.index]).items() if labels else ():
        if label:
            stations[names[row]]["name"] = label
    if plain_ids:
        logger.info(f'{path}: the stations are those of "{plain_ids.name}", and their names are aliases')
        _add_names_as_aliases(stations)
    for role, (least, most) in _RANGES.items():
        if column := columns.first(role):
            cells = column.cells[names.index]
            is_angle = role in ("latitude", "longitude")
            if not is_angle:
                commas = columns.has_decimal_commas
                cells = without_thousands_marks(reading, texts_of(cells), has_decimal_commas=commas)
            numbers = to_numbers(cells)
            is_needed = (texts_of(cells) != "") | (is_angle and not capacities)
            fix = "Write degrees and metres as plain numbers. Are latitude and longitude swapped?"
            reading.refuse(
                is_needed & ~numbers.between(least, most), cells, f"is not from {least} to {most}", fix
            )
            for name, number in zip(names[is_needed], numbers[is_needed], strict=True):
                stations[name][role] = number
    for row, capacity in _capacities(columns, capacities, names.index).items() if capacities else ():
        stations[names[row]]["capacity"] = capacity
    return stations


def _ids_beside_names(columns: Columns) -> Column | None:
    """Return the column "id" of a table whose stations are in "name" too, unless it only numbers the rows."""
    names = columns.first("station")
    ids = next((each for each in columns.having("station") if each.meaning.words in ("id", "编号")), None)
    if not (names and ids and re.search("name|名", names.meaning.words)):
        return None
    numbers = to_numbers(ids.cells[texts_of(names.cells) != ""])
    if numbers.min() in (0, 1) and (numbers.diff().iloc[1:] == 1).all():
        return None
    return ids if (texts_of(ids.cells[numbers.index]) != "").all() else None


def _add_names_as_aliases(stations: dict[str, dict[str, Any]]) -> None:
    """Let files go by either, since a table of values with both columns is read by its names."""
    names = {station: tidy_id(about["name"]) for station, about in stations.items() if "name" in about}
    counts = Counter([*names.values(), *stations])
    for station, name in names.items():
        if counts[name] == 1:
            stations[station]["aliases"] = [name]


def _capacities(columns: Columns, column: Column, rows: pd.Index) -> dict[int, float | str]:
    """Return the capacity of each row that has one, with the unit that its cell or the header states."""
    reading = columns.reading
    texts = texts_of(column.cells[rows])
    if columns.has_decimal_commas:
        texts = without_thousands_marks(reading, texts, has_decimal_commas=True)
    texts = texts[texts != ""]
    numbers, units = to_capacities(reading, texts, power_unit_in(column.label))
    reading.refuse(numbers == 0, texts, "is not a capacity", "Write it like 49.5, or 49.5 MW.")
    return {row: f"{number:.12g} {units[row]}" if units[row] else number for row, number in numbers.items()}
