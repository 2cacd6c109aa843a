"""A table's speed and direction: in one column each, or as components."""

from collections.abc import Collection
from difflib import SequenceMatcher

import pandas as pd

from windfix_core.messages import listed
from windfix_core.readers.cells.values import to_directions, to_speeds
from windfix_core.readers.cells.vocabulary import AFFIX
from windfix_core.readers.cells.words import VAGUE
from windfix_core.readers.table.columns import Column, Columns
from windfix_core.readers.vectors import speed_and_direction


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
        rest = [AFFIX.sub("", each.meaning.words) for each in (speed, *same_height)]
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
