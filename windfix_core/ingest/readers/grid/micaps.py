"""MICAPS type 11: a grid of u and then one of v, in text."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from windfix_core.base.times import HOUR, parse_zone
from windfix_core.base.units import BEAUFORT, size_of
from windfix_core.ingest.readers.cells.dates import full_year
from windfix_core.ingest.readers.grid.fields import USUAL_LEVEL, Fields, Sampler, level_name
from windfix_core.ingest.readers.grid.stencil import on_parallels
from windfix_core.ingest.readers.opening import read_text
from windfix_core.ingest.readers.reading import Reading, option

_HEADER = re.compile(
    r"(?<!\S)(\d{2}|\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d+)\s+(-?[\d.]+)((?:\s+-?[\d.]+){8})\s"
)
_MISSING = 9999


def read_micaps_11(reading: Reading, file: Path) -> Fields:
    """Return the wind of a MICAPS file of type 11 at the sites."""
    text = re.sub(r"(?i)^\s*diamond\s+11", "", read_text(reading, file))
    if not (header := _HEADER.search(text[:2000])):
        raise reading.error("its MICAPS header is not whole", "Fetch the file again.")
    year, month, day, hour, lead = map(int, header.groups()[:5])
    _, _, west, east, first, last, columns, rows = map(float, header[7].split())
    values = np.array(text[header.end() :].split(), float)
    if len(values) != 2 * columns * rows:
        cause = f"it has {len(values):,} values, not the {2 * columns * rows:,.0f} that its header counts"
        raise reading.error(cause, "Is it cut short?")
    zone = reading.feed.timezone or "+08:00"
    unit = reading.feed.unit or "m/s"
    if unit == BEAUFORT:
        raise reading.error("Beaufort grades are read from tables only", f"Change {option('unit')}.")
    reading.say(f"its time is taken as {zone}, and its speeds as {unit}")
    issue = datetime(full_year(year), month, day, hour, tzinfo=parse_zone(zone)).astimezone(parse_zone("UTC"))

    sampler = Sampler(reading)
    level = _level(float(header[6]), text[: header.start()])
    sampler.choose_levels([level])
    longitudes = [np.linspace(west, east, int(columns))] * int(rows)
    stencil = sampler.checked(on_parallels(np.linspace(first, last, int(rows)), longitudes, sampler.sites))
    grids = np.where(np.abs(values) >= _MISSING, np.nan, values).reshape(2, -1) * size_of(unit)
    times = {"issue_time": issue, "valid_time": issue + lead * HOUR}
    for quantity, grid in zip("uv", grids, strict=True):
        sampler.add(quantity, level, times, stencil, grid[stencil.nodes], along_grid=False)
    return sampler.fields()


def _level(number: float, title: str) -> str:
    """Return the level. The header's number may be a pressure or a height, so the title goes first."""
    if metres := re.search(r"(\d+) ?(?:米|m(?![a-z/]))", title, re.I):
        return level_name(float(metres[1]))
    return f"{number:g} hPa" if 100 <= number <= 1000 and number != 999 else USUAL_LEVEL
