"""A project's chain on its store: the engine's builder, with the rules on which issues to build."""

from collections.abc import Sequence
from datetime import datetime

from windfix_core.base import names
from windfix_core.base.settings.model import Settings
from windfix_core.base.times import Span, keys_in
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.definition import make_graph
from windfix_core.chain.network import groups_of
from windfix_core.engine.builder import Builder
from windfix_core.engine.stage import FAILURE
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.root import Store
from windfix_core.engine.table import Keys
from windfix_core.ingest.intake.outages import with_outages


class Chain(Builder):
    """Whoever calls `build` must hold the project's lock. All else only reads."""

    def __init__(self, settings: Settings, store: Store, *, now: datetime | None = None) -> None:
        self.settings = with_outages(settings, store)
        self.calendar = Calendar(self.settings, store, now=now)
        """That of the mean wind."""
        graph = make_graph(self.calendar)
        self.stages = graph.stages
        self.calendars: dict[str, Calendar] = {
            each.target.name: each.calendar for each in self.stages.values()
        }
        self.assets = [name for name, stage in self.stages.items() if stage.asset]
        super().__init__(graph, store, groups_of(settings))

    def partitions_in(self, span: Span, assets: Sequence[str] = (), *, redo: bool = False) -> Keys:
        """Return the partitions of these assets, or of all, that a run for a span should bring up to date.

        They end at the newest issue: the labels call for any later observations. Where the store has been
        pruned, only a redo takes more than the issues whose forecast is due.
        """
        pruned = self.store.pruned
        first = max(span.first, pruned.redo_from if redo else pruned.records_from)
        last = min(span.last, max(self.calendar.arrived, default=first))
        checked = Span(first if redo else max(first, pruned.checked_from), last)
        older = keys_in(self.calendar.issues, Span(first, min(last, checked.first)))
        due = {key for key in older if not self.stands(self.stages[names.CORRECTED], key)}
        return {
            name: [key for key in self.keys[name] if key in checked or key in due]
            for name in assets or self.assets
        }

    def plan(self, asked: Keys, *, redo: bool = False) -> Keys:
        """Return what is due. That nothing is due is remembered, as each tick of a sensor asks again."""
        state = self._state(asked, redo)
        if state and self.store.plans.recall("due", state) is not None:
            return {name: [] for name in self.keys}
        due = super().plan(asked, redo=redo)
        if state and not any(due.values()):
            self.store.plans.note("due", state, [])
        return due

    def outdated(self, span: Span) -> list[datetime]:
        """Return the issued forecasts that were made from other data, settings or code than today's.

        Those whose inputs have been pruned are not looked at.
        """
        assets = [name for name in self.assets if name != names.UPDATES]
        asked = self.partitions_in(Span(max(span.first, self.store.pruned.inputs_from), span.last), assets)
        state = self._state(asked, redo=True)
        due = self.store.plans.recall("outdated", state) if state else None
        if due is None:
            due = self.plan_redo(asked)[names.CORRECTED]
            self.store.plans.note("outdated", state, due)
        return [key for key in due if key in self.store[names.CORRECTED].records]

    def received_digest(self) -> str:
        """Return a digest of all that has been received."""
        return digest_values([self.digests(name, Span()) for name in self.graph.received])

    def _state(self, asked: Keys, redo: bool) -> str:
        """Return a digest of all that a plan follows from. It is empty while a failure awaits a new try."""
        records = [record for name in self.keys for record in self.store[name].records.values()]
        if any(FAILURE in record.facts for record in records):
            return ""
        stored = "".join(sorted(record.fingerprint + record.digest for record in records))
        times = [[key.timestamp() for key in keys] for keys in (*self.keys.values(), *asked.values())]
        clock = self.settings.updates.every and self.calendar.newest_update
        # A new release may change the defaults of the models, which no dump of what is set would show.
        of_targets = [each.settings for each in self.calendars.values()]
        of_models = [(each.training, each.correctors, each.anomaly) for each in of_targets]
        setup = [self.settings.model_dump(exclude_unset=True), of_models, self.versions(), self.store.pruned]
        return digest_values(setup, stored, times, list(asked), redo, clock)
