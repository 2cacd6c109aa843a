"""Deciding what must be computed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from datetime import datetime
from typing import Any

from windfix_core.chain.calendar import TICK, Calendar, keys_in
from windfix_core.chain.groups import Groups, is_for
from windfix_core.chain.stage import EXTENDED, GrowingStage, Refresh, Stage
from windfix_core.chain.stages import make_stages
from windfix_core.chain.stages.data import ResidualLabels
from windfix_core.chain.view import AT_ITS_KEY
from windfix_core.settings.model import Settings
from windfix_core.store import names
from windfix_core.store.digests import digest_values
from windfix_core.store.root import Store
from windfix_core.times import EARLIEST, Span

Keys = Mapping[str, list[datetime]]
_RECEIVED_KNOWN_AT = {names.RECEIVED["forecasts"]: AT_ITS_KEY, names.RECEIVED["observations"]: "time"}


class Planner:
    """Compares what is stored with what it was made from. It computes nothing, so it needs no lock."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.store = settings, store
        self.calendar = Calendar(settings, store)
        self.groups = Groups(settings) if settings.groups else None
        self.stages = make_stages(self.calendar)
        self.calendars: dict[str, Calendar] = {
            stage.target.name: stage.calendar for stage in self.stages.values()
        }
        self.known_at = {name: stage.known_at for name, stage in self.stages.items()} | _RECEIVED_KNOWN_AT
        self.assets = [name for name, stage in self.stages.items() if stage.asset]
        self.keys = {name: sorted(store[name].records) for name in names.RECEIVED.values()}
        self._list_partitions()
        self._current_until: dict[str, datetime] = defaultdict(lambda: EARLIEST)
        """Each sequential table is known to be current up to here, so its long chain is not walked again."""
        self.computed: dict[str, set[datetime]] = defaultdict(set)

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
            elif stage.is_sequential and not due[stage.table]:
                self._current_until[stage.table] = max(self._current_until[stage.table], key)
        return due

    def versions(self) -> list[Any]:
        """The versions of all the code that decides the results."""
        stages = self.stages.values()
        return [
            [stage.table, stage.versions(), stage.is_model and stage.settings_used(EARLIEST)]
            for stage in stages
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
            if stage.is_sequential and keys:
                known = self._current_until[stage.table]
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
                    wanted[name].update(set(read) - self._usable(name) if only_grows else read)
        return ((stage, key) for stage, keys in reversed(needed) for key in keys)

    def _usable(self, name: str) -> Set[datetime]:
        """The stored partitions, but for models of other groups."""
        records = self.store[name].records
        if name in self.stages and self.stages[name].is_model:
            return {key for key, record in records.items() if is_for(self.groups, record)}
        return records.keys()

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
        used = [stage.settings_used(key), content, self._primary_forecast(stage, key)]
        if self.groups:
            used += [self.groups.digest, stage.groups_used(key)]
        return digest_values(*stage.versions(), labels, *used)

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
