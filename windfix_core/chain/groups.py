"""A large network as groups of nearby stations, each with its own models.

The settings list the groups, so they are the same on every machine and at every issue.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from windfix_core.quality.neighbours import choose_neighbours, places_of
from windfix_core.settings.model import Settings
from windfix_core.store.digests import digest_values
from windfix_core.store.partitions import PART_ROWS, Partitions, Record
from windfix_core.tables import with_columns

# More than are used, as some of them may have no sensor.
_NEIGHBOURS_LOOKED_AT = 10
GROUPS_FACT = "groups"
"""The digest of the groups that a model was trained for, or that a table is laid out by."""


class Groups:
    """Each is known by its place in `names`. A network that is not cut has no `Groups`."""

    def __init__(self, settings: Settings) -> None:
        self.names, self._known = list(settings.groups), settings.stations
        self._listed = {name: group for group, each in enumerate(settings.groups.values()) for name in each}
        self._ids = sorted(self._listed)

    def of(self, station: str) -> int:
        """A station that is not listed joins the nearest that is, or else the one before it by id."""
        if (group := self._placed.get(station)) is not None:
            return group
        return self._listed[self._ids[max(bisect_right(self._ids, station) - 1, 0)]]

    def of_rows(self, stations: pa.ChunkedArray) -> NDArray[np.intp]:
        coded = stations.combine_chunks().dictionary_encode()
        groups = np.array([self.of(name) for name in coded.dictionary.to_pylist()], np.intp)
        return groups[coded.indices.to_numpy()]

    def laid_out(self, table: pa.Table) -> tuple[pa.Table, dict[str, Any]]:
        """The rows group by group, and the facts with which the store can read one group alone."""
        group = self.of_rows(table["station"])
        if (np.diff(group) < 0).any():
            table = table.take(np.argsort(group, kind="stable"))
        return table, {
            GROUPS_FACT: self.digest,
            PART_ROWS: np.bincount(group, minlength=len(self.names)).tolist(),
        }

    def read(self, stored: Partitions, key: datetime, group: int, columns: tuple[str, ...] = ()) -> pa.Table:
        """A group's rows of a partition, also of one from before the groups were as they are."""
        if stored.records[key].facts.get(GROUPS_FACT) == self.digest:
            return stored.read_part(key, group, columns)
        table = with_columns(stored.read(key), columns)
        return table.filter(self.of_rows(table["station"]) == group) if table.num_rows else table

    def rows(self, stored: Partitions, key: datetime, group: int) -> int:
        facts = stored.records[key].facts
        return (
            facts[PART_ROWS][group]
            if facts.get(GROUPS_FACT) == self.digest
            else len(self.read(stored, key, group))
        )

    def sort(self, stations: Iterable[str]) -> dict[int, list[str]]:
        """Those of these stations that each group has."""
        found = defaultdict(list)
        for station in stations:
            found[self.of(station)].append(station)
        return dict(found)

    @cached_property
    def digest(self) -> str:
        """Of which station is in which group."""
        return digest_values(self.names, self._placed)

    @cached_property
    def across_border(self) -> dict[int, set[str]]:
        """For each group, the stations of others that the settings show to be neighbours of its own."""
        stations, found = pd.Index(sorted({*self._listed, *self._known})), defaultdict(set)
        no_past = np.empty((len(stations), 0))
        neighbours = choose_neighbours(stations, no_past, self._known, count=_NEIGHBOURS_LOOKED_AT)
        for own, other in zip(*(stations[rows] for rows in neighbours.nonzero()), strict=True):
            if self.of(own) != self.of(other):
                found[self.of(own)].add(other)
        return found

    @cached_property
    def _placed(self) -> dict[str, int]:
        """The listed stations, and the others that have coordinates."""
        newcomers = sorted(self._known.keys() - self._listed.keys())
        listed_places, placed = places_of(self._ids, self._known), dict(self._listed)
        for name, place in zip(newcomers, places_of(newcomers, self._known), strict=True):
            nearness = (listed_places @ place).round(12)
            if np.isfinite(nearness).any():
                placed[name] = self._listed[self._ids[np.nanargmax(nearness)]]
        return placed


def is_for(groups: Groups | None, model: Record) -> bool:
    """Whether a model was trained for these groups. Any other must not be used: its numbers mean others."""
    return model.facts.get(GROUPS_FACT) == (groups.digest if groups else None)
