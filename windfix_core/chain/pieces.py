"""Cutting a large build into pieces that other processes can compute side by side."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from windfix_core.chain.builder import Builder
from windfix_core.chain.calendar import keys_in
from windfix_core.chain.outline import Outline
from windfix_core.chain.planner import Keys
from windfix_core.chain.stage import GrowingStage, Stage
from windfix_core.chain.stages.choice import ModelChoice
from windfix_core.chain.workload import issue_rows, training_rows
from windfix_core.times import Span

# Work is counted in rows, of which a core gets through about 150,000 a second.
LEAST_IN_ISSUE, LEAST_WORK, LEAST_IN_PIECE = 5_000, 3_000_000, 400_000
# More pieces would even out the load, but each costs a process.
_FOR_EACH_CORE = 4


class Piece(NamedTuple):
    keys: Keys
    after: list[int]
    """The places of the earlier pieces that it reads from."""


def is_worth_spreading(builder: Builder, targets: Keys, *, redo: bool) -> bool:
    if all(issue_rows(builder.calendar, issue) < LEAST_IN_ISSUE for issue in builder.calendar.issues):
        return False
    work = _work_in(builder, builder.plan(targets, redo=redo))
    return work >= LEAST_WORK and not builder.has_damaged_model(targets, redo=redo)


def rounds_of_pieces(builder: Builder, targets: Keys, *, redo: bool, cores: int) -> Iterator[list[Piece]]:
    """The caller has each round computed, and lets the builder catch up, before it asks for the next.

    Quality control is built here, between the rounds: it goes from one issue to the next, and decides
    which models there are. Whatever the pieces leave, `Builder.build` does as usual.
    """
    for _ in range(len(builder.calendars) + 1):
        ready, screening = _up_to_screening(builder, builder.plan(targets, redo=redo))
        if _work_in(builder, ready) >= LEAST_WORK:
            yield _Cutter(builder, ready, cores).pieces()
        if not screening:
            return
        builder.build(screening)


def _up_to_screening(builder: Builder, due: Keys) -> tuple[Keys, Keys]:
    """The tables before the first quality control that is due, and that one. Updates go in turn too."""
    ready: dict[str, list[datetime]] = {}
    for name, stage in builder.stages.items():
        if due[name] and stage.is_sequential:
            return ready, {name: due[name]}
        if due[name] and not isinstance(stage, GrowingStage):
            ready[name] = due[name]
    return ready, {}


def _work_in(builder: Builder, due: Keys) -> int:
    stages = builder.stages
    return sum(_work(stages[name], key) for name in stages for key in due.get(name, ()))


def _work(stage: Stage, key: datetime) -> int:
    if not (stage.is_model or isinstance(stage, ModelChoice)):
        return issue_rows(stage.calendar, key)
    groups = stage.settings.groups
    share_due = len(stage.calendar.groups_due(key)) / len(groups) if groups else 1
    return int(training_rows(stage.calendar, key) * share_due * (2 if stage.is_model else 0.5))


class _Cutter:
    def __init__(self, builder: Builder, due: Keys, cores: int) -> None:
        self._stages, self._due, self._cores = builder.stages, due, cores
        self._depths = Outline(builder.settings).depths()
        self._size = max(_work_in(builder, due) / (_FOR_EACH_CORE * cores), LEAST_IN_PIECE)

    def pieces(self) -> list[Piece]:
        pieces: list[Piece] = []
        for tables in self._phases():
            pieces += [Piece(keys, self._read_from(keys, pieces)) for keys in self._shares(tables)]
        return pieces

    def _phases(self) -> list[list[str]]:
        """The tables in order, joined where they can share processes, and so their reading."""
        phases: list[list[str]] = []
        for name in sorted(self._due, key=self._depths.__getitem__):
            if phases and all(self._can_join(name, other) for other in phases[-1]):
                phases[-1].append(name)
            else:
                phases.append([name])
        return phases

    def _is_cut_by_key(self, name: str) -> bool:
        """If not, the tables of one key may go to different cores."""
        return not self._stages[name].is_model and len(self._due[name]) >= self._cores

    def _can_join(self, name: str, earlier: str) -> bool:
        """Whether no share of the two would have to wait for another."""
        if (by_key := self._is_cut_by_key(name)) != self._is_cut_by_key(earlier):
            return False
        for key in self._due[name]:
            span = self._stages[name].needs(key).get(earlier)
            read = keys_in(self._due[earlier], span) if span else []
            if read and not (by_key and read == [key]):
                return False
        return True

    def _shares(self, tables: list[str]) -> list[Keys]:
        """Ranges of about equal work, the same number for each core."""
        partitions = sorted((key, name) for name in tables for key in self._due[name])
        units = [[each] for each in partitions]
        if self._is_cut_by_key(tables[0]):
            units = [list(same_key) for _, same_key in groupby(partitions, itemgetter(0))]
        work = [sum(_work(self._stages[name], key) for key, name in unit) for unit in units]
        total, done = sum(work) + 1, 0
        for_each_core = max(round(total / (self._size * self._cores)), 1)
        count = self._cores * for_each_core if total > LEAST_IN_PIECE else 1
        shares: dict[int, dict[str, list[datetime]]] = defaultdict(dict)
        for unit, rows in zip(units, work, strict=True):
            share = shares[int(count * (done + rows / 2) / total)]
            for key, name in unit:
                share.setdefault(name, []).append(key)
            done += rows
        return list(shares.values())

    def _read_from(self, keys: Keys, earlier: list[Piece]) -> list[int]:
        spans: set[tuple[str, Span]] = set()
        for name, own in keys.items():
            for key in own:
                spans.update(self._stages[name].needs(key).items(), self._stages[name].made_from(key).items())
        return [
            place
            for place, piece in enumerate(earlier)
            if any(keys_in(piece.keys[name], span) for name, span in spans if name in piece.keys)
        ]
