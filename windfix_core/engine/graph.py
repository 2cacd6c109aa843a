"""The stages in order, and what follows from their declarations alone. It needs no store."""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Generic, TypeVar

from windfix_core.base.times import Span, only
from windfix_core.engine.stage import Stage
from windfix_core.engine.table import Screen, Spans, Table, Unscreened, merged

AnyStage = TypeVar("AnyStage", bound=Stage, covariant=True)


class Graph(Generic[AnyStage]):
    """`received` are the tables that no stage computes. Each stage comes after all those that it reads.

    A stage reads the same tables for every key, so any `sample_key` shows the shape of the graph.
    """

    def __init__(self, received: Iterable[Table], stages: Iterable[AnyStage], sample_key: datetime) -> None:
        self.received = {table.name: table for table in received}
        self.stages = {stage.name: stage for stage in stages}
        self.tables = dict(self.received)
        self._upstream: dict[str, set[str]] = {}
        for name, stage in self.stages.items():
            self.tables[name] = stage.table
            self._require_declared(name, stage.reads(sample_key))
            reads = self.reads(stage, sample_key)
            self._require_declared(name, reads)
            self._upstream[name] = reads.keys() - self.received.keys() - {name}

    def screens(self, stage: Stage, key: datetime) -> dict[str, Screen]:
        """Return the screen of each table that a stage reads through one."""
        return self._screens_of(stage.reads(key))

    def reads(self, stage: Stage, key: datetime) -> dict[str, Span]:
        """Return the partitions that a stage's view needs: those that it reads, and their screens."""
        declared = stage.reads(key)
        screens = {screen.table: screen for screen in self._screens_of(declared).values()}
        return merged(declared, {name: only(screen.key_for(key)) for name, screen in screens.items()})

    def made_from(self, stage: Stage, key: datetime) -> dict[str, Span]:
        """Return the partitions whose content decides a result."""
        reads = self.reads(stage, key)
        if stage.cutoff(key) is None:
            return reads
        origins = []
        for name in list(reads):
            if follows_from := self.tables[name].follows_from:
                origins.append(follows_from(reads.pop(name), key))
        return merged(reads, *origins)

    def versions(self, stage: Stage) -> list[int | str]:
        """Return the versions for a fingerprint: the stage's, and those of tables that `made_from` skips."""
        skipped = sorted(name for name in self._upstream[stage.name] if self.tables[name].follows_from)
        return stage.versions() + [version for name in skipped for version in self.stages[name].versions()]

    def upstream(self, name: str, among: Collection[str]) -> set[str]:
        """Return those of some tables that a table reads, itself or through any of the others."""
        found = self._upstream[name].intersection(among)
        for other in self._upstream[name] - found:
            found |= self.upstream(other, among)
        return found

    def depths(self) -> dict[str, int]:
        """Return a number for each stage's table. A table reads only those with lower numbers."""
        depths: dict[str, int] = {}
        for name, upstream in self._upstream.items():
            depths[name] = 1 + max((depths[other] for other in upstream), default=-1)
        return depths

    def _screens_of(self, declared: Spans) -> dict[str, Screen]:
        return {
            name: screen
            for name, span in declared.items()
            if (screen := self.tables[name].screen) and not isinstance(span, Unscreened)
        }

    def _require_declared(self, reader: str, spans: Spans) -> None:
        if unknown := sorted(spans.keys() - self.tables.keys()):
            raise ValueError(f"{reader} reads {unknown[0]}, which no stage before it declares")
