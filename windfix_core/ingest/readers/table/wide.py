"""Tables with a column for each station, lead or time of day."""

import re

import numpy as np
import pandas as pd

from windfix_core.base.messages import listed
from windfix_core.ingest.readers.cells import vocabulary
from windfix_core.ingest.readers.cells.clock import to_leads
from windfix_core.ingest.readers.cells.directions import to_directions
from windfix_core.ingest.readers.cells.values import to_numbers, to_speeds
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table.columns import Columns
from windfix_core.ingest.readers.table.targets import values_of
from windfix_core.ingest.readers.table.wide_further import bare_name, further_columns, further_values

Quantities = dict[str, pd.Series]
_LEAD = re.compile(
    r"(?:lead|step|fh?|t|h|时效)?[ _]?\+?(\d{1,4}(?:\.\d+)?) ?_?(h|hr|hours?|min|小时|分钟)?", re.I
)
_OF_TARGET = re.compile(r"[ _-]*(?:power|gusts?|(?:实际)?功率|阵风)?(?: ?[(\[](?:[kmg]?w|%)[)\]])?$", re.I)
_CLOCK = re.compile(r"(\d\d?)(?::(\d\d)(?::00)?|[时点])")


def read_wide(columns: Columns, shared: dict[str, pd.Series], unit: str | None) -> pd.DataFrame:
    """Return a wide table as long rows. `shared` is what each row says for all of its columns."""
    reading = columns.reading
    first, *others = columns.reading.wanted.targets
    is_of_wind = reading.kind == "forecasts" or first == "speed" or others
    further = further_columns(columns, with_targets=bool(is_of_wind))
    winds = _winds(columns, unit) if is_of_wind else _of_target(columns, first, unit)
    for name, wind in winds.items():
        wind |= further_values(columns, further.get(name, {}), unit)
    if all(map(_CLOCK.fullmatch, winds)):
        what = "time of day"
        own = [{"valid_time": each} for each in _times_of_day(reading, shared, list(winds))]
    elif leads := _leads(reading, shared, list(winds)):
        what = "lead"
        own = [{"lead": lead} for lead in leads]
        if "valid_time" in shared:
            shared["issue_time"] = shared.pop("valid_time")
    elif "station" in shared:
        raise reading.error("it has a column of stations, so it is not wide", f"Leave out {option('wide')}.")
    else:
        what = "station"
        own = [{"station": name} for name in winds]
    reading.say(f"each of these columns is a {what}: {listed(winds)}")
    return pd.concat(
        pd.DataFrame(shared | wind | more) for wind, more in zip(winds.values(), own, strict=True)
    )


def _winds(columns: Columns, unit: str | None) -> dict[str, Quantities]:
    """Return each column's wind, by its name without the words for speed or direction."""
    reading = columns.reading
    free = [
        column
        for column in columns.all
        if column not in columns.used
        and column.meaning.role in (None, "speed", "direction")
        and column.meaning.side in (None, reading.kind)
        and not vocabulary.OTHER_QUANTITY.search(column.meaning.words)
    ]
    speeds = [column for column in free if column.meaning.role != "direction"]
    for marked in (lambda column: column.meaning.side, lambda column: column.meaning.role):
        speeds = list(filter(marked, speeds)) or speeds
    speeds = [column for column in speeds if to_numbers(column.cells).notna().any()]
    if not speeds or all(re.search(r" [uv]\b", column.meaning.words) for column in speeds):
        cause = f"it has no column of speeds for {reading.kind}"
        raise reading.error(cause, f"Is {option('wide')} right for it? It reads no components.")
    # A station may itself be called "Real" or "WS 1", so only what every column has is cut off.
    is_affixed = all(vocabulary.AFFIX.search(bare_name(column)) for column in speeds)
    winds: dict[str, Quantities] = {}
    for column in speeds:
        name = (vocabulary.AFFIX.sub("", bare_name(column)) if is_affixed else "") or bare_name(column)
        if name in winds:
            raise reading.error(f'two of its columns are for "{name}"', "Keep one, or rename the other.")
        speed = to_speeds(reading, columns.use(column), column.meaning.unit or unit)
        winds[name] = {"speed": speed, "direction": speed * np.nan}
    directions = []
    for column in free:
        if (
            column.meaning.role == "direction"
            and (name := vocabulary.AFFIX.sub("", bare_name(column))) in winds
        ):
            winds[name]["direction"] = to_directions(reading, columns.use(column), column.label)
            directions.append(column.name)
    if directions:
        reading.say(f"the directions are {listed(directions)}")
    return winds


def _of_target(columns: Columns, target: str, unit: str | None) -> dict[str, Quantities]:
    """Return each column's values by its name, for a project whose one target is not the mean wind."""
    found: dict[str, Quantities] = {}
    for column in columns.all:
        is_free = column not in columns.used and column.meaning.role in (None, "other")
        if is_free and to_numbers(column.cells).notna().any():
            name = _OF_TARGET.sub("", bare_name(column)) or column.name
            if name in found:
                raise columns.reading.error(f'two of its columns are for "{name}"', "Rename one.")
            columns.use(column)
            found[name] = {target: values_of(columns, column, target, unit)}
    if not found:
        raise columns.missing(target)
    return found


def _leads(reading: Reading, shared: dict[str, pd.Series], names: list[str]) -> list[pd.Timedelta]:
    """Return the columns' leads, or none for stations. For plain numbers, the other columns decide."""
    if reading.kind != "forecasts" or "lead" in shared or shared.keys() >= {"issue_time", "valid_time"}:
        return []
    leads = [found for name in names if (found := _LEAD.fullmatch(name))]
    is_marked = len(leads) == len(names) and all(
        lead[2] or re.match(r"lead|step|时效|t?\+", lead[0], re.I) for lead in leads
    )
    if not (is_marked or {"issue_time", "station"} & shared.keys()):
        return []
    if odd := [name for name in names if not _LEAD.fullmatch(name)]:
        raise reading.error(
            f'its column "{odd[0]}" is no lead', 'Name the leads like "24h", and remove others.'
        )
    return to_leads(
        reading, pd.Series([lead[1] + (lead[2] or "") for lead in leads], name="lead"), ""
    ).tolist()


def _times_of_day(reading: Reading, shared: dict[str, pd.Series], names: list[str]) -> list[pd.Series]:
    clocks = [
        pd.Timedelta(hours=int(each[1]), minutes=int(each[2] or 0))
        for each in filter(None, map(_CLOCK.match, names))
    ]
    # A day may run from 21:00 the evening before, and a change of the clocks moves the hours.
    if "valid_time" not in shared or clocks != sorted(clocks) or shared["valid_time"].dt.time.nunique() > 1:
        cause = "its columns are times of day, but not of one plain date in order"
        raise reading.error(cause, "Give it a row for each time.")
    return [shared["valid_time"] + clock for clock in clocks]
