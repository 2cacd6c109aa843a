"""Computing what is due."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from threadpoolctl import threadpool_limits

from windfix_core.chain.calendar import keys_in
from windfix_core.chain.groups import GROUPS_FACT
from windfix_core.chain.planner import Keys, Planner
from windfix_core.chain.revisions import next_revision
from windfix_core.chain.stage import GrowingStage, Result, Stage
from windfix_core.chain.view import AT_ITS_KEY, KNOWN_UNTIL, View
from windfix_core.chain.workload import usable_cores
from windfix_core.settings.model import Settings
from windfix_core.store import names
from windfix_core.store.digests import digest_table
from windfix_core.store.models import read_model, write_model
from windfix_core.store.pruned import Pruned
from windfix_core.store.root import Store
from windfix_core.tables import to_arrow


class Builder(Planner):
    """Brings partitions up to date. Whoever calls `build` must hold the project's lock."""

    def __init__(self, settings: Settings, store: Store) -> None:
        super().__init__(settings, store)
        self.on_computed: Callable[[str, datetime], None] = lambda name, key: None

    def build(self, targets: Keys, *, redo: bool = False) -> Keys:
        """Compute the targets that are due, after whatever they need. Returns what was computed."""
        done: dict[str, list[datetime]] = defaultdict(list)
        # The matrices are small: more threads only spin, and can change the last bits.
        with threadpool_limits(1):
            while not self._build_unless_replanned(targets, redo, done):
                self._list_partitions()
        self.store.save_indexes()
        return {name: keys for name, keys in done.items() if keys}

    def build_piece(self, keys: Keys) -> None:
        """Compute those of these partitions that are not current, while other processes compute others.

        All that they read must be current, and no issued forecast among them is spared.
        """
        with threadpool_limits(1):
            # By key, as the tables mostly read the same partitions.
            for key in sorted(set(chain(*keys.values()))):
                for stage in (stage for name, stage in self.stages.items() if key in keys.get(name, ())):
                    self._build_due(stage, [key], redo=True)
        for name, own in keys.items():
            self.store[name].add_to_index(own)

    def has_damaged_model(self, targets: Keys, *, redo: bool) -> bool:
        """Among those that the targets need. A plan does not show it, but `build` trains it again."""
        needed = self._to_look_at(targets, redo)
        stored = ((stage, key) for stage, key in needed if key in self.store[stage.table].records)
        return not all(self._is_whole(stage, key) for stage, key in stored)

    def catch_up(self) -> None:
        """Take note of what workers have built, or what has been pruned."""
        before = {name: self.store[name].records for name in self.stages}
        self.store.forget()
        for name, old in before.items():
            for key, record in sorted(self.store[name].records.items()):
                if old.get(key) != record:
                    self._note(name, key)
        self.calendar.pruned = Pruned.read(self.store.files)
        self._list_partitions()

    def _build_unless_replanned(self, targets: Keys, redo: bool, done: dict[str, list[datetime]]) -> bool:
        """False if it stopped early, since quality control has changed which models there are."""
        for stage, needed in groupby(self._to_look_at(targets, redo), itemgetter(0)):
            keys = [key for _, key in needed]
            if not stage.is_sequential:
                done[stage.table] += self._build_due(stage, keys, redo)
                continue
            for key in keys:  # Each one's fingerprint holds the content of the one before.
                done[stage.table] += self._build_due(stage, [key], redo)
                self._current_until[stage.table] = key
            if stage.calendar.find_relearning() != stage.calendar.relearning:
                return False
        return True

    def _build_due(self, stage: Stage, keys: list[datetime], redo: bool) -> list[datetime]:
        fingerprints = {key: self._fingerprint(stage, key) for key in keys}
        due = [
            key
            for key, fingerprint in fingerprints.items()
            if not (self._is_current(stage, key, fingerprint) and self._is_whole(stage, key))
        ]
        for key, result in zip(due, self._compute_all(stage, due, redo), strict=True):
            self._keep(stage, key, result, fingerprints[key])
            self._note(stage.table, key)
        return due

    def _is_whole(self, stage: Stage, key: datetime) -> bool:
        return not stage.is_model or read_model(self.store[stage.table], key) is not None

    def _note(self, name: str, key: datetime) -> None:
        self.computed[name].add(key)
        self.on_computed(name, key)

    def _compute_all(self, stage: Stage, keys: list[datetime], redo: bool) -> Iterator[Result]:
        """Only training gains from threads: it spends its time outside Python."""
        if isinstance(stage, GrowingStage) and not redo:
            yield from (stage.extend(self._view(stage, key), self.store[stage.table]) for key in keys)
            return
        if len(keys) < 2 or (threads := self._threads(stage, keys[-1])) < 2:
            yield from (self._compute(stage, key) for key in keys)
            return
        for name in stage.needs(keys[0]):
            self.store[name]  # Opened here, not by two threads at once.
        pool = ThreadPoolExecutor(threads, initializer=threadpool_limits, initargs=(1, "openmp"))
        try:
            yield from pool.map(partial(self._compute, stage), keys)
        finally:
            pool.shutdown(cancel_futures=True)

    def _threads(self, stage: Stage, key: datetime) -> int:
        return usable_cores(stage.calendar, key) if stage.is_model else 1

    def _view(self, stage: Stage, key: datetime) -> View:
        table, needs = stage.target.table, stage.own_needs(key)
        declared = {name: keys_in(self.keys[table(name)], span) for name, span in needs.items()}
        sifting = None if stage.hindsight or stage.judges else stage.settings
        parts: dict[str, View] = {part.target.name: self._view(part, key) for part in stage.parts}
        known_at = {name: self.known_at[table(name)] for name in needs}
        cutoff = stage.cutoff(key)
        return View(
            self.store, declared, known_at, key, cutoff, sifting, stage.target.name, parts, self.groups
        )

    def _compute(self, stage: Stage, key: datetime) -> Result:
        return stage.compute(self._view(stage, key))

    def _keep(self, stage: Stage, key: datetime, result: Result, fingerprint: str) -> None:
        stored = self.store[stage.table]
        table = (
            write_model(stored, key, result.model or {}) if result.table is None else to_arrow(result.table)
        )
        facts = self._facts(stage, key, table) | result.facts
        if self.groups and stage.is_model:
            facts[GROUPS_FACT] = self.groups.digest
        if self.groups and not stage.is_public and "station" in table.column_names and table.num_rows:
            table, layout = self.groups.laid_out(table)
            facts |= layout
        if "failure" in result.notes:
            facts["failure"] = result.notes["failure"]
        stored.write(key, table, fingerprint=fingerprint, facts=facts, notes=result.notes)

    def _facts(self, stage: Stage, key: datetime, table: pa.Table) -> dict[str, Any]:
        facts = self._primary_forecast(stage, key)
        if stage.known_at != AT_ITS_KEY and table.num_rows:
            facts[KNOWN_UNTIL] = pc.max(table[stage.known_at]).as_py().isoformat()
        if stage.name == names.CORRECTED:
            facts["revision"] = next_revision(self.store, key, digest_table(table))
        return facts
