"""The tables that [[availability]] names. What they declare is kept in the store, where all can see it."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.availability import Declaration
from windfix_core.base.settings.model import Settings
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.root import Store
from windfix_core.ingest.readers.farm_tables import read_outages
from windfix_core.ingest.readers.paths import find_files

logger = logging.getLogger(__name__)

_FILE = "availability.json"


def take_in_outages(folder: Path, settings: Settings, store: Store) -> None:
    """Read the tables that have changed. Of one that cannot be read, what it said before stays in force."""
    tables = [each for each in settings.availability if each.path]
    if not tables:
        return
    before = store.files.read_kept(_FILE)
    after = {_name(table): _read(folder, table, settings, before.get(_name(table), {})) for table in tables}
    if after != before:
        store.files.write_kept(_FILE, after)


def with_outages(settings: Settings, store: Store) -> Settings:
    """Return the settings with what their tables declare."""
    declared = []
    for entry in _entries(settings, store):
        for values in entry.get("declared", ()):
            outage = Declaration(**values)
            # The farm's capacity may have been changed since. The next intake says so.
            if not _misfit(outage, settings):
                declared.append(outage)
    if not declared:
        return settings
    return settings.model_copy(update={"availability": [*settings.availability, *declared]})


def outage_problems(settings: Settings, store: Store) -> list[str]:
    """Return why tables could not be read."""
    return [entry["problem"] for entry in _entries(settings, store) if entry.get("problem")]


def _entries(settings: Settings, store: Store) -> Iterator[dict[str, Any]]:
    names = [_name(each) for each in settings.availability if each.path]
    stored = store.files.read_kept(_FILE) if names else {}
    return (stored.get(name, {}) for name in names)


def _name(table: Declaration) -> str:
    return " ".join([str(table.path), *table.stations])


def _read(folder: Path, table: Declaration, settings: Settings, before: dict[str, Any]) -> dict[str, Any]:
    assert table.path
    zone = str(settings.local_zone(table.timezone))
    stamp = None
    try:
        files = find_files(table.path, folder)
        changes = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        stamp = digest_values(changes, zone, settings.stations, settings.power.unit)
        if stamp == before.get("stamp"):
            return before
        return {"stamp": stamp, "declared": _declared(files, table, zone, settings)}
    except (WindfixError, OSError) as error:
        problem = " ".join(str(error).split())
        if problem != before.get("problem"):
            logger.warning(f"The outages in {table.path} stay as they were: {problem}")
        return before | {"stamp": stamp, "problem": problem}


def _declared(files: list[Path], table: Declaration, zone: str, settings: Settings) -> list[dict[str, Any]]:
    station = table.stations[0] if table.stations else None
    aliases = settings.aliases()
    declared = []
    for file in files:
        for values in read_outages(file, timezone=zone, station=station):
            values["stations"] = [aliases.get(name, name) for name in values["stations"]]
            if misfit := _misfit(Declaration(**values), settings):
                raise WindfixError(f'{file}: the outage of "{values["stations"][0]}": {misfit}')
            declared.append(values)
    return declared


def _misfit(outage: Declaration, settings: Settings) -> str:
    try:
        settings.available_share(outage, outage.stations[0])
    except ValueError as error:
        return str(error)
    return ""
