"""Taking a project's new and changed files into its store."""

from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.names import MEMBERS, RECEIVED
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import TARGETS
from windfix_core.engine.store.root import Store
from windfix_core.ingest.intake import storing
from windfix_core.ingest.intake.file_list import FileList, problems_in
from windfix_core.ingest.intake.file_pass import FilePass
from windfix_core.ingest.intake.manifest import Manifest
from windfix_core.ingest.intake.spellings import spellings_of
from windfix_core.ingest.intake.survey import choose_primary, match_stations, require_match
from windfix_core.ingest.readers.reading import Wanted


class NewFiles:
    """What is new in the users' files: read and checked when made, and stored by `keep`."""

    def __init__(
        self, folder: Path, settings: Settings, store: Store, *, skip: list[Path], settle: timedelta
    ) -> None:
        self._settings = settings
        self._store = store
        self._file_list = partial(FileList, folder, skip, settle)
        self._manifest = Manifest(store)
        self._require_same_unit()
        self._known_problems = set(self._manifest.problems())
        self._spellings = spellings_of([*self._manifest.station_spellings(), *settings.stations])
        self._passes = {kind: self._read(kind, self._manifest.files(kind)) for kind in RECEIVED}
        self.remarks = [remark for found in self._passes.values() for remark in found.remarks()]
        self._check()

    def new_problems(self) -> list[str]:
        """Return the problems of the files that are skipped now, and were not before."""
        problems = (problems_in(found.file_list.entries) for found in self._passes.values())
        return [problem for problem in chain(*problems) if problem not in self._known_problems]

    def issues(self) -> set[datetime]:
        """Return the primary source's issues, stored or new."""
        primary = self._settings.primary
        stored = self._store[RECEIVED["forecasts"]].records
        return self.new_issues() | {
            key for key, record in stored.items() if primary in record.facts["sources"]
        }

    def new_issues(self) -> set[datetime]:
        """Return the primary source's issues that have just been read."""
        return self._passes["forecasts"].rows.issues.get(self._settings.primary, set())

    def keep(self) -> None:
        """Store the new rows, and the record of the files."""
        self._store.create()
        if self._store[MEMBERS].lost:
            self.remarks += storing.restore_members(self._store, self._read("forecasts", {}).rows)
        for kind, found in self._passes.items():
            if self._store[RECEIVED[kind]].lost:
                self.remarks += storing.restore(self._store, self._read(kind, {}).rows)
            self.remarks += storing.withdraw(self._store, found.withdrawn, found.rows)
            self.remarks += storing.merge(self._store, found.rows)
        # Last, so that a run killed before this reads the files again.
        content = {
            kind: {"files": found.file_list.entries, "stations": self._stations[kind]}
            for kind, found in self._passes.items()
        }
        self._manifest.write(content | self._of_other_targets())
        self._store.save_indexes()

    def _of_other_targets(self) -> dict[str, Any]:
        """Return the manifest's record of gusts and power. It is empty until one is observed."""
        found = self._passes["observations"]
        new = found.rows.stations
        gone = found.withdrawn.stations
        stations = {name: sorted(self._manifest.measuring(name) - gone[name] | new[name]) for name in TARGETS}
        if not any(stations[name] for name in TARGETS[1:]):
            return {}
        return {"measuring": stations, "power_unit": self._settings.power.unit if stations["power"] else None}

    def _require_same_unit(self) -> None:
        stored = self._manifest.power_unit()
        unit = self._settings.power.unit
        if stored and stored != unit:
            raise WindfixError(
                f"The stored readings and forecasts of power are in {stored}, so power.unit cannot change.\n"
                f'Set it to "{stored}" again. Files that state another unit are converted.'
            )

    def _read(self, kind: str, seen: dict[str, Any]) -> FilePass:
        settings = self._settings
        stored = self._store[RECEIVED[kind]]
        wanted = Wanted(settings.predictors, settings.targets, settings.power.unit, is_project=True)
        found = FilePass(
            kind, getattr(settings, kind), self._file_list(), settings.primary, settings.stations, wanted
        )
        forecasts = self._store[RECEIVED["forecasts"]]
        found.is_lenient = bool(forecasts.records or forecasts.lost)
        found.spellings = self._spellings
        found.without_superseded = partial(storing.without_superseded, self._store, kind)
        self._fill(found, seen)
        if not (stored.records or stored.lost or found.is_lenient):
            found.require_rows()
        return found

    def _fill(self, found: FilePass, seen: dict[str, Any]) -> None:
        found.read(seen)

    def _check(self) -> None:
        stored = self._store[RECEIVED["forecasts"]]
        new = self._passes["forecasts"].rows
        sources = {source for record in stored.records.values() for source in record.facts["sources"]}
        if not stored.lost:
            choose_primary(sources | set(new.stations), self._settings.primary)
        if new and (absent := sorted(set(self._settings.predictors) - new.columns)):
            self.remarks.append(f"the new forecasts lack the predictors {listed(absent)}")
        known = {kind: self._manifest.stations(kind) for kind in RECEIVED}
        self._stations = {
            kind: sorted(set(known[kind]) - found.withdrawn.all_stations() | found.rows.all_stations())
            for kind, found in self._passes.items()
        }
        aliases = self._settings.aliases()
        forecast, observed = ({aliases.get(name, name) for name in self._stations[kind]} for kind in RECEIVED)
        if not (stored.records or stored.lost):
            require_match(forecast, observed)
        if self._stations != known:
            self.remarks += match_stations(forecast, observed, network=self._settings.network.enabled)
        about = self._settings.stations
        named = {*about, *(name for station in about.values() for name in station.neighbours or [])}
        for stretch in [*self._settings.leave_out, *self._settings.believe]:
            named.update(stretch.stations)
        named.update(self._settings.stations_asked_of())
        if unknown := sorted(named - forecast):
            self.remarks.append(f"the settings name stations that have no forecasts: {listed(unknown)}")
