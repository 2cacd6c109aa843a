"""A table's gusts and power."""

import re

import numpy as np
import pandas as pd

from windfix_core.base.messages import listed
from windfix_core.base.tables import AVAILABLE_CAPACITY, TARGETS
from windfix_core.base.units import power_unit_in
from windfix_core.ingest.readers.cells.power import to_flags, to_powers
from windfix_core.ingest.readers.cells.values import to_speeds
from windfix_core.ingest.readers.cells.vocabulary import AVAILABLE_WORDS, FLAG_WORDS
from windfix_core.ingest.readers.cells.words import part_of_gust
from windfix_core.ingest.readers.reading import option
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.evidence import without_lookalikes
from windfix_core.targets import target_kind

# In one unit, the power is hardly ever this many times the available capacity.
_FAR_OVER = 3
_MOST_OVER_SHARE = 0.2


def read_targets(columns: Columns, unit: str | None) -> dict[str, pd.Series]:
    """Return the columns of the derived targets, and their flags.

    `unit` is that of the table's speeds, by its notes or its format.
    """
    reading = columns.reading
    found = dict[str, pd.Series]()
    for name in TARGETS[1:]:
        if not (target_kind(name).is_in_weather_model or reading.kind == "observations"):
            continue
        offered = without_lookalikes(_offered(columns, name, target_kind(name).spellings))
        if name not in reading.wanted.targets:
            reading.wanted.unasked.update([name] if offered else [])
        elif name == "gust" and offered and all(map(_is_component, offered)):
            found[name] = _gust_from_components(columns, offered, unit)
        elif offered:
            whole = [each for each in offered if name != "gust" or not _is_component(each)]
            if len(whole) > 1:
                raise columns.several(name, whole)
            columns.use(whole[0], name)
            found[name] = values_of(columns, whole[0], name, unit)
    wanted_flags = [flag for name in reading.wanted.targets for flag in target_kind(name).flags]
    for flag in wanted_flags if reading.kind == "observations" else ():
        if flags := _offered(columns, flag, FLAG_WORDS[flag]):
            marks = [to_flags(reading, columns.use(each, f"flag {flag}")) for each in flags]
            found[flag] = pd.concat(marks, axis="columns").max(axis="columns")
    if "power" in reading.wanted.targets:
        found |= _available_capacity(columns, found.get("power"))
    return found


def _is_component(gust: Column) -> bool:
    """Return whether a column of gusts is one of their components. One that the user named is not."""
    return gust.meaning.rank >= 0 and part_of_gust(gust.meaning.words) != "gust"


def _gust_from_components(columns: Columns, parts: list[Column], unit: str | None) -> pd.Series:
    if sorted(part_of_gust(each.meaning.words) for each in parts) != ["gust_u", "gust_v"]:
        cause = f"its gusts look like components, but are no pair: {listed(each.name for each in parts)}"
        raise columns.reading.error(cause, f"If one is the gust itself, set {option('column', 'gust=NAME')}.")
    east, north = (
        to_speeds(columns.reading, columns.use(each), _gust_unit(columns, each, unit), signed=True)
        for each in parts
    )
    columns.reading.say(f'the gust is from the components "{parts[0].name}" and "{parts[1].name}"')
    return np.hypot(east, north)


def _available_capacity(columns: Columns, power: pd.Series | None) -> dict[str, pd.Series]:
    """Return the column of the capacity that could run, in the unit of the power, if there is one."""
    reading = columns.reading
    offered = _offered(columns, AVAILABLE_CAPACITY, AVAILABLE_WORDS)
    if not offered:
        return {}
    if reading.kind == "forecasts":
        reading.warn(
            f'"{offered[0].name}" is used only if these files are also the path of an [[availability]]'
        )
        return {}
    if len(offered) > 1:
        raise columns.several(AVAILABLE_CAPACITY, offered)
    of_power = _offered(columns, "power", target_kind("power").spellings)
    unit = next(filter(None, (power_unit_in(each.label) for each in offered + of_power)), None)
    capacity = _powers(columns, columns.use(offered[0], "available capacity"), unit)
    is_running = capacity > 0
    if power is not None and (power[is_running] > _FAR_OVER * capacity[is_running]).mean() > _MOST_OVER_SHARE:
        raise reading.error(
            f'its power is often far above "{offered[0].name}". Are the two in one unit?',
            f"Give each its unit in the header, or set {option('column', 'available_capacity=none')}.",
        )
    return {AVAILABLE_CAPACITY: capacity}


def values_of(columns: Columns, column: Column, target: str, unit: str | None) -> pd.Series:
    """Return a column's values in its target's unit."""
    if not target_kind(target).is_wind:
        return _powers(columns, column.cells, power_unit_in(column.label))
    return to_speeds(columns.reading, column.cells, _gust_unit(columns, column, unit))


def _powers(columns: Columns, cells: pd.Series, unit: str | None) -> pd.Series:
    return to_powers(columns.reading, cells, unit, has_decimal_commas=columns.has_decimal_commas)


def _gust_unit(columns: Columns, gust: Column, unit: str | None) -> str | None:
    """Return a gust's own unit, or else that of the table or of its wind."""
    of_wind = (each.meaning.unit for each in columns.candidates("speed") + columns.candidates("u"))
    return next(filter(None, [gust.meaning.unit, unit, *of_wind]), None)


def _offered(columns: Columns, role: str, spellings: re.Pattern[str]) -> list[Column]:
    """Return the column that an option names, or else the best named ones for this kind of table."""
    reading = columns.reading
    if role in reading.feed.columns():
        return columns.having(role)
    free = [each for each in columns.all if each.meaning.role in (None, "other")]
    found = [each for each in free if spellings.search(each.meaning.words)]
    own = [each for each in found if each.meaning.side == reading.kind]
    found = own or [each for each in found if not each.meaning.side]
    return [each for each in found if each.meaning.height == reading.feed.height] or found
