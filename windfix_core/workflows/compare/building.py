"""Building variants apart from the live store, with the tables that they have in common built once."""

import time
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.model import Settings
from windfix_core.chain.building import Chain
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.definition import make_graph
from windfix_core.engine.stage import Result, Stage
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.partitions import Partitions
from windfix_core.engine.store.root import Store
from windfix_core.engine.table import Keys
from windfix_core.methods.learning import import_libraries
from windfix_core.methods.quality.screening import declared_stretches
from windfix_core.targets import targets_of


def copy_received(live: Store, folder: Path) -> None:
    """Copy the received data, so that all variants see the same, whatever arrives meanwhile."""
    copy = Store(".", folder)
    copy.create()
    for name in names.RECEIVED.values():
        for key, record in live[name].records.items():
            if copy[name].records.get(key) != record:
                copy[name].write(key, live[name].read(key), facts=record.facts, notes={})
    copy.save_indexes()


class _VariantStore(Store):
    """Each table's folder is named for all the settings that reach it."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        super().__init__(".", folder)
        self._folders: dict[str, str] = {}
        calendar = Calendar(settings, self)
        shared = _for_every_table(calendar)
        if not calendar.arrived:
            raise WindfixError("A variant has none of the issues on file: check its primary and [issues].")
        key = calendar.arrived[0]
        folders = dict[str, str]()
        graph = make_graph(calendar)
        for name, stage in graph.stages.items():
            reads = {folders.get(other, other): span for other, span in graph.reads(stage, key).items()}
            own = stage.settings.observation_delay, stage.settings_used(key), stage.versions()
            tag = digest_values(shared, own, reads)
            folders[name] = f"{name}/{tag[:12]}"
        self._folders = folders

    def __getitem__(self, name: str) -> Partitions:
        return super().__getitem__(self._folders.get(name, name))


def _for_every_table(calendar: Calendar) -> Any:
    """Return the settings that no first partition shows, as they decide the partitions or act later."""
    settings = calendar.settings
    targets = targets_of(calendar.project_settings)
    cycle: tuple[Any, ...] = settings.issues.start, settings.issues.cron, settings.issues.changes
    if zone := settings.issues.timezone:
        cycle += (zone, settings.issues.hours)
    periods = [target.settings.training.every for target in targets]
    stretches = [declared_stretches(calendar.last, target.settings, target.name) for target in targets]
    of_wind = declared_stretches(calendar.last, settings)
    return settings.primary, cycle, periods, stretches, of_wind, list(settings.groups.items())


class VariantChain(Chain):
    """Nothing here was issued, so no partition is a record. Each notes the CPU time that it took."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        super().__init__(settings, _VariantStore(settings, folder))
        self._seconds = 0.0

    def keys_among(self, name: str, issues: list[datetime]) -> list[datetime]:
        """Return those of the issues that its table has a partition for."""
        return sorted(set(issues) & set(self.keys[name]))

    def cpu_seconds(self, asked: Keys) -> float:
        """Return what these partitions cost from nothing, however much of that was reused."""
        needed = self.needed(asked, redo=True)
        return sum(self.store[stage.name].records[key].facts["cpu_seconds"] for stage, key in needed)

    def foreign_tables(self, asked: Keys) -> list[str]:
        """Return the tables behind these partitions that hold what other settings gave."""
        foreign = {
            stage.name
            for stage, key in self.needed(asked, redo=True)
            if self.store[stage.name].records[key].fingerprint != self.fingerprint(stage, key)
        }
        return sorted(foreign)

    def _threads(self, stage: Stage, key: datetime) -> int:
        return 1  # The variants have a process for each core.

    def stands(self, stage: Stage, key: datetime) -> bool:
        return False

    def _compute(self, stage: Stage, key: datetime) -> Result:
        start = time.process_time()
        result = super()._compute(stage, key)
        self._seconds = time.process_time() - start
        return result

    def _facts_to_store(self, stage: Stage, key: datetime, rows: pa.Table) -> dict[str, Any]:
        return {"cpu_seconds": self._seconds}


def build(settings: Settings, folder: Path, asked: Keys) -> None:
    """Build some of a variant's partitions. That is one worker's task."""
    import_libraries()  # Or the first model that needs one would be charged its seconds.
    VariantChain(settings, folder).build(asked, redo=True)
