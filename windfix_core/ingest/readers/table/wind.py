"""A table's speed and direction: in one column each, or as components."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.tables import SPREAD
from windfix_core.base.units import BEAUFORT
from windfix_core.ingest.readers.cells.directions import to_directions
from windfix_core.ingest.readers.cells.values import MAX_SPEED, to_numbers, to_speeds
from windfix_core.ingest.readers.cells.words import VAGUE, meaning_of
from windfix_core.ingest.readers.reading import option
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.pairing import direction_for
from windfix_core.ingest.readers.vectors import speed_and_direction

# In m/s. A lighter wind's direction is too unsteady to compare.
_LEAST_SPEED = 1
_SAME_SHARE = 0.1
# In degrees. A sonic anemometer's components may follow its own axes, so only the first is refused.
_OPPOSITE = 160
_ASKEW = 30


def has_wind(columns: Columns) -> bool:
    """Return whether a table has a speed, a component or a grade."""
    return any(map(columns.for_this_kind, ("speed", "u", "grade")))


def read_wind(columns: Columns, unit: str | None, no_direction: Collection[float]) -> dict[str, pd.Series]:
    """Return the wind's columns. `unit` is what the notes above the header, or the format, say."""
    reading = columns.reading
    by_name = reading.feed.columns().keys()
    has_components = columns.candidates("u") and columns.candidates("v")
    is_vague = all(column.meaning.rank == VAGUE for column in columns.candidates("speed"))
    speed = None if has_components and (is_vague or {"u", "v"} <= by_name) else columns.only("speed")
    if not (speed or has_components):
        speed = columns.only("grade")
    wind = {}
    if has_components and not (speed and columns.candidates("direction")):
        parts = list(filter(None, map(columns.only, "uv")))
        east, north = (to_speeds(reading, columns.use(c), c.meaning.unit or unit, signed=True) for c in parts)
        wind["speed"], wind["direction"] = speed_and_direction(east, north)
        reading.say(f'the wind is from the components "{parts[0].name}" and "{parts[1].name}"')
    if speed:
        unit = speed.meaning.unit or (BEAUFORT if meaning_of(speed.name).role == "grade" else unit)
        wind["speed"] = to_speeds(reading, columns.use(speed, "speed"), unit)
        if direction := direction_for(columns, speed):
            cells = columns.use(direction, "direction")
            wind["direction"] = to_directions(reading, cells, direction.label, no_direction)
            _check_against_components(columns, speed, direction, wind)
    if not wind:
        raise _no_speed(columns)
    if spread := _spread_for(columns, speed):
        wind[SPREAD] = to_speeds(
            reading, columns.use(spread, "ensemble's spread"), spread.meaning.unit or unit
        )
    return wind


def _check_against_components(
    columns: Columns, speed: Column, direction: Column, wind: dict[str, pd.Series]
) -> None:
    """Refuse a direction that is opposite to the table's own components. One of them is turned round."""
    reading = columns.reading
    if direction.meaning.rank < 0:
        return
    heights = (None, speed.meaning.height)
    parts = [[c for c in columns.for_this_kind(role) if c.meaning.height in heights] for role in "uv"]
    if not speed.meaning.height:
        parts = [columns.for_this_kind(role) for role in "uv"]
    for east, north in zip(*parts, strict=False):
        length, heading = speed_and_direction(to_numbers(east.cells), to_numbers(north.cells))
        is_clear = wind["speed"].between(_LEAST_SPEED, MAX_SPEED) & (length > 0) & wind["direction"].notna()
        # The components are of this wind only if they rise and fall with its speed, in whatever unit.
        ratio = (length / wind["speed"])[is_clear]
        if not is_clear.any() or np.abs(ratio / ratio.median() - 1).median() > _SAME_SHARE:
            continue
        apart = np.abs((heading - wind["direction"] + 180) % 360 - 180)[is_clear].median()
        cause = f'"{direction.name}" is {apart:.0f}° from the direction of "{east.name}" and "{north.name}"'
        if apart > _OPPOSITE:
            raise reading.error(
                f"{cause}, so it may be where the wind blows to",
                f"To read the components, set {option('column', f'u={east.name}')} and v={north.name}. "
                f"If it is where the wind comes from, set --column direction={direction.name}.",
            )
        if apart > _ASKEW:
            reading.doubt(f"{cause}. To read those, set {option('column', 'u=NAME')} and v=NAME")


def _spread_for(columns: Columns, speed: Column | None) -> Column | None:
    if columns.reading.kind != "forecasts":
        return None
    heights = (None, speed and speed.meaning.height)
    spreads = [each for each in columns.having("spread") if each not in columns.used]
    return next((each for each in spreads if each.meaning.rank < 0 or each.meaning.height in heights), None)


def _no_speed(columns: Columns) -> WindfixError:
    reading = columns.reading
    heights = sorted({each.meaning.height for each in columns.having("speed") if each.meaning.height})
    if heights and isinstance(reading.feed.height, float):
        cause = (
            f"it has no speed at {reading.feed.height:g} m, only at {listed((f'{h:g}' for h in heights), 20)}"
        )
        return reading.error(cause, f"Change {option('height')}.")
    more = (
        "; or u=NAME and v=NAME; or parameter=NAME and value=NAME, if each parameter has a row. "
        "Use --wide if each station or lead has a column, and --header-row N if those are not the names"
    )
    for target in sorted(reading.wanted.unasked) if reading.kind == "observations" else ():
        more += f". To correct its {target}, add --target {target}"
    if reading.kind == "forecasts" and "power" in reading.wanted.targets:
        more += ". Power is corrected from a forecast of the wind. To read one of power: --kind submissions"
    return columns.missing("speed", more)
