"""Taking a project's new and changed files into its store."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from windfix_core.chain import received
from windfix_core.chain.intake import Arrivals, Reader, problems_in
from windfix_core.chain.names import RECEIVED
from windfix_core.errors import listed
from windfix_core.readers.survey import choose_primary, match_stations
from windfix_core.settings.model import Settings
from windfix_core.store.root import Store


class Manifest:
    """Which files have been read, and which stations they held."""

    _FILE = "files.json"

    def __init__(self, store: Store) -> None:
        self._store, self._content = store, store.files.read_kept(self._FILE)

    def files(self, kind: str) -> dict[str, Any]:
        has_rows = self._store[RECEIVED[kind]].records
        return self._content.get(kind, {}).get("files", {}) if has_rows else {}

    def problems(self) -> list[str]:
        return [problem for kind in RECEIVED for problem in problems_in(self.files(kind))]

    def stations(self, kind: str) -> list[str]:
        if kind in self._content:
            return self._content[kind]["stations"]
        stored = self._store[RECEIVED[kind]]
        return sorted({name for key in stored.records for name in stored.read(key)["station"].to_pylist()})

    def write(self, content: dict[str, Any]) -> None:
        if content != self._content:
            self._store.files.write_kept(self._FILE, content)
            self._content = content


class NewInput:
    """What is new in the users' files: read and checked when made, and stored by `keep`."""

    def __init__(
        self, folder: Path, settings: Settings, store: Store, *, skip: list[Path], settle: timedelta
    ) -> None:
        self._settings, self._store = settings, store
        self._readers = {
            kind: Reader(kind, settings.primary, folder, skip, settle, settings.predictors)
            for kind in RECEIVED
        }
        self._manifest = Manifest(store)
        self._arrivals = {kind: self._read(kind, self._manifest.files(kind)) for kind in RECEIVED}
        self.remarks = [remark for arrivals in self._arrivals.values() for remark in arrivals.remarks]
        self._check()

    def issues(self) -> set[datetime]:
        """The primary source's issues, stored or new."""
        primary, stored = self._settings.primary, self._store[RECEIVED["forecasts"]].records
        new = self._arrivals["forecasts"].table
        times = set(new.issue_time[new.source == primary].unique().to_pydatetime())
        return times | {key for key, record in stored.items() if primary in record.facts["sources"]}

    def keep(self) -> None:
        self._store.create()
        for kind, arrivals in self._arrivals.items():
            if self._store[RECEIVED[kind]].lost:
                self.remarks += received.restore(self._store, kind, self._read(kind, {}).table)
            self.remarks += received.merge(self._store, kind, arrivals.table)
        # Last, so that a run killed before this reads the files again.
        self._manifest.write(
            {
                kind: {"files": new.seen, "stations": self._stations[kind]}
                for kind, new in self._arrivals.items()
            }
        )
        self._store.save_indexes()

    def _read(self, kind: str, seen: dict[str, Any]) -> Arrivals:
        paths = [feed.path for feed in getattr(self._settings, kind)]
        arrivals, stored = self._readers[kind].read(paths, seen), self._store[RECEIVED[kind]]
        if not (stored.records or stored.lost):
            arrivals.require_rows(kind, paths)
        return arrivals

    def _check(self) -> None:
        stored = self._store[RECEIVED["forecasts"]]
        sources = {source for record in stored.records.values() for source in record.facts["sources"]}
        if not stored.lost:
            new = self._arrivals["forecasts"].table.source.unique()
            choose_primary(sources | set(new), self._settings.primary)
        known = {kind: self._manifest.stations(kind) for kind in RECEIVED}
        self._stations = {
            kind: sorted({*known[kind], *self._arrivals[kind].table.station.unique()}) for kind in RECEIVED
        }
        forecast = set(self._stations["forecasts"])
        if self._stations != known:
            self.remarks += match_stations(forecast, set(self._stations["observations"]))
        about = self._settings.stations
        named = {*about, *(name for station in about.values() for name in station.neighbours or [])}
        if unknown := sorted(named - forecast):
            self.remarks.append(f"the settings name stations that have no forecasts: {listed(unknown)}")
