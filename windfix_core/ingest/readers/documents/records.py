"""Finding the records with the wind in a nested document, and flattening them into a table."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.tables import TARGETS
from windfix_core.ingest.readers.cells.vocabulary import PARAMETER, VALUE_WORDS
from windfix_core.ingest.readers.cells.words import meaning_of
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table.sheet import Sheet
from windfix_core.targets import target_kind

Keys = tuple[str, ...]
"""The way to a value, without the places in lists."""
Values = dict[Keys, Any]

# These only wrap what they hold, so they are left out of a column's name.
_WRAPPERS = {"data", "details", "instant", "properties", "attributes", "fields", "values", "value"}
_UNIT = re.compile(r"(?i)unit(?:s|_?code)?|uom")
_OF_THE_ROW = ("station", "time", "valid_time", "issue_time", "lead", "member")
_COMPLAINTS = ("reason", "message", "detail", "error", "exceptiontext")


class _Record(NamedTuple):
    own: Values
    around: Values
    """The fields of the records that it lies in."""


def records_sheet(reading: Reading, document: Any) -> Sheet:
    """Return as a table the one list of records that has the wind, with the fields round each record."""
    lists = defaultdict(list)
    for place, record in _records(document, (), {}):
        lists[".".join(place)].append(record)
    records = lists[_chosen_list(reading, lists)]
    # A document may list its units apart, under the names of the fields.
    everything = records[0].around | records[0].own
    units = {keys[-1]: str(unit) for keys, unit in everything.items() if _is_listed_unit(keys)}
    columns = list(_columns(reading, [each.own for each in records], units))
    # Where the records have a time of their own, one beside their list is when the document was made.
    roles = {_role(labels[0]) for labels, _ in columns} - {None}
    for labels, cells in _columns(reading, [each.around for each in records], units):
        if _role(labels[0]) not in roles and not _is_measured(reading, labels[0]):
            columns.append((labels, cells))
    table = pd.DataFrame(
        dict(enumerate(cells for _, cells in columns)), range(1, len(records) + 1), dtype="str"
    )
    return Sheet(table, [labels for labels, _ in columns])


def _records(node: Any, place: Keys, around: Values) -> Iterator[tuple[Keys, _Record]]:
    """Yield each record in a node, with the place of its list."""
    if isinstance(node, list):
        for each in node:
            yield from _records(each, place, around)
    elif isinstance(node, dict):
        fields = dict(_flattened(node, ()))
        own = {keys: value for keys, value in fields.items() if not isinstance(value, list)}
        yield place, _Record(own, around)
        around = around | {place + keys: value for keys, value in own.items()}
        for keys, value in fields.items():
            if isinstance(value, list):
                yield from _records(value, place + keys, around)


def _flattened(node: dict[str, Any], keys: Keys) -> Iterator[tuple[Keys, Any]]:
    """Yield the values and the lists in nested dictionaries. Lists that form a table become records."""
    series = {key: value for key, value in node.items() if _is_series(value)}
    if "columns" in series and isinstance(node.get("data"), list):
        yield (*keys, "values"), [dict(zip(series["columns"], row, strict=True)) for row in node["data"]]
    elif len(series) > 1 and len(set(map(len, series.values()))) == 1:
        rows = zip(*series.values(), strict=True)
        yield (*keys, "values"), [dict(zip(series, row, strict=True)) for row in rows]
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _flattened(value, (*keys, str(key)))
        else:
            yield (*keys, str(key)), value


def _is_series(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _is_listed_unit(keys: Keys) -> bool:
    return len(keys) > 1 and keys[-2].lower().endswith("units")


def _chosen_list(reading: Reading, lists: Mapping[str, list[_Record]]) -> str:
    """Return the place of the list that the option names, or else of the only one with something measured."""
    windy = []
    for place, records in lists.items():
        names = {_name(keys) for keys in _all_keys([each.own for each in records])}
        words = [meaning_of(name).words for name in names]
        is_long = any(map(PARAMETER.search, words)) and any(map(VALUE_WORDS.search, words))
        if is_long or any(_is_measured(reading, name) for name in names):
            windy.append(place)
    if wanted := reading.feed.sheet:
        windy = [place for place in lists if wanted == place or wanted in place.split(".")[-2:]]
    # The root's own wind is only the latest, where a list has the series.
    windy = [place for place in windy if place] or windy
    if len(windy) > 1:
        cause = f"it has several lists with a wind: {listed(windy)}"
        raise reading.error(cause, f"Choose one with {option('sheet', windy[0])}.")
    if not windy:
        raise _no_records(reading, [each.own for records in lists.values() for each in records[:1]])
    return windy[0]


def _all_keys(records: list[Values]) -> list[Keys]:
    return [
        keys for keys in dict.fromkeys(keys for each in records for keys in each) if not _is_listed_unit(keys)
    ]


def _columns(
    reading: Reading, records: list[Values], units: Mapping[str, str]
) -> Iterator[tuple[list[str], list[str]]]:
    """Yield each column's labels and cells. In {"value": 5, "unit": "kt"}, the unit is a label."""
    found = _all_keys(records)
    unit_of = {
        (*keys[:-1], "value"): keys
        for keys in found
        if len(keys) > 1 and _UNIT.fullmatch(keys[-1]) and (*keys[:-1], "value") in found
    }
    for keys in found:
        if keys in unit_of.values():
            continue
        name = _name(keys)
        filled = [each for each in records if each.get(keys) is not None]
        stated = {str(each[unit_of[keys]]) for each in filled if each.get(unit_of.get(keys, ()))}
        if len(stated) > 1 and _is_measured(reading, name):
            cause = f'"{name}" is in several units: {listed(sorted(stated))}'
            raise reading.error(cause, "Give each unit a file of its own.")
        cells = ["" if each.get(keys) is None else str(each[keys]) for each in records]
        yield [name, stated.pop() if stated else units.get(keys[-1], "")], cells


