"""Computing what is due, and storing it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from itertools import groupby
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from threadpoolctl import threadpool_limits

from windfix_core.base.arrow import to_arrow
from windfix_core.base.times import keys_in
from windfix_core.engine.cutoff import KNOWN_UNTIL, Cutoff
from windfix_core.engine.graph import Graph
from windfix_core.engine.groups import GROUPS_FACT, Groups
from windfix_core.engine.joining import compute_each
from windfix_core.engine.planner import Planner
from windfix_core.engine.stage import FAILURE, NOTES_DIGEST, GrowingStage, Result, Stage
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.models import read_model, write_model
from windfix_core.engine.store.root import Store
from windfix_core.engine.table import AT_ITS_KEY, Content, Keys, Spans
from windfix_core.engine.view import View


class Builder(Planner):
    """Brings partitions up to date. Only one process at a time may call `build`."""

    def __init__(self, graph: Graph[Stage], store: Store, groups: Groups | None = None) -> None:
        super().__init__(graph, store, groups)
        self.on_computed: Callable[[str, datetime], None] = lambda name, key: None

    def build(self, asked: Keys, *, redo: bool = False) -> Keys:
        """Compute those of these partitions that are due, after all they need. Return what was computed."""
        done: dict[str, list[datetime]] = defaultdict(list)
        # The matrices are small: more threads only spin, and can change the last bits.
        with threadpool_limits(1):
            while not self._follow_plan(asked, redo, done):
                self._list_partitions()
        self.store.save_indexes()
        return {name: keys for name, keys in done.items() if keys}

    def build_piece(self, piece: Keys) -> None:
        """Compute those of these partitions that are not current, while other processes compute others.

        All that they read must be current, and no record among them is spared.
        """
        with threadpool_limits(1):
            # It goes key by key, as the tables mostly read the same partitions.
            for key in sorted(set().union(*piece.values())):
                for name, stage in self.graph.stages.items():
                    if key in piece.get(name, ()):
                        self._build_due(stage, [key], redo=True)
        for name, keys in piece.items():
            self.store[name].add_to_index(keys)

    def has_damaged_model(self, asked: Keys, *, redo: bool) -> bool:
        """Return whether a needed model has lost a file. No plan shows that, but `build` trains it again."""
        return any(
            key in self.store[stage.name].records and not self._is_intact(stage, key)
            for stage, key in self.needed(asked, redo=redo)
        )

    def catch_up(self) -> None:
        """Take note of what other processes have built, or what has been pruned."""
        before = {name: self.store[name].records for name in self.graph.stages}
        self.store.forget()
        self._current_until.clear()
        for name, stage in self.graph.stages.items():
            for key, record in sorted(self.store[name].records.items()):
                if before[name].get(key) != record:
                    self._note_computed(name, key)
            stage.review()
        self._list_partitions()

    def view(self, stage: Stage, key: datetime) -> View:
        """Return all that a stage may see to compute a partition."""
        declared = {
            name: keys_in(self.keys[name], span) for name, span in self.graph.reads(stage, key).items()
        }
        cutoff = Cutoff(key, stage.cutoff(key))
        return View(
            self.store, self.graph.tables, declared, cutoff, self.graph.screens(stage, key), self.groups
        )

    def view_of_stored(self, spans: Spans, cutoff: Cutoff) -> View:
        """Return a view of whatever is stored in some spans, with no screen. It needs no lock."""
        declared = {name: keys_in(sorted(self.store[name].records), span) for name, span in spans.items()}
        return View(self.store, self.graph.tables, declared, cutoff, {}, self.groups)

    def _follow_plan(self, asked: Keys, redo: bool, done: dict[str, list[datetime]]) -> bool:
        """Build table by table. Return False if a stage has changed the plan, so that it stopped early."""
        for stage, partitions in groupby(self.needed(asked, redo=redo), lambda each: each.stage):
            keys = [each.key for each in partitions]
            if stage.table.is_sequential:
                for key in keys:  # Each one's fingerprint holds the content of the one before.
                    done[stage.name] += self._build_due(stage, [key], redo)
                    self._current_until[stage.name] = key
            else:
                done[stage.name] += self._build_due(stage, keys, redo)
            if stage.review():
                return False
        return True

    def _build_due(self, stage: Stage, keys: list[datetime], redo: bool) -> list[datetime]:
        fingerprints = {key: self.fingerprint(stage, key) for key in keys}
        due = [
            key
            for key, fingerprint in fingerprints.items()
            if not (self._is_current(stage, key, fingerprint) and self._is_intact(stage, key))
        ]
        for key, result in zip(due, self._compute_all(stage, due, redo), strict=True):
            self._write(stage, key, result, fingerprints[key])
            self._note_computed(stage.name, key)
        return due

    def _is_intact(self, stage: Stage, key: datetime) -> bool:
        return not stage.table.holds_models or read_model(self.store[stage.name], key) is not None

    def _note_computed(self, name: str, key: datetime) -> None:
        self.computed[name].add(key)
        self.on_computed(name, key)

    def _compute_all(self, stage: Stage, keys: list[datetime], redo: bool) -> Iterator[Result]:
        if isinstance(stage, GrowingStage) and not redo:
            yield from (stage.extend(self.view(stage, key), self.store[stage.name]) for key in keys)
            return
        threads = self._threads(stage, keys[-1]) if len(keys) > 1 else 1
        if threads < 2:
            yield from (self._compute(stage, key) for key in keys)
            return
        for name in self.graph.reads(stage, keys[0]):
            self.store[name]  # It is opened here, and not by two threads at once.
        pool = ThreadPoolExecutor(threads, initializer=threadpool_limits, initargs=(1, "openmp"))
        try:
            yield from pool.map(partial(self._compute, stage), keys)
        finally:
            pool.shutdown(cancel_futures=True)

    def _threads(self, stage: Stage, key: datetime) -> int:
        return stage.threads(key)

    def _compute(self, stage: Stage, key: datetime) -> Result:
        return compute_each(stage.scopes(self.view(stage, key)), stage.compute, stage.joined_by())

    def _write(self, stage: Stage, key: datetime, result: Result, fingerprint: str) -> None:
        table = stage.table
        stored = self.store[table.name]
        rows = write_model(stored, key, result.model or {}) if table.holds_models else to_arrow(result.rows)
        facts = self._facts_to_store(stage, key, rows) | result.facts
        if table.known_at != AT_ITS_KEY and rows.num_rows:
            facts[KNOWN_UNTIL] = pc.max(rows[table.known_at]).as_py().isoformat()
        if table.shares_notes:
            facts[NOTES_DIGEST] = digest_values(result.notes)
        if FAILURE in result.notes:
            facts[FAILURE] = result.notes[FAILURE]
        if self.groups and table.holds_models:
            facts[GROUPS_FACT] = self.groups.digest
        has_stations = rows.num_rows and "station" in rows.column_names
        if self.groups and table.content is Content.ROWS_BY_GROUP and has_stations:
            rows, layout = self.groups.laid_out(rows)
            facts |= layout
        # Waiting for the disk is slow. Any table but a record is made again if a power cut damages it.
        is_record = table.refresh.is_record
        stored.write(key, rows, fingerprint=fingerprint, facts=facts, notes=result.notes, flush=is_record)

    def _facts_to_store(self, stage: Stage, key: datetime, rows: pa.Table) -> dict[str, Any]:
        return stage.facts_to_store(key, rows, self.store[stage.name])
