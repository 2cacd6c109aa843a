"""Cutting a large network into groups of nearby stations, for `windfix init` and `windfix group`."""

import math
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats
from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.file import SETTINGS_FILE, with_groups
from windfix_core.base.settings.stations import Station
from windfix_core.chain.calendar import Calendar
from windfix_core.engine.store.files import write_atomically
from windfix_core.methods.quality.neighbours import places_of
from windfix_core.project import Project

USUAL_SIZE = 200
"""With more stations, `training.max_rows` would leave each of them too few issues to learn from."""
# The newest issue alone may lack some stations.
_ISSUES_LOOKED_AT = 10


def cut_network(stations: Collection[str], known: Mapping[str, Station], size: int) -> dict[str, list[str]]:
    """Return equal groups of at most `size`, or none if one would do.

    Stations without coordinates go by their ids.

    >>> cut_network("edcba", {}, size=2)
    {'1': ['a'], '2': ['b', 'c'], '3': ['d', 'e']}
    """
    if len(stations) <= size:
        return {}
    names = np.array(sorted(stations), object)
    parts = _cut(np.arange(len(names)), places_of(names, known), math.ceil(len(names) / size))
    return {str(number): names[np.sort(part)].tolist() for number, part in enumerate(parts, 1)}


def regroup(project: Project, size: int | None = None) -> str:
    """Write groups of the stations on file into windfix.toml. Returns what to tell the user."""
    settings = project.settings
    file = project.folder / SETTINGS_FILE
    with project.locked():
        chain = project.take_in().chain
        if not (issues := chain.calendar.arrived[-_ISSUES_LOOKED_AT:]):
            raise WindfixError("There is no issue yet, and so no station to put in a group.")
        stations = chain.calendar.stations_of(issues)
        groups = cut_network(stations, settings.stations, size or USUAL_SIZE)
        if groups == settings.groups:
            return f"{about_groups(groups)} Nothing has changed."
        # The old groups may have been written by hand.
        write_atomically(backup := file.with_suffix(".toml.old"), file.read_bytes())
        write_atomically(file, with_groups(file.read_text(encoding="utf-8-sig"), groups).encode())
    return (
        f"{about_groups(groups)}\nWrote {file}, and kept what it was as {backup.name}. "
        "The next issue trains all models anew."
    )


def about_groups(groups: Mapping[str, list[str]]) -> str:
    """Return a sentence on how the network is cut."""
    if not groups:
        return "All stations share their models."
    largest = max(map(len, groups.values()))
    return (
        f"The network is cut into {len(groups)} groups of up to {largest} stations, each with its own models."
    )


def growth_advice(calendar: Calendar) -> str:
    """Return advice for a network that has outgrown its groups, or else an empty text."""
    stations = calendar.shape(calendar.issues[-1])["stations"] if calendar.issues else 0
    if stations <= 2 * USUAL_SIZE * max(len(calendar.settings.groups), 1):
        return ""
    return f"There are {stations:,} stations. `windfix group` cuts them into groups, which need less memory."


def _cut(rows: NDArray[np.intp], places: Floats, count: int) -> list[NDArray[np.intp]]:
    """Return `count` parts of some stations. It cuts them across their longest side, and each part again."""
    if count == 1:
        return [rows]
    own = places[rows]
    sides = np.fmax.reduce(own) - np.fmin.reduce(own)
    along = own[:, np.nan_to_num(sides).argmax()]
    rows = rows[np.argsort(along, kind="stable")]
    first_count = count // 2
    first, second = np.split(rows, [len(rows) * first_count // count])
    return _cut(first, places, first_count) + _cut(second, places, count - first_count)
