"""A table's speed and direction: in one column each, as components, or wide."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from windfix_core.errors import listed
from windfix_core.readers.reading import option
from windfix_core.readers.table.columns import Column, Columns
from windfix_core.readers.table.values import to_directions, to_numbers, to_speeds
from windfix_core.readers.table.vocabulary import SIDES
from windfix_core.readers.table.words import VAGUE
from windfix_core.readers.vectors import speed_and_direction
from windfix_core.units import SPEED_UNIT

_WORD = "|".join(
    [r"(?<![a-z])(?:wind[ _]?)?(?:speed|spd|ws|wspd|dir(?:ection)?|wd|wdir)(?![a-z])|(?:平均)?风[速向]"]
    + [side.pattern for side in SIDES.values()]
)
_AFFIX = re.compile(rf"^(?:(?:{_WORD})[ _.:-]*)+|(?:[ _.:-]*(?:{_WORD}))+$", re.I)


def read_wind(columns: Columns, unit: str | None, no_direction: Collection[float]) -> dict[str, pd.Series]:
    """`unit` is what the notes above the header, or the format, say."""
    reading = columns.reading
    by_name = reading.feed.columns().keys()
    has_components = columns.candidates("u") and columns.candidates("v")
    is_vague = all(column.meaning.rank == VAGUE for column in columns.candidates("speed"))
    speed = None if has_components and (is_vague or {"u", "v"} <= by_name) else columns.only("speed")
    wind = {}
    if has_components and not (speed and columns.candidates("direction")):
        parts = list(filter(None, map(columns.only, "uv")))
        east, north = (to_speeds(reading, columns.use(c), c.meaning.unit or unit, signed=True) for c in parts)
        wind["speed"], wind["direction"] = speed_and_direction(east, north)
        reading.say(f'the wind is from the components "{parts[0].name}" and "{parts[1].name}"')
    if not speed:
        if not wind:
            raise columns.missing("speed", ", or use --wide if each station or lead has a column")
        return wind
    if speed.name != "speed":
        reading.say(f'the speed is "{speed.name}"')
    wind["speed"] = to_speeds(reading, columns.use(speed), speed.meaning.unit or unit)
    if direction := _direction_for(columns, speed):
        wind["direction"] = to_directions(reading, columns.use(direction), direction.label, no_direction)
    return wind


def _direction_for(columns: Columns, speed: Column) -> Column | None:
    found = columns.candidates("direction")
    if len(found) > 1:
        same_height = [each for each in found if each.meaning.height == speed.meaning.height]
        rest = [_AFFIX.sub("", each.meaning.words) for each in (speed, *same_height)]
        alike = [SequenceMatcher(None, rest[0], each).ratio() for each in rest[1:]]
        best = [each for each, ratio in zip(same_height, alike, strict=True) if ratio == max(alike)]
        if len({each.name for each in best}) != 1:
            names = listed(each.name for each in found)
            columns.reading.say(f"no direction is read, as {names} all could be: set column direction=NAME")
            return None
        found = best
    if found and found[0].name != "direction":
        columns.reading.say(f'the direction is "{found[0].name}"')
    return found[0] if found else None


def read_wide(columns: Columns, unit: str | None) -> dict[str, dict[str, pd.Series]]:
    """The wind for each station or lead that has a column, by what is left of the column's name."""
    reading = columns.reading
    free = [
        column
        for column in columns.all
        if column not in columns.used and column.meaning.role in (None, "speed", "direction")
    ]
    free = [column for column in free if column.meaning.side in (None, reading.kind)]
    speeds = [column for column in free if column.meaning.role != "direction"]
    for marked in (lambda column: column.meaning.side, lambda column: column.meaning.role):
        speeds = list(filter(marked, speeds)) or speeds
    speeds = [column for column in speeds if to_numbers(column.cells).notna().any()]
    if not speeds:
        raise reading.error(
            f"it has no column of speeds for {reading.kind}", f"Is {option('wide')} right for it?"
        )
    # A station may itself be called "Real" or "WS 1", so only what every column has is cut off.
    is_affixed = all(_AFFIX.search(_bare(column)) for column in speeds)
    winds: dict[str, dict[str, pd.Series]] = {}
    for column in speeds:
        name = (_AFFIX.sub("", _bare(column)) if is_affixed else "") or _bare(column)
        if name in winds:
            raise reading.error(f'two of its columns are for "{name}"', "Keep one, or rename the other.")
        speed = to_speeds(reading, columns.use(column), column.meaning.unit or unit)
        winds[name] = {"speed": speed, "direction": speed * np.nan}
    for column in free:
        if column.meaning.role == "direction" and (name := _AFFIX.sub("", _bare(column))) in winds:
            winds[name]["direction"] = to_directions(reading, columns.use(column), column.label)
    return winds


def _bare(column: Column) -> str:
    """The name without its unit."""
    name = re.sub(r" ?[(\[](?:°|度|deg\w*)[)\]]", "", SPEED_UNIT.sub("", column.name), flags=re.I)
    return re.sub(r"[(\[] ?[)\]]", "", name).strip(" _/") or column.name
