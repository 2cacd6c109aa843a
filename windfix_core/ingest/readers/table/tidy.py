"""From a sheet of cells to tidy rows."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.tables import MEMBER
from windfix_core.ingest.readers.cells.ids import tidy_id
from windfix_core.ingest.readers.cells.values import texts_of, to_numbers, to_predictor
from windfix_core.ingest.readers.cells.words import meaning_of, plain, stated_units
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.notes import noted_unit, without_notes
from windfix_core.ingest.readers.table.series import require_one_station
from windfix_core.ingest.readers.table.sheet import Sheet
from windfix_core.ingest.readers.table.targets import read_targets
from windfix_core.ingest.readers.table.timing import read_times
from windfix_core.ingest.readers.table.wide import read_wide
from windfix_core.ingest.readers.table.wind import has_wind, read_wind


def tidy(
    reading: Reading, sheet: Sheet, unit: str | None = None, no_direction: Collection[float] = ()
) -> pd.DataFrame:
    """Return what the sheet has of the station, times, wind, other targets and predictors."""
    columns = Columns(reading, _one_height(reading, without_notes(reading, sheet)))
    unit = unit or _unit_in_rows(columns) or noted_unit(sheet)
    table = _identity(columns)
    if "station" in table and not reading.wanted.is_project:  # A project has them in its settings.
        _note_names(columns, table["station"])
    table |= read_times(columns, dict(table))
    if not table.keys() & {"valid_time", "lead"} and not (reading.feed.wide and "issue_time" in table):
        role = "valid_time" if reading.kind == "forecasts" else "time"
        raise columns.missing(role, ", or set --header-row N if those are not the names (0 for none)")
    for name in reading.predictors:
        if column := columns.named(name):
            table[name] = to_predictor(
                reading, columns.use(column), has_decimal_commas=columns.has_decimal_commas
            )
    if reading.feed.wide:
        rows = read_wide(columns, table, unit)
    else:
        rows = pd.DataFrame(table | _measured(columns, unit, no_direction), copy=False)
        require_one_station(columns, rows)
    if unused := [c.name for c in columns.all if c not in columns.used and c.meaning.role != "row_number"]:
        reading.say(f"columns not used: {listed(unused)}")
    return rows


def _measured(columns: Columns, unit: str | None, no_direction: Collection[float]) -> dict[str, pd.Series]:
    """Return the wind and the other targets. Observations of another target need no mean wind."""
    reading = columns.reading
    others = read_targets(columns, unit)
    is_wind_needed = reading.kind == "forecasts" and not (others and reading.wanted.takes_gusts_alone)
    if is_wind_needed or not (others or "speed" not in reading.wanted.targets):
        return read_wind(columns, unit, no_direction) | others
    if not others and not has_wind(columns):
        raise columns.missing(reading.wanted.targets[0])
    try:
        return (read_wind(columns, unit, no_direction) if has_wind(columns) else {}) | others
    except WindfixError:
        if "speed" in reading.wanted.targets or not others:
            raise
        reading.say(f"no mean wind is read, as it is not clear: set {option('column', 'speed=NAME')}")
        return others


def _one_height(reading: Reading, sheet: Sheet) -> Sheet:
    """Return the rows at the chosen height, if the table has a row for each height."""
    columns = Columns(reading, sheet)
    column = columns.first("height")
    height = reading.feed.height
    if not column or not isinstance(height, float):
        return sheet
    heights = to_numbers(texts_of(column.cells).str.rstrip("m米 "))
    if (heights == height).any():
        reading.say(f'the height is "{column.name}", and its rows at {height:g} m are read')
        return replace(sheet, cells=sheet.cells[heights == height])
    # Where the wind's names have heights, this column is something else, such as the ground's.
    is_in_names = any(each.meaning.height for each in columns.having("speed") + columns.having("u"))
    if heights.notna().any() and not is_in_names:
        found = listed((f"{each:g}" for each in heights.dropna().unique()), 20)
        cause = f'it has no row at {height:g} m: "{column.name}" is {found}'
        raise reading.error(cause, f"Change {option('height')}, or set --column height=none.")
    return sheet


def _unit_in_rows(columns: Columns) -> str | None:
    if not (column := columns.first("unit")):
        return None
    units = {unit for text in texts_of(column.cells).unique() for unit in stated_units(plain(text))}
    if len(units) > 1:
        raise columns.reading.error(
            f"its rows are in {listed(sorted(units))}", "Give each unit a file of its own."
        )
    return units.pop() if units else None


def _identity(columns: Columns) -> dict[str, pd.Series]:
    reading = columns.reading
    found = {}
    for role in ("station", "source", MEMBER) if reading.kind == "forecasts" else ("station",):
        if not (column := columns.first(role)):
            continue
        text = texts_of(column.cells)
        is_row_number = meaning_of(column.name).words in ("id", "编号") and text.is_unique and len(text) > 1
        if is_row_number and column.meaning.rank >= 0:
            continue
        cells = columns.use(column, role)
        if role != MEMBER:
            reading.refuse(text == "", cells, "is blank", f"Give every row a {role}.")
        # The apostrophe is how a spreadsheet, and windfix's own CSV, keep a name from being a formula.
        found[role] = (
            text.str.replace(r"^'([=+\-@\d])", r"\1", regex=True) if text.str.startswith("'").any() else text
        )
    return found


def _note_names(columns: Columns, ids: pd.Series) -> None:
    """Note the stations' names, if a column gives one to each id."""
    if not (column := columns.station_names()):
        return
    pairs = pd.DataFrame({"station": ids, "label": texts_of(column.cells)}).drop_duplicates()
    pairs = pairs[(pairs.label != "") & (pairs.label != pairs.station)]
    if len(pairs) and pairs.station.is_unique:
        columns.use(column, "station's name")
        columns.reading.station_names.update(zip(pairs.station.map(tidy_id), pairs.label, strict=True))
