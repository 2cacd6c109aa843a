"""A table of stations: their ids, coordinates and heights."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from windfix_core.errors import WindfixError
from windfix_core.readers.cells.ids import tidy_id
from windfix_core.readers.cells.values import texts_of, to_numbers
from windfix_core.readers.formats import first_sheet
from windfix_core.readers.reading import Reading
from windfix_core.readers.table.columns import Columns
from windfix_core.settings.feed import Feed, parse_sites

_RANGES = {"latitude": (-90, 90), "longitude": (-180, 360), "height": (0, 9000), "elevation": (-500, 9000)}


def read_sites(texts: Sequence[str]) -> dict[str, dict[str, Any]]:
    try:
        sites = parse_sites(texts)
    except ValueError as error:
        raise WindfixError(f"--site: {error}.") from None
    return {tidy_id(name): {"latitude": north, "longitude": east} for name, (north, east) in sites.items()}


def read_stations(path: Path) -> dict[str, dict[str, Any]]:
    """The `[stations]` settings."""
    reading = Reading(path, "stations", Feed(path=str(path)))
    columns = Columns(reading, first_sheet(reading))
    ids = columns.first("station")
    if not (ids and columns.first("latitude") and columns.first("longitude")):
        found = ", ".join(column.name for column in columns.all)
        raise reading.error(f"it lacks an id, latitude or longitude (found: {found})", "Name the columns so.")
    names = texts_of(ids.cells).map(tidy_id)
    names = names[names != ""]
    reading.refuse(names.duplicated(), names, "comes twice", "Keep one row for each station.")
    stations: dict[str, dict[str, Any]] = {name: {} for name in names}
    for role, (least, most) in _RANGES.items():
        if column := columns.first(role):
            cells = column.cells[names.index]
            numbers = to_numbers(cells)
            is_needed = (texts_of(cells) != "") | role.endswith("tude")
            mend = "Write degrees and metres as plain numbers. Are latitude and longitude swapped?"
            reading.refuse(
                is_needed & ~numbers.between(least, most), cells, f"is not from {least} to {most}", mend
            )
            for name, number in zip(names[is_needed], numbers[is_needed], strict=True):
                stations[name][role] = number
    return stations
