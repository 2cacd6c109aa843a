"""Telling a file's format from its content, and reading it."""

import errno
import importlib.util
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from windfix_core.base.arrow import TEXT, TIME
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted, install_advice
from windfix_core.base.tables import KEYS, MEASURED, MEMBER, SCHEMAS, SPREAD
from windfix_core.ingest.readers.cells.ids import is_formatted_number, member_id, tidy_id
from windfix_core.ingest.readers.documents.providers import json_sheets, xml_sheets
from windfix_core.ingest.readers.file_names import fields_by_pattern
from windfix_core.ingest.readers.grid.fields import Fields
from windfix_core.ingest.readers.grid.micaps import read_micaps_11
from windfix_core.ingest.readers.mosmix import mosmix_sheet
from windfix_core.ingest.readers.opening import head_of, read_text, unpacked
from windfix_core.ingest.readers.reading import OutOfRoom, Reading, option
from windfix_core.ingest.readers.table.binary import parquet_sheets, workbook_sheets
from windfix_core.ingest.readers.table.frames import Frame, frame_sheet
from windfix_core.ingest.readers.table.named import FORMATS, described_by_header, recognise
from windfix_core.ingest.readers.table.read import read_table
from windfix_core.ingest.readers.table.reshape import reshaped
from windfix_core.ingest.readers.table.sheet import Sheet
from windfix_core.ingest.readers.table.text import no_table, read_sheet
from windfix_core.ingest.readers.unread import refuse_unread

Content = Iterable[Sheet] | Fields
# In m/s. Packing may leave a zero a little above it.
_NO_GUST = 0.05
UNNAMED_STATION = "site"
"""The station of a frame that names none."""


def _require_grids(reading: Reading, *modules: str) -> None:
    if not all(map(importlib.util.find_spec, modules)):
        raise reading.error("GRIB and NetCDF need an extra", install_advice("grids"))


def _grib(reading: Reading, file: Path) -> Content:
    _require_grids(reading, "eccodes", "pyproj")
    from windfix_core.ingest.readers.grid.grib import read_grib

    return read_grib(reading, file)


def _netcdf(reading: Reading, file: Path) -> Content:
    _require_grids(reading, "xarray", "netCDF4", "pyproj")
    from windfix_core.ingest.readers.grid.netcdf import read_netcdf

    return read_netcdf(reading, file)


@dataclass(frozen=True)
class _Container:
    sign: bytes
    """A pattern that such a file starts with."""
    read: Callable[[Reading, Path], Content]


# What is none of these is a table in text: see table/named.py.
_CONTAINERS = {
    "parquet": _Container(rb"PAR1", parquet_sheets),
    "excel": _Container(rb"PK\x03\x04|\xd0\xcf\x11\xe0", workbook_sheets),
    "netcdf": _Container(rb"CDF[\x01\x02\x05]|\x89HDF", _netcdf),
    "grib": _Container(rb"(?s).{0,200}?GRIB...[\x01\x02]", _grib),
    "micaps11": _Container(rb"(?i)(?:\xef\xbb\xbf)?\s*diamond\s+11\s", read_micaps_11),
    "mosmix": _Container(
        rb"(?s)(?:\xef\xbb\xbf)?\s*(?=<).{0,1000}?<(?:\w+:)?kml\b",
        lambda reading, file: [mosmix_sheet(reading, file)],
    ),
}
# By the pattern that such a text starts with. The E format has tags too, but then a row that starts with @.
_DOCUMENTS = {
    r'\s*(?:\[\s*)?\{\s*["}]|\s*\[\s*\]\s*$': json_sheets,
    r"\s*<(?:\?xml|!DOCTYPE|(?!(?s:.*)\n@)[\w:.-]+(?:\s[^<>]*)?>\s*<)": xml_sheets,
}
# Libraries say so in their own words, and not all with a MemoryError.
_NO_MEMORY = re.compile(r"(?i)out of memory|memory allocation|cannot allocate|bad_alloc")
_OTHER_NAMES = {
    "csv": "table",
    "text": "table",
    "xls": "excel",
    "xlsx": "excel",
    "wrf": "netcdf",
    "asos": "iem",
}
FORMAT_NAMES = [*_CONTAINERS, *FORMATS, "json", "xml", "met-norway", "nws", "fmi"]


def read_file(reading: Reading) -> Iterator[pd.DataFrame | Fields]:
    """Yield tidy rows, a part at a time; or a grid's fields, which may need those of another file."""
    fields_by_pattern(reading)  # A file of another name is not even opened.
    with _opened(reading) as content:
        if isinstance(content, Fields):
            yield content
            return
        for sheet in content:
            yield from _tidy_parts(reading, sheet, reading.format_name)


def read_frame(reading: Reading, frame: Frame) -> Iterator[pd.DataFrame]:
    """Yield the tidy rows of a caller's frame. It passes the same checks as a file."""
    if frame.empty:
        raise reading.error("it has no rows", "Check how it was made.")
    with _explained(reading):
        sheet = replace(frame_sheet(frame), title=UNNAMED_STATION)
        yield from _tidy_parts(reading, sheet, _chosen_format(reading))


def _tidy_parts(reading: Reading, sheet: Sheet, format_name: str | None) -> Iterator[pd.DataFrame]:
    is_settled = format_name in FORMATS and (format_name != "table" or _chosen_format(reading))
    name = str(format_name) if is_settled else described_by_header(sheet)
    if name not in (format_name, "table"):
        reading.say(f"the columns are those of {name}")
    known = FORMATS[name]
    for part in reshaped(reading, sheet):
        yield finish(reading, read_table(reading, part, known))


