"""A wide table's further columns for each station, such as "B1_shear" and "B1_gust"."""

import re
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from windfix_core.base.tables import TARGETS
from windfix_core.base.units import SPEED_UNIT
from windfix_core.ingest.readers.cells.values import to_predictor
from windfix_core.ingest.readers.cells.vocabulary import AFFIX
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.targets import values_of
from windfix_core.targets import target_kind

_SEPARATORS = " _.:-"


def bare_name(column: Column) -> str:
    """Return a column's name without its unit of speed or direction."""
    name = re.sub(r" ?[(\[](?:°|度|deg\w*)[)\]]", "", SPEED_UNIT.sub("", column.name), flags=re.I)
    return re.sub(r"[(\[] ?[)\]]", "", name).strip(" _/") or column.name


def further_columns(columns: Columns, *, with_targets: bool) -> dict[str, dict[str, Column]]:
    """Return by station the column of each wanted predictor and further target, and note them as used."""
    reading = columns.reading
    targets = [name for name in reading.wanted.targets if name in TARGETS[1:] and with_targets]
    free = [column for column in columns.all if column not in columns.used]
    names = {bare_name(column) for column in free}
    stations = names | {AFFIX.sub("", name) for name in names}
    found: dict[str, dict[str, Column]] = defaultdict(dict)
    # The longest name goes first, so that "shear_100" is not taken for "shear".
    for quantity in sorted({*reading.wanted.predictors, *targets}, key=len, reverse=True):
        for column in free:
            station = _station_of(column, quantity, stations)
            if station is None or column in columns.used:
                continue
            columns.use(column)
            if column.meaning.side not in (None, reading.kind):
                continue
            if quantity in found[station]:
                cause = f'two of its columns are the {quantity} of "{station}"'
                raise reading.error(cause, "Keep one, or rename the other.")
            found[station][quantity] = column
    return found


def further_values(columns: Columns, found: Mapping[str, Column], unit: str | None) -> dict[str, pd.Series]:
    """Return the values of those of a station's further columns that this kind of table may have."""
    reading = columns.reading
    values = {}
    for quantity, column in found.items():
        is_target = quantity in reading.wanted.targets
        if is_target and (reading.kind == "observations" or target_kind(quantity).is_in_weather_model):
            values[quantity] = values_of(columns, column, quantity, unit)
        elif quantity in reading.predictors:
            values[quantity] = to_predictor(
                reading, column.cells, has_decimal_commas=columns.has_decimal_commas
            )
        else:
            continue
        reading.say(f'each station has a column for "{quantity}"')
    return values


def _station_of(column: Column, quantity: str, stations: set[str]) -> str | None:
    """Return the station whose name is left when the quantity's is taken out of a column's name."""
    for name in (bare_name(column), re.sub(r" ?[(\[].*[)\]]$", "", column.name)):
        rest, count = re.subn(rf"(?<![a-z]){re.escape(quantity)}(?![a-z])", "", name, count=1, flags=re.I)
        rest = rest.strip(_SEPARATORS)
        # A station may itself be called "Real" or "WS 1", so the affix is cut off only if that fits too.
        for station in (AFFIX.sub("", rest).strip(_SEPARATORS), rest):
            if count and station and station in stations:
                return station
    return None
