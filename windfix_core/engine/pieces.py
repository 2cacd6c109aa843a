"""Cutting a large build into pieces that other processes can compute side by side."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from windfix_core.base.times import Span, keys_in
from windfix_core.engine.builder import Builder
from windfix_core.engine.graph import Graph
from windfix_core.engine.stage import Stage
from windfix_core.engine.table import Keys, Refresh

# Work is counted in rows, of which a core gets through about 150,000 a second.
LEAST_IN_PARTITION = 5_000
LEAST_WORK = 3_000_000
LEAST_IN_PIECE = 400_000
# More pieces would even out the load, but each costs a process.
_PIECES_FOR_EACH_CORE = 4


class Piece(NamedTuple):
    keys: Keys
    after: list[int]
    """The places of the earlier pieces that it reads from."""


def is_worth_spreading(builder: Builder, asked: Keys, *, redo: bool) -> bool:
    """Return whether a build is so large that other processes would finish it sooner."""
    stages = builder.graph.stages
    if all(stages[name].work(key) < LEAST_IN_PARTITION for name in asked for key in builder.keys[name]):
        return False
    work = _work_in(builder.graph, builder.plan(asked, redo=redo))
    return work >= LEAST_WORK and not builder.has_damaged_model(asked, redo=redo)


def rounds_of_pieces(builder: Builder, asked: Keys, *, redo: bool, cores: int) -> Iterator[list[Piece]]:
    """Yield rounds of pieces. The caller has each computed, and lets the builder catch up, before the next.

    Sequential tables are built here, between the rounds. Whatever the pieces leave is for `Builder.build`.
    """
    graph = builder.graph
    for _ in range(1 + sum(table.is_sequential for table in graph.tables.values())):
        ready, sequence = _up_to_first_sequence(graph, builder.plan(asked, redo=redo))
        if _work_in(graph, ready) >= LEAST_WORK:
            yield _Cutter(graph, ready, cores).pieces()
        if not sequence:
            return
        builder.build(sequence)


def _up_to_first_sequence(graph: Graph[Stage], due: Keys) -> tuple[Keys, Keys]:
    """Return what is due before the first sequential table that is, and what is due of that table."""
    ready: dict[str, list[datetime]] = {}
    for name, stage in graph.stages.items():
        if due[name] and stage.table.is_sequential:
            return ready, {name: due[name]}
        if due[name] and stage.table.refresh is not Refresh.GROWING:  # Those go in turn too.
            ready[name] = due[name]
    return ready, {}


def _work_in(graph: Graph[Stage], due: Keys) -> int:
    return sum(stage.work(key) for name, stage in graph.stages.items() for key in due.get(name, ()))


class _Cutter:
    def __init__(self, graph: Graph[Stage], due: Keys, cores: int) -> None:
        self._graph = graph
        self._due = due
        self._cores = cores
        self._piece_size = max(_work_in(graph, due) / (_PIECES_FOR_EACH_CORE * cores), LEAST_IN_PIECE)

    def pieces(self) -> list[Piece]:
        pieces: list[Piece] = []
        for tables in self._phases():
            pieces += [Piece(keys, self._read_from(keys, pieces)) for keys in self._shares(tables)]
        return pieces

    def _phases(self) -> list[list[str]]:
        """Return the tables in order, joined where they can share processes, and so their reading."""
        phases: list[list[str]] = []
        for name in sorted(self._due, key=self._graph.depths().__getitem__):
            if phases and all(self._can_join(name, other) for other in phases[-1]):
                phases[-1].append(name)
            else:
                phases.append([name])
        return phases

    def _is_cut_by_key(self, name: str) -> bool:
        """Return whether a table has enough keys that all the tables of one key can go to one core."""
        return not self._graph.tables[name].holds_models and len(self._due[name]) >= self._cores

    def _can_join(self, name: str, earlier: str) -> bool:
        """Return whether no share of the two tables would have to wait for another."""
        is_cut_by_key = self._is_cut_by_key(name)
        if is_cut_by_key != self._is_cut_by_key(earlier):
            return False
        for key in self._due[name]:
            span = self._graph.reads(self._graph.stages[name], key).get(earlier)
            read = keys_in(self._due[earlier], span) if span else []
            if read and not (is_cut_by_key and read == [key]):
                return False
        return True

    def _shares(self, tables: list[str]) -> list[Keys]:
        """Return ranges of about equal work, the same number for each core."""
        partitions = sorted((key, name) for name in tables for key in self._due[name])
        units = [[each] for each in partitions]
        if self._is_cut_by_key(tables[0]):
            units = [list(same_key) for _, same_key in groupby(partitions, itemgetter(0))]
        work = [sum(self._graph.stages[name].work(key) for key, name in unit) for unit in units]
        total = sum(work) + 1
        for_each_core = max(round(total / (self._piece_size * self._cores)), 1)
        count = self._cores * for_each_core if total > LEAST_IN_PIECE else 1
        shares: dict[int, dict[str, list[datetime]]] = defaultdict(dict)
        done = 0
        for unit, rows in zip(units, work, strict=True):
            share = shares[int(count * (done + rows / 2) / total)]
            for key, name in unit:
                share.setdefault(name, []).append(key)
            done += rows
        return list(shares.values())

    def _read_from(self, keys: Keys, earlier: list[Piece]) -> list[int]:
        """Return the places of the earlier pieces that these partitions read from."""
        spans: set[tuple[str, Span]] = set()
        for name, own in keys.items():
            stage = self._graph.stages[name]
            for key in own:
                spans.update(self._graph.reads(stage, key).items(), self._graph.made_from(stage, key).items())
        return [
            place
            for place, piece in enumerate(earlier)
            if any(keys_in(piece.keys[name], span) for name, span in spans if name in piece.keys)
        ]