def first_sheet(reading: Reading) -> Sheet:
    """Return the first table in a file."""
    with _opened(reading) as content:
        if isinstance(content, Fields):
            raise reading.error("it is a grid, not a table", "Give a CSV file or a workbook.")
        return next(iter(content))


def finish(reading: Reading, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the usable rows, in the tidy table's columns and types."""
    if reading.kind == "forecasts" and "source" not in rows:
        rows["source"] = reading.feed.source
        reading.say(f'the source is taken as "{reading.feed.source}"')
    for name in {"speed", "direction"} - set(rows.columns):
        rows[name] = np.nan
    others = [name for name in MEASURED[1:] if name in rows and name not in reading.predictors]
    needed = ["speed", *others] if reading.kind == "observations" else ["speed"]
    if reading.kind == "forecasts" and "gust" in rows and "gust" in reading.wanted.targets:
        rows["gust"] = _forecast_gusts(reading, rows)
        needed += ["gust"] if reading.wanted.takes_gusts_alone else []
    if blank := rows[needed].isna().all(axis="columns").sum():
        reading.say(f"left out {counted(blank, 'row')} with no usable {' or '.join(needed[:3])}")
    rows["station"] = _respelt(rows.station, lambda name: reading.spellings.get(tidy_id(name), tidy_id(name)))
    _warn_of_formatted_ids(reading, rows.station)
    if MEMBER in rows:
        rows[MEMBER] = _respelt(rows[MEMBER], member_id)
    ensemble = [MEMBER, SPREAD] if reading.kind == "forecasts" else []
    schema = SCHEMAS[reading.kind]
    further = [name for name in dict.fromkeys([*ensemble, *others, *reading.predictors]) if name in rows]
    types = {TEXT: "str", TIME: "datetime64[us, UTC]"}
    rows = rows[schema.names + further].astype({each.name: types.get(each.type, float) for each in schema})
    return rows.dropna(subset=KEYS[reading.kind]).dropna(subset=needed, how="all", ignore_index=True)


def _forecast_gusts(reading: Reading, rows: pd.DataFrame) -> pd.Series:
    """Return the gusts without the zeros of lead 0, where a model's maximum covers no time yet."""
    is_void = (rows.valid_time == rows.issue_time) & (rows.gust < _NO_GUST)
    if is_void.any():
        reading.say(f"left out {counted(is_void.sum(), 'gust')} of 0 at lead 0")
    if lacking := (rows.gust.isna() & rows.speed.notna() & (rows.valid_time > rows.issue_time)).sum():
        reading.say(f"{counted(lacking, 'row')} with a wind but no gust")
    return rows.gust.mask(is_void)


def _warn_of_formatted_ids(reading: Reading, ids: pd.Series) -> None:
    """Warn of new ids such as "22,105". They stay as they are, since a mark may be meant."""
    new = [name for name in ids.dropna().unique() if name not in reading.spellings]
    if odd := next(filter(is_formatted_number, new), None):
        reading.warn(
            f'ids are read as text, but some look like formatted numbers, such as "{odd}". '
            "Save them as plain digits, or list them as aliases under [stations]"
        )


def _respelt(ids: pd.Series, spell: Callable[[str], str]) -> pd.Series:
    changes = {name: spell(name) for name in ids.dropna().unique() if spell(name) != name}
    return ids.replace(changes) if changes else ids


@contextmanager
def _opened(reading: Reading) -> Iterator[Content]:
    """Yield a file's sheets or fields, and note its format."""
    with _explained(reading), unpacked(reading) as file:
        reading.format_name, content = _format_and_content(reading, file)
        reading.remarks.insert(0, f"read as {reading.format_name}")
        yield content


@contextmanager
def _explained(reading: Reading) -> Iterator[None]:
    try:
        yield
    except WindfixError:
        raise
    except Exception as error:  # Each library has errors of its own, and one file must not stop the rest.
        cause = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
        if isinstance(error, MemoryError) or _NO_MEMORY.search(cause):
            fix = "Free some memory, or split the file."
            raise OutOfRoom(f"The memory ran out while {reading.path} was read. {fix}") from error
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            fix = "Free some space in the folder for temporary files."
            raise OutOfRoom(f"The disk ran full while {reading.path} was read. {fix}") from error
        raise WindfixError(f"{reading.path} cannot be read: {cause}. Fix or replace the file.") from error


def _format_and_content(reading: Reading, file: Path) -> tuple[str, Content]:
    name = _chosen_format(reading)
    if not (head := head_of(file)):
        raise no_table(reading, 0)
    found = next((each for each, known in _CONTAINERS.items() if re.match(known.sign, head)), None)
    if container := name if name in _CONTAINERS else found:
        return container, _CONTAINERS[container].read(reading, file)
    if not name:
        refuse_unread(reading, head)
    text = read_text(reading, file)
    for sign, read_document in _DOCUMENTS.items():
        if re.match(sign, text[:20_000]):
            return read_document(reading, text)
    if name and name not in FORMATS:
        raise reading.error("it is neither JSON nor XML", f"Change {option('format')}.")
    name = name or recognise(text, has_columns="speed" in reading.feed.columns())
    return name, [read_sheet(reading, FORMATS[name].prepare(reading, text))]


def _chosen_format(reading: Reading) -> str | None:
    if not (asked := reading.feed.format) or asked == "auto":
        return None
    letters = re.sub(r"[-_ ]", "", asked.lower())
    for spelling, name in ({each: each for each in FORMAT_NAMES[::-1]} | _OTHER_NAMES).items():
        if letters == spelling.replace("-", ""):
            return name
    raise reading.error(
        f'there is no format "{asked}"', f"Set {option('format')} to one of: {', '.join(FORMAT_NAMES)}."
    )
