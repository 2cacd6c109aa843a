"""From a sheet of cells to tidy rows."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from windfix_core.errors import counted, listed
from windfix_core.readers.reading import Reading, option
from windfix_core.readers.table.clock import to_leads
from windfix_core.readers.table.columns import Columns
from windfix_core.readers.table.sheet import Sheet
from windfix_core.readers.table.timing import read_times
from windfix_core.readers.table.values import texts_of, to_numbers
from windfix_core.readers.table.wind import read_wide, read_wind
from windfix_core.readers.table.words import meaning_of, plain
from windfix_core.units import units_in

_TIMES = ("time", "valid_time", "issue_time", "lead", "year")
_LEAD = re.compile(
    r"(?:lead|step|fh?|t|h|时效)?[ _]?\+?(\d{1,4}(?:\.\d+)?) ?_?(h|hr|hours?|min|小?时|分钟)?", re.I
)


def tidy(
    reading: Reading, sheet: Sheet, unit: str | None = None, no_direction: Collection[float] = ()
) -> pd.DataFrame:
    """What the sheet has of the station, times, wind and predictors."""
    columns = Columns(reading, _without_notes(reading, sheet))
    noted = set(units_in(plain(" ".join(cell for row in sheet.above for cell in row))))
    unit = unit or (noted.pop() if len(noted) == 1 else None)
    table = _identity(columns)
    table |= read_times(columns, list(table.values()))
    if not table.keys() & {"valid_time", "lead"} and not (reading.feed.wide and "issue_time" in table):
        raise columns.missing("valid_time" if reading.kind == "forecasts" else "time")
    for name in reading.predictors:
        if column := columns.named(name):
            numbers = to_numbers(columns.use(column))
            table[name] = numbers.mask(np.isinf(numbers) | numbers.isin(reading.feed.missing or ()))
    if reading.feed.wide:
        rows = _stacked(reading, table, read_wide(columns, unit))
    else:
        rows = pd.DataFrame(table | read_wind(columns, unit, no_direction), copy=False)
    if unused := [c.name for c in columns.all if c not in columns.used and c.meaning.role != "row_number"]:
        reading.say(f"columns not used: {listed(unused)}")
    return rows


def _without_notes(reading: Reading, sheet: Sheet) -> Sheet:
    """Without blank rows, repeated headers, and the totals and notes at the end."""
    cells = sheet.cells
    if not all(map(is_string_dtype, cells.dtypes)):
        return sheet
    columns = Columns(reading, sheet)
    times = [column.cells for role in _TIMES for column in columns.having(role)]
    if not times:
        return sheet
    timeless = ~np.logical_or.reduce(
        [each.str.match(r"\s*(?:\S{0,9} ?){0,2}\d").to_numpy(bool) for each in times]
    )
    if not timeless.any() or timeless.all():
        return sheet
    rest = cells[timeless].apply(lambda column: column.str.strip())
    is_last = rest.index > cells.index[~timeless][-1]
    # A value with no time is a fault, unless it is named at the end, as a mean or a total is.
    is_header = (rest == [labels[0] for labels in sheet.labels]).mean(axis="columns") > 0.5
    numbers = rest.apply(to_numbers).notna()
    is_named = (rest.iloc[:, 0] != "") & ~numbers.iloc[:, 0] & ~rest.iloc[:, 0].isin(cells.iloc[~timeless, 0])
    notes = rest[~numbers.any(axis="columns") | is_header | (is_last & is_named)]
    if written := notes.index[(notes != "").any(axis="columns")].tolist():
        reading.say(f"left out {counted(len(written), 'row')} of notes or totals (first: row {written[0]})")
    return replace(sheet, cells=cells.drop(notes.index))


def _identity(columns: Columns) -> dict[str, pd.Series]:
    reading, found = columns.reading, {}
    for role in ("station", "source") if reading.kind == "forecasts" else ("station",):
        if not (column := columns.first(role)):
            continue
        text = texts_of(column.cells)
        is_row_number = meaning_of(column.name).words in ("id", "编号") and text.is_unique and len(text) > 1
        if is_row_number and column.meaning.rank >= 0:
            continue
        reading.refuse(text == "", columns.use(column), "is blank", f"Give every row a {role}.")
        # The apostrophe is how a spreadsheet, and windfix's own CSV, keep a name from being a formula.
        found[role] = (
            text.str.replace(r"^'([=+\-@\d])", r"\1", regex=True) if text.str.startswith("'").any() else text
        )
        if column.name != role:
            reading.say(f'the {role} is "{column.name}"')
    return found


def _stacked(
    reading: Reading, table: dict[str, pd.Series], winds: dict[str, dict[str, pd.Series]]
) -> pd.DataFrame:
    leads = [_LEAD.fullmatch(name) for name in winds]
    has_valid_time = "lead" in table or table.keys() >= {"issue_time", "valid_time"}
    is_marked = all(lead and (lead[2] or re.match(r"lead|step|时效|t?\+", lead[0], re.I)) for lead in leads)
    if (
        reading.kind == "forecasts"
        and not has_valid_time
        and (is_marked or {"issue_time", "station"} & table.keys())
    ):
        if not all(leads):
            odd = next(name for name, lead in zip(winds, leads, strict=True) if not lead)
            raise reading.error(
                f'its column "{odd}" is no lead', 'Name the leads like "24h", and remove other columns.'
            )
        if "valid_time" in table:
            table["issue_time"] = table.pop("valid_time")
        texts = pd.Series([lead[1] + (lead[2] or "") for lead in leads if lead], name="the column")
        role, values = "lead", to_leads(reading, texts, "").tolist()
    elif "station" in table:
        raise reading.error("it has a column of stations, so it is not wide", f"Leave out {option('wide')}.")
    else:
        role, values = "station", list(winds)
    reading.say(f"each of these columns is a {role}: {listed(winds)}")
    return pd.concat(
        pd.DataFrame(table | wind | {role: value}) for value, wind in zip(values, winds.values(), strict=True)
    )