def _name(keys: Keys) -> str:
    """Return a column's name. It keeps the outer keys, since they tell a wave's direction from the wind's.

    >>> _name(("data", "wind", "speed", "value")), _name(("about", "timestamp")), _name(("station", "id"))
    ('wind_speed', 'timestamp', 'station_id')
    """
    telling = [key for key in keys if key.lower() not in _WRAPPERS] or [keys[-1]]
    name = "_".join(telling)
    # Of the many things that have an id or a name, few are stations.
    is_of_row = meaning_of(telling[-1]).role in _OF_THE_ROW and telling[-1].lower() not in ("id", "name")
    words = meaning_of(telling[-1]).words
    is_long = words.startswith("param") and (PARAMETER.fullmatch(words) or VALUE_WORDS.fullmatch(words))
    return telling[-1] if is_long or (is_of_row and not meaning_of(name).role) else name


def _role(name: str) -> str | None:
    role = meaning_of(name).role
    return "time" if role == "valid_time" else role


def _is_measured(reading: Reading, name: str) -> bool:
    """Return whether a name is that of a wind or another target, by itself or by the user's word."""
    meaning = meaning_of(name)
    given = [column for role, column in reading.feed.columns().items() if role in (*TARGETS, "u", "value")]
    if name in given or meaning.role in ("speed", "u", "grade"):
        return True
    others = [target_kind(target) for target in reading.wanted.targets if target != "speed"]
    return any(target.spellings.search(meaning.words) for target in others)


def _no_records(reading: Reading, records: list[Values]) -> WindfixError:
    fields = {keys: value for each in records for keys, value in each.items()}
    said = [
        value for keys, value in fields.items() if keys[-1].lower() in _COMPLAINTS and isinstance(value, str)
    ]
    if any(said):
        return reading.error(
            f'it has no wind, but a message: "{max(said, key=len)[:200]}"', "Fetch it again."
        )
    where = f' under "{reading.feed.sheet}"' if reading.feed.sheet else ""
    names = listed(dict.fromkeys(map(_name, fields)), 12)
    fix = f"Name its field with {option('column', 'speed=NAME')}, or parameter=NAME and value=NAME."
    return reading.error(f"it has no records with a wind{where} (found: {names})", fix)
