"""Taking a project's new and changed files into its store."""

from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from windfix_core.chain import received
from windfix_core.chain.intake import Intake, problems_in
from windfix_core.chain.listing import Listing
from windfix_core.chain.names import RECEIVED
from windfix_core.chain.survey import choose_primary, match_stations
from windfix_core.errors import listed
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
        self._listing = partial(Listing, folder, skip, settle)
        self._manifest = Manifest(store)
        self._intakes = {kind: self._read(kind, self._manifest.files(kind)) for kind in RECEIVED}
        self.remarks = [remark for intake in self._intakes.values() for remark in intake.remarks()]
        self._check()

    def issues(self) -> set[datetime]:
        """The primary source's issues, stored or new."""
        primary, stored = self._settings.primary, self._store[RECEIVED["forecasts"]].records
        new = self._intakes["forecasts"].rows.issues.get(primary, set())
        return new | {key for key, record in stored.items() if primary in record.facts["sources"]}

    def keep(self) -> None:
        self._store.create()
        for kind, intake in self._intakes.items():
            if self._store[RECEIVED[kind]].lost:
                self.remarks += received.restore(self._store, self._read(kind, {}).rows)
            self.remarks += received.withdraw(self._store, intake.withdrawn, intake.rows)
            self.remarks += received.merge(self._store, intake.rows)
        # Last, so that a run killed before this reads the files again.
        self._manifest.write(
            {
                kind: {"files": intake.listing.entries, "stations": self._stations[kind]}
                for kind, intake in self._intakes.items()
            }
        )
        self._store.save_indexes()

    def _read(self, kind: str, seen: dict[str, Any]) -> Intake:
        settings, stored = self._settings, self._store[RECEIVED[kind]]
        predictors = settings.predictors if kind == "forecasts" else []
        intake = Intake(
            kind, getattr(settings, kind), self._listing(), settings.primary, settings.stations, predictors
        )
        intake.read(seen)
        if not (stored.records or stored.lost):
            intake.require_rows()
        return intake

    def _check(self) -> None:
        stored, new = self._store[RECEIVED["forecasts"]], self._intakes["forecasts"].rows
        sources = {source for record in stored.records.values() for source in record.facts["sources"]}
        if not stored.lost:
            choose_primary(sources | set(new.stations), self._settings.primary)
        if new and (absent := sorted(set(self._settings.predictors) - new.columns)):
            self.remarks.append(f"the new forecasts lack the predictors {listed(absent)}")
        known = {kind: self._manifest.stations(kind) for kind in RECEIVED}
        self._stations = {
            kind: sorted(set(known[kind]) - intake.withdrawn.all_stations() | intake.rows.all_stations())
            for kind, intake in self._intakes.items()
        }
        forecast = set(self._stations["forecasts"])
        if self._stations != known:
            self.remarks += match_stations(forecast, set(self._stations["observations"]))
        about = self._settings.stations
        named = {*about, *(name for station in about.values() for name in station.neighbours or [])}
        if unknown := sorted(named - forecast):
            self.remarks.append(f"the settings name stations that have no forecasts: {listed(unknown)}")
