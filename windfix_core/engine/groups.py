"""A large network as groups of stations, each with its own models, and the scope of a view within it."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from windfix_core.base.arrow import at_stations, concatenated, with_columns
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.partitions import PART_ROWS, Partitions, Record

GROUPS_FACT = "groups"
"""The digest of the groups that a model was trained for, or that a table is laid out by."""
GROUP_COLUMN = "group"
"""In a table without stations, it says whose each row is."""
GROUP_NOTES = "groups"
"""The note that holds each group's own notes."""


@dataclass(frozen=True)
class Scope:
    """The stations that a view shows: one group's, some others, or both. With neither, it shows all."""

    group: int | None = None
    stations: Mapping[int, list[str]] = field(default_factory=dict)
    """The other stations, by their groups."""

    @property
    def is_whole(self) -> bool:
        """Whether it is the whole network."""
        return self.group is None and not self.stations

    @property
    def file_prefix(self) -> str:
        """What the names of its model's files start with."""
        return "" if self.group is None else f"group{self.group}-"


class Groups:
    """Each group is known by its place in `names`. A network that is not cut has no `Groups`."""

    def __init__(
        self,
        listed: Mapping[str, Sequence[str]],
        adopted: Mapping[str, str],
        find_neighbours: Callable[[], Iterable[tuple[str, str]]],
    ) -> None:
        """`listed` has each group's stations, and `adopted` the listed station that each other one joins.

        `find_neighbours` yields each station with each of its neighbours. It is called only when needed.
        """
        self.names = list(listed)
        self._group_of = {name: group for group, each in enumerate(listed.values()) for name in each}
        self._listed_ids = sorted(self._group_of)
        self._group_of |= {name: self._group_of[other] for name, other in adopted.items()}
        self._find_neighbours = find_neighbours
        self.digest = digest_values(self.names, self._group_of)

    def of(self, station: str) -> int:
        """Return a station's group. One that is quite unknown joins the listed station before it by id."""
        if station in self._group_of:
            return self._group_of[station]
        place = max(bisect_right(self._listed_ids, station) - 1, 0)
        return self._group_of[self._listed_ids[place]]

    def scope(self, group: int | None, stations: Iterable[str] = ()) -> Scope:
        """Return the scope of a group with further stations, or of these stations alone."""
        by_group = defaultdict(list)
        for station in stations:
            by_group[self.of(station)].append(station)
        return Scope(group, dict(by_group))

    @cached_property
    def across_border(self) -> dict[int, set[str]]:
        """For each group, the stations of other groups that are neighbours of its own."""
        found = defaultdict(set)
        for own, other in self._find_neighbours():
            if self.of(own) != self.of(other):
                found[self.of(own)].add(other)
        return found

    def laid_out(self, rows: pa.Table) -> tuple[pa.Table, dict[str, Any]]:
        """Return the rows group by group, and the facts with which the store can read one group alone."""
        group = self._of_rows(rows)
        if (np.diff(group) < 0).any():
            rows = rows.take(np.argsort(group, kind="stable"))
        sizes = np.bincount(group, minlength=len(self.names)).tolist()
        return rows, {GROUPS_FACT: self.digest, PART_ROWS: sizes}

    def read(self, stored: Partitions, key: datetime, scope: Scope, columns: tuple[str, ...]) -> pa.Table:
        """Return those of a partition's rows that lie in a scope."""
        parts = [] if scope.group is None else [self._read_group(stored, key, scope.group, columns)]
        for group, stations in scope.stations.items():
            parts.append(at_stations(self._read_group(stored, key, group, columns), stations))
        return concatenated(parts)

    def count(self, stored: Partitions, key: datetime, group: int) -> int:
        """Return how many of a partition's rows a group has."""
        if is_for(self, stored.records[key]):
            return stored.records[key].facts[PART_ROWS][group]
        return len(self._read_group(stored, key, group, ()))

    def _read_group(
        self, stored: Partitions, key: datetime, group: int, columns: tuple[str, ...]
    ) -> pa.Table:
        if is_for(self, stored.records[key]):
            return stored.read_part(key, group, columns)
        # The partition keeps its order, or is from before the groups were as they are.
        rows = with_columns(stored.read(key), columns)
        return rows.filter(self._of_rows(rows) == group) if rows.num_rows else rows

    def _of_rows(self, rows: pa.Table) -> NDArray[np.intp]:
        coded = rows["station"].combine_chunks().dictionary_encode()
        groups = np.array([self.of(name) for name in coded.dictionary.to_pylist()], np.intp)
        return groups[coded.indices.to_numpy()]


def is_for(groups: Groups | None, record: Record) -> bool:
    """Return whether a partition was made for these groups. In any other, a group's number means another."""
    return record.facts.get(GROUPS_FACT) == (groups.digest if groups else None)
