"""Deciding what must be computed.

It takes two passes. The first goes upstream from the partitions that are asked for, and finds those that
they need. The second comes back down, and compares the fingerprint of each with the stored one.
"""

from collections import defaultdict
from collections.abc import Iterable, Set
from datetime import datetime
from typing import Any, NamedTuple

from windfix_core.base.times import EARLIEST, TICK, Span, keys_in
from windfix_core.engine.graph import Graph
from windfix_core.engine.groups import Groups, is_for
from windfix_core.engine.stage import EXTENDED, FAILURE, NOTES_DIGEST, Stage
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.root import Store
from windfix_core.engine.table import Keys, Refresh, merged


class Partition(NamedTuple):
    stage: Stage
    key: datetime


class Planner:
    """Compares what is stored with what it was made from. It computes nothing, so it needs no lock."""

    def __init__(self, graph: Graph[Stage], store: Store, groups: Groups | None = None) -> None:
        self.graph = graph
        self.store = store
        self.groups = groups
        self.keys: dict[str, list[datetime]] = {}
        """The partitions that each table should have."""
        self.computed: dict[str, set[datetime]] = defaultdict(set)
        """The partitions that have been computed since this planner was made."""
        # A sequential table is known to be current up to here, so its long chain is not walked again.
        self._current_until: dict[str, datetime] = defaultdict(lambda: EARLIEST)
        self._list_partitions()

    def plan(self, asked: Keys, *, redo: bool = False) -> Keys:
        """Return the most that a build would compute. One that comes out the same spares later ones."""
        return self._due_among(self.needed(asked, redo=redo))

    def plan_redo(self, asked: Keys) -> Keys:
        """Return what a redo would compute, without looking into the part of the store that is pruned."""
        return self._due_among(self._walk_upstream(asked, redo=True, since=self.store.pruned.checked_from))

    def needed(self, asked: Keys, *, redo: bool) -> list[Partition]:
        """Return the partitions that must be current for those that are asked for, upstream first."""
        # Old work is taken on trust, as what it was made from may be pruned. If some old partition must be
        # made again, then all that lies behind it is checked as well.
        if not redo:
            since = self.store.pruned.checked_from
            recent = self._walk_upstream(asked, redo=False, since=since)
            if all(key >= since for _, key in recent):
                return recent
        return self._walk_upstream(asked, redo=redo, since=EARLIEST)

    def stands(self, stage: Stage, key: datetime) -> bool:
        """Return whether a partition is a stored record that only a redo may change."""
        record = self.store[stage.name].records.get(key)
        return record is not None and stage.stands(key, record)

    def fingerprint(self, stage: Stage, key: datetime) -> str:
        """Return a digest of the content, the settings and the code that a partition is made from."""
        content = {
            name: "".join(self.digests(name, span)) for name, span in self.graph.made_from(stage, key).items()
        }
        groups = self.groups.digest if self.groups else None
        return digest_values(self.graph.versions(stage), stage.settings_used(key), content, groups)

    def digests(self, name: str, span: Span) -> list[str]:
        """Return the digest of each of a table's partitions in a span. All of them must be stored."""
        stored = self.store[name].records
        records = [stored[key] for key in keys_in(self.keys[name], span)]
        if self.graph.tables[name].shares_notes:
            return [record.digest + record.facts[NOTES_DIGEST] for record in records]
        return [record.digest for record in records]

    def versions(self) -> dict[str, Any]:
        """Return the versions of all the code that decides the results."""
        return {name: stage.versions() for name, stage in self.graph.stages.items()}

    def _list_partitions(self) -> None:
        self.keys |= {name: sorted(self.store[name].records) for name in self.graph.received}
        self.keys |= {name: stage.keys() for name, stage in self.graph.stages.items()}

    def _walk_upstream(self, asked: Keys, *, redo: bool, since: datetime) -> list[Partition]:
        """Return the partitions to check, upstream first. Stored work from before `since` is not checked."""
        read: dict[str, set[datetime]] = defaultdict(set)
        downstream_first = []
        for stage in reversed(self.graph.stages.values()):
            keys = self._keys_to_check(stage, set(asked.get(stage.name, ())), read[stage.name], redo, since)
            for key in reversed(keys):
                downstream_first.append(Partition(stage, key))
                for name, inputs in self._inputs_to_check(stage, key, redo).items():
                    read[name].update(inputs)
        return downstream_first[::-1]

    def _keys_to_check(
        self, stage: Stage, asked: Set[datetime], read: Set[datetime], redo: bool, since: datetime
    ) -> list[datetime]:
        """Return which of one table's partitions to check, of those that are asked for or read by others."""
        table = stage.table
        stored = self.store[table.name].records.keys()
        if table.refresh is Refresh.WHEN_NEEDED and not redo:
            asked = asked - stored
        wanted = asked | read
        redone = asked if redo else set()
        keys = sorted(key for key in wanted if key in redone or not self.stands(stage, key))
        if table.is_sequential and keys:
            keys = self._sequence_up_to(stage, keys)
        if table.refresh is Refresh.ON_REQUEST:  # A record that does not stand is due, however old it is.
            return keys
        if table.refresh is Refresh.WHEN_NEEDED and since > EARLIEST:
            # An old model may have learned from what is pruned by now. Only the newest is worth a rebuild.
            keys = [key for key in keys[:-1] if not self._outlives_inputs(stage, key)] + keys[-1:]
        return [key for key in keys if key >= since or (key in wanted and key not in stored)]

    def _outlives_inputs(self, stage: Stage, key: datetime) -> bool:
        """Return whether a partition is stored, though some of what it was made from has been pruned."""
        spans = self.graph.made_from(stage, key).values()
        is_stored = key in self.store[stage.name].records
        return is_stored and any(span.first < self.store.pruned.work_from for span in spans)

    def _sequence_up_to(self, stage: Stage, keys: list[datetime]) -> list[datetime]:
        """Return a sequential table's partitions up to the last of these, from the first unchecked one."""
        checked = self._current_until[stage.name]
        is_pruned = keys[0] <= checked and keys[0] not in self.store[stage.name].records
        first = EARLIEST if is_pruned else checked + TICK
        return keys_in(self.keys[stage.name], Span(first, keys[-1]))

    def _inputs_to_check(self, stage: Stage, key: datetime, redo: bool) -> Keys:
        """Return the partitions that must be current before one of this stage's can be."""
        spans = merged(self.graph.reads(stage, key), self.graph.made_from(stage, key))
        inputs = {name: keys_in(self.keys[name], span) for name, span in spans.items()}
        record = self.store[stage.name].records.get(key)
        if redo or not (record and stage.takes_inputs_as_stored(key, record)):
            return inputs
        # A record that only grows, or is amended, never waits for a training.
        return {
            name: [each for each in keys if not self._is_usable(name, each)] for name, keys in inputs.items()
        }

    def _is_usable(self, name: str, key: datetime) -> bool:
        """Return whether a partition is stored, and is no model of other groups."""
        record = self.store[name].records.get(key)
        return record is not None and (
            not self.graph.tables[name].holds_models or is_for(self.groups, record)
        )

    def _due_among(self, needed: Iterable[Partition]) -> Keys:
        """Return the partitions that are not current, or that are made from one that is not."""
        due: dict[str, list[datetime]] = {name: [] for name in self.keys}
        for stage, key in needed:
            spans = self.graph.made_from(stage, key)
            has_due_input = any(keys_in(due[name], span) for name, span in spans.items())
            if has_due_input or not self._is_current(stage, key, self.fingerprint(stage, key)):
                due[stage.name].append(key)
            elif stage.table.is_sequential and not due[stage.name]:
                self._current_until[stage.name] = max(self._current_until[stage.name], key)
        return due

    def _is_current(self, stage: Stage, key: datetime, fingerprint: str) -> bool:
        record = self.store[stage.name].records.get(key)
        if record is None or record.fingerprint != fingerprint or EXTENDED in record.facts:
            return False
        # A failure may have been passing, so each run that needs the partition tries it once more.
        return FAILURE not in record.facts or key in self.computed[stage.name]
