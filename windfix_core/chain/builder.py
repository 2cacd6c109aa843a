"""Deciding what must be computed, and computing it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

import pyarrow as pa
from threadpoolctl import threadpool_limits

from windfix_core.chain.calendar import TICK, Calendar, keys_in
from windfix_core.chain.revisions import next_revision
from windfix_core.chain.stage import EXTENDED, GrowingStage, Refresh, Result, Stage
from windfix_core.chain.stages import make_stages
from windfix_core.chain.stages.data import ResidualLabels
from windfix_core.chain.stages.models import Model
from windfix_core.chain.view import View
from windfix_core.settings.model import Settings
from windfix_core.store import names
from windfix_core.store.digests import digest_table, digest_values
from windfix_core.store.models import read_model, write_model
from windfix_core.store.pruned import Pruned
from windfix_core.store.root import Store
from windfix_core.tables import to_arrow
from windfix_core.times import EARLIEST, Span

Keys = Mapping[str, list[datetime]]
_MOST_THREADS = 4
# Training rows in memory, over all threads. A large project trains one model at a time.
_ROWS_AT_ONCE = 900_000


class Builder:
    """Brings partitions up to date. Whoever calls `build` must hold the project's lock."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.store = settings, store
        self.calendar = Calendar(settings, store)
        self.stages = make_stages(self.calendar)
        self.calendars: dict[str, Calendar] = {
            stage.target.name: stage.calendar for stage in self.stages.values()
        }
        self.assets = [name for name, stage in self.stages.items() if stage.asset]
        self.keys = {name: sorted(store[name].records) for name in names.RECEIVED.values()}
        self._list_partitions()
        self._screened_until: dict[str, datetime] = defaultdict(lambda: EARLIEST)
        """Quality control is known to be current up to here, so its long chain is not walked again."""
        self.computed: dict[str, set[datetime]] = defaultdict(set)
        self.on_computed: Callable[[str, datetime], None] = lambda name, key: None

    def received(self) -> str:
        """A digest of all that has been received."""
        return digest_values([self._digests(name, self.keys[name]) for name in names.RECEIVED.values()])

    def targets(self, span: Span, assets: Sequence[str] = (), *, redo: bool = False) -> Keys:
        """The partitions of these assets, or of all, in a span.

        They end at the newest issue: the labels call for any later observations. Where the store has been
        pruned, only a redo takes more than the issues whose forecast is due.
        """
        pruned, corrected = self.calendar.pruned, self.stages[names.CORRECTED]
        first = max(span.first, pruned.redoable if redo else pruned.issues)
        span = Span(first, min(span.last, max(self.calendar.arrived, default=first)))
        old = [] if redo else keys_in(self.calendar.issues, Span(first, min(span.last, pruned.settled)))
        due = [key for key in old if not self._is_standing_record(corrected, key)]
        rest = span if redo else Span(max(first, pruned.settled), span.last)
        return {
            name: sorted({*due, *keys_in(self.keys[name], rest)} & {*self.keys[name]})
            for name in assets or self.assets
        }

    def plan(self, targets: Keys, *, redo: bool = False) -> Keys:
        """What `build` would compute at most: a partition that comes out the same spares those after it."""
        state = self._state(targets, redo)
        if state and self.store.plans.recall("due", state) is not None:
            return {name: [] for name in self.keys}
        due = self._plan(self._to_look_at(targets, redo))
        if state and not any(due.values()):
            self.store.plans.note("due", state, [])
        return due

    def _state(self, targets: Keys, redo: bool) -> str:
        """A digest of all that a plan follows from. It is empty while something is to be tried again."""
        records = [record for name in self.keys for record in self.store[name].records.values()]
        if any("failure" in record.facts for record in records):
            return ""
        stored = "".join(sorted(record.fingerprint + record.digest for record in records))
        times = [[key.timestamp() for key in keys] for keys in (*self.keys.values(), *targets.values())]
        clock = self.settings.updates.every and self.calendar.newest_update
        setup = self.settings.model_dump(exclude_unset=True), self.versions(), self.calendar.pruned
        return digest_values(setup, stored, times, list(targets), redo, clock)

    def _plan(self, needed: Iterable[tuple[Stage, datetime]]) -> Keys:
        due: dict[str, list[datetime]] = {name: [] for name in self.keys}
        for stage, key in needed:
            upstream_due = (keys_in(due[name], span) for name, span in stage.made_from(key).items())
            if any(upstream_due) or not self._is_current(stage, key, self._fingerprint(stage, key)):
                due[stage.table].append(key)
            elif stage.name == names.DOUBTS and not due[stage.table]:
                self._screened_until[stage.table] = max(self._screened_until[stage.table], key)
        return due

    def build(self, targets: Keys, *, redo: bool = False) -> Keys:
        """Compute the targets that are due, after whatever they need. Returns what was computed."""
        done: dict[str, list[datetime]] = defaultdict(list)
        # The matrices are small: more threads only spin, and can change the last bits.
        with threadpool_limits(1):
            while not self._build_unless_replanned(targets, redo, done):
                self._list_partitions()
        self.store.save_indexes()
        return {name: keys for name, keys in done.items() if keys}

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

    def versions(self) -> list[Any]:
        """The versions of all the code that decides the results."""
        stages = self.stages.values()
        return [
            [stage.table, stage.version, stage.is_model and stage.settings_used(EARLIEST)] for stage in stages
        ]

    def outdated(self, span: Span) -> list[datetime]:
        """The issued forecasts that were made from other data, settings or code than today's.

        Those whose inputs have been pruned are not looked at.
        """
        issued = self.store[names.CORRECTED].records
        assets = [name for name in self.assets if name != names.UPDATES]
        pruned = self.calendar.pruned
        targets = self.targets(Span(max(span.first, pruned.whole), span.last), assets)
        state = self._state(targets, redo=True)
        if not state or (due := self.store.plans.recall("outdated", state)) is None:
            due = self._plan(self._needed(targets, True, pruned.settled))[names.CORRECTED]
            self.store.plans.note("outdated", state, due)
        return [key for key in due if key in issued]

    def _list_partitions(self) -> None:
        for calendar in self.calendars.values():
            calendar.relearning = calendar.find_relearning()
        self.keys |= {name: stage.keys() for name, stage in self.stages.items()}

    def _build_unless_replanned(self, targets: Keys, redo: bool, done: dict[str, list[datetime]]) -> bool:
        """False if it stopped early, since quality control has changed which models there are."""
        for stage, needed in groupby(self._to_look_at(targets, redo), itemgetter(0)):
            keys = [key for _, key in needed]
            if stage.name != names.DOUBTS:
                done[stage.table] += self._build_due(stage, keys, redo)
                continue
            for key in keys:  # Each one's fingerprint holds the content of the one before.
                done[stage.table] += self._build_due(stage, [key], redo)
                self._screened_until[stage.table] = key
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

    def _to_look_at(self, targets: Keys, redo: bool) -> list[tuple[Stage, datetime]]:
        """What is settled is taken as it is, unless pruned work must be made again."""
        settled = EARLIEST if redo else self.calendar.pruned.settled
        needed = list(self._needed(targets, redo, settled))
        return list(self._needed(targets, redo)) if any(key < settled for _, key in needed) else needed

    def _needed(
        self, targets: Keys, redo: bool, settled: datetime = EARLIEST
    ) -> Iterator[tuple[Stage, datetime]]:
        """The partitions to look at, upstream first. A record that stands needs nothing."""
        wanted: dict[str, set[datetime]] = defaultdict(set)
        needed = []
        for stage in reversed(self.stages.values()):
            asked, stored = set(targets.get(stage.table, ())), self.store[stage.table].records
            if stage.refresh is Refresh.WHEN_NEEDED and not redo:
                asked -= stored.keys()
            keys = sorted(asked | wanted[stage.table])
            keys = [
                key for key in keys if (redo and key in asked) or not self._is_standing_record(stage, key)
            ]
            if stage.name == names.DOUBTS and keys:  # Each reads the one before.
                known = self._screened_until[stage.table]
                is_pruned = keys[0] <= known and keys[0] not in stored
                keys = keys_in(
                    self.keys[stage.table], Span(EARLIEST if is_pruned else known + TICK, keys[-1])
                )
            if settled > EARLIEST and stage.refresh is not Refresh.ON_REQUEST:
                lacking = (asked | wanted[stage.table]) - stored.keys()
                keys = [key for key in keys if key >= settled or key in lacking]
            needed.append((stage, keys))
            for key in keys:
                # A record that only grows takes what is stored as it is, and so never waits for a training.
                only_grows = stage.refresh is Refresh.GROWING and key in stored and not redo
                for name, span in (stage.needs(key) | stage.made_from(key)).items():
                    read = keys_in(self.keys[name], span)
                    wanted[name].update(read - self.store[name].records.keys() if only_grows else read)
        return ((stage, key) for stage, keys in reversed(needed) for key in keys)

    def _is_standing_record(self, stage: Stage, key: datetime) -> bool:
        record = self.store[stage.table].records.get(key)
        if isinstance(stage, GrowingStage) and record:
            return stage.is_full(key, record)
        if stage.refresh is not Refresh.ON_REQUEST or record is None:
            return False
        return record.facts["source_digest"] == self.calendar.source_digest(key, record.facts["source"])

    def _fingerprint(self, stage: Stage, key: datetime) -> str:
        content = {
            name: "".join(self._digests(name, keys_in(self.keys[name], span)))
            for name, span in stage.made_from(key).items()
        }
        if not content.get(names.DOUBTS):  # So a partition from before quality control stays current.
            content.pop(names.DOUBTS, None)
        has_labels = any(table.endswith(names.LABELS) for table in stage.needs(key))
        labels = ResidualLabels.version if has_labels else None
        return digest_values(
            stage.version, labels, stage.settings_used(key), content, self._primary_forecast(stage, key)
        )

    def _digests(self, name: str, keys: Iterable[datetime]) -> list[str]:
        records = self.store[name].records
        return [records[key].digest for key in keys]

    def _primary_forecast(self, stage: Stage, key: datetime) -> dict[str, Any]:
        """The primary forecast that a record corrects; nothing for any other partition."""
        if stage.refresh is not Refresh.ON_REQUEST:
            return {}
        source = self.settings.primary
        return {"source": source, "source_digest": self.calendar.source_digest(key, source)}

    def _is_current(self, stage: Stage, key: datetime, fingerprint: str) -> bool:
        record = self.store[stage.table].records.get(key)
        if record is None or record.fingerprint != fingerprint or EXTENDED in record.facts:
            return False
        # A failure may have been passing, so each run that needs the partition tries it once more.
        return "failure" not in record.facts or key in self.computed[stage.table]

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
        if not isinstance(stage, Model):
            return 1
        from joblib import cpu_count  # It knows of containers' limits.

        return self.settings.training.threads or min(
            cpu_count(), _MOST_THREADS, _ROWS_AT_ONCE // stage.rows(self._view(stage, key))
        )

    def _view(self, stage: Stage, key: datetime) -> View:
        table, needs = stage.target.table, stage.own_needs(key)
        declared = {name: keys_in(self.keys[table(name)], span) for name, span in needs.items()}
        sifting = None if stage.hindsight or stage.judges else stage.settings
        parts: dict[str, View] = {part.target.name: self._view(part, key) for part in stage.parts}
        return View(self.store, declared, key, stage.cutoff(key), sifting, stage.target.name, parts)

    def _compute(self, stage: Stage, key: datetime) -> Result:
        return stage.compute(self._view(stage, key))

    def _keep(self, stage: Stage, key: datetime, result: Result, fingerprint: str) -> None:
        stored = self.store[stage.table]
        table = (
            write_model(stored, key, result.model or {}) if result.table is None else to_arrow(result.table)
        )
        facts = self._facts(stage, key, table) | result.facts
        if "failure" in result.notes:
            facts["failure"] = result.notes["failure"]
        stored.write(key, table, fingerprint=fingerprint, facts=facts, notes=result.notes)

    def _facts(self, stage: Stage, key: datetime, table: pa.Table) -> dict[str, Any]:
        facts = self._primary_forecast(stage, key)
        if stage.name == names.CORRECTED:
            facts["revision"] = next_revision(self.store, key, digest_table(table))
        return facts
