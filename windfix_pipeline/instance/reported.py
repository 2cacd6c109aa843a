"""Which stored partitions a Dagster instance has been told of.

A run can die between the store and Dagster's log. With this list the next run finds such partitions
without importing Dagster, and it launches nothing when there are none.
"""

import time
from collections.abc import Iterable, Mapping, Set
from datetime import datetime, timedelta

from windfix_core.base.times import to_key
from windfix_core.engine.store.root import Store
from windfix_core.project import Project
from windfix_pipeline.instance.state_files import read_state, write_state


class ReportedPartitions:
    def __init__(self, project: Project, store: Store) -> None:
        # A cluster's instance is another one.
        self._folder = project.dagster_home / (
            "shown_to_cluster" if project.settings.cluster.enabled else "shown"
        )
        self._store = store

    def lacking(self, name: str, keys: list[datetime]) -> list[datetime]:
        """Return those of an asset's stored partitions that Dagster has not heard of as they are now."""
        reported = self._read(name)
        return [key for key in keys if (now := self._token(name, key)) and reported.get(to_key(key)) != now]

    def add(self, keys: Mapping[str, list[datetime]]) -> None:
        """Note that Dagster has heard of these partitions."""
        for name, times in keys.items():
            reported = self._read(name) | {to_key(key): self._token(name, key) for key in times}
            write_state(self._folder / f"{name}.json", reported)

    def told(self, name: str) -> set[str]:
        """Return the keys of an asset's partitions that Dagster has been told of."""
        return set(self._read(name))

    def forget(self, name: str, keys: Set[str]) -> None:
        """Note that Dagster has lost these partitions, so that the next run reports them again."""
        kept = {key: token for key, token in self._read(name).items() if key not in keys}
        write_state(self._folder / f"{name}.json", kept)

    def keep_stored(self, names: Iterable[str]) -> None:
        """Forget those that have been pruned."""
        for name in names:
            stored = set(map(to_key, self._store[name].records))
            kept = {key: token for key, token in self._read(name).items() if key in stored}
            write_state(self._folder / f"{name}.json", kept)

    def age(self) -> timedelta:
        """Return the time since Dagster was last told of anything."""
        told = max((file.stat().st_mtime for file in self._folder.glob("*.json")), default=0)
        return timedelta(seconds=time.time() - told)

    def _token(self, name: str, key: datetime) -> str:
        record = self._store[name].records.get(key)
        return record.fingerprint[:8] + record.digest[:8] if record else ""

    def _read(self, name: str) -> dict[str, str]:
        return read_state(self._folder / f"{name}.json")
