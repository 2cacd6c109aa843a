"""A file for each issued forecast, in the user's folder."""

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from pathlib import Path

import pandas as pd

from windfix_core.base import names
from windfix_core.base.columns import STAND_IN_METHODS
from windfix_core.base.times import EARLIEST, Span, keys_in, parse_zone, to_key
from windfix_core.chain.building import Chain
from windfix_core.engine.store.digests import digest_bytes, digest_values
from windfix_core.engine.store.files import write_atomically
from windfix_core.methods.updates.stored import newest_rows, newest_update
from windfix_core.products.export import render
from windfix_core.products.outlook.questions import ByPeriod
from windfix_core.products.outlook.scenarios import Scenarios
from windfix_core.products.outlook.stored import Dependences
from windfix_core.products.outlook.windows import window_table
from windfix_core.products.style import Style
from windfix_core.products.warnings.in_force import FORECAST_TABLES, WarningsInForce
from windfix_core.project import Project

_LEDGER = "deliveries.json"
_UPDATE = "update"
_LATEST = "latest"


class Outbox:
    """It goes by a ledger, not by the folder, so whoever collects a file may also remove it."""

    def __init__(self, project: Project, chain: Chain) -> None:
        self._project = project
        self._chain = chain
        self._settings = project.settings.delivery
        self._issued = chain.store[names.CORRECTED]
        self._dependences = Dependences(chain.store, project.settings)
        self._ledger = chain.store.files.read_kept(_LEDGER)
        self.failures: list[OSError] = []
        """Why files could not be written. The caller reports them once the warnings are out."""

    def pending(self) -> list[datetime]:
        """Return the issues whose newest revision has not been delivered."""
        if not self._settings.enabled:
            return []
        wanted = keys_in(self._chain.calendar.issues, Span(self._settings.start or EARLIEST))
        issues = [key for key in wanted if key in self._issued.records]
        return [key for key in issues if self._entry(key).get("edition") != self._edition(key)]

    def file_of(self, key: datetime) -> str | None:
        """Return the file that an issue was last delivered as."""
        return self._entry(key).get("file")

    def deliver(self, keys: list[datetime]) -> list[str]:
        """Deliver those of these issues that are pending, and return their files.

        An issue whose file cannot be written stays pending, and does not hold back the others.
        """
        files = []
        for key in sorted(set(keys).intersection(self.pending())):
            try:
                files.append(str(self._write(key)))
            except OSError as error:
                self.failures.append(error)
            else:
                self._ledger[to_key(key)] = {"edition": self._edition(key), "file": files[-1]}
        if files:
            self._chain.store.files.write_kept(_LEDGER, self._ledger)
        return files

    def deliver_stand_ins(self, span: Span) -> list[str]:
        """Make and deliver what stands in for the overdue issues of a span, and return the new files.

        The caller holds the project's lock. A stand-in waits until the issue before it is corrected.
        """
        calendar = self._chain.calendar
        if not (self._settings.enabled and self._settings.stand_in):
            return []
        wanted = keys_in(calendar.overdue, Span(max(span.first, self._settings.start or EARLIEST), span.last))
        stage = self._chain.stages[names.STAND_INS]
        keys = [key for key in wanted if calendar.newest_issue(key) in self._issued.records]
        if due := [key for key in keys if not self._chain.stands(stage, key)]:
            self._chain.build({names.STAND_INS: due})
        stored = self._chain.store[names.STAND_INS]
        files = []
        for key in keys:
            edition = f"stand-in-{stored.records[key].digest}"
            if self._entry(key).get("edition") != edition:
                rows = stored.frame(key)
                # Only the newest has a say on the warnings in force.
                rows = self._warnings.marked(rows) if key > max(self._issued.records) else rows
                file = (
                    self._project.delivery_folder
                    / f"windfix_{to_key(key)}_r0_stand_in.{self._settings.format}"
                )
                files.append(str(_put(file, self._render(rows))))
                self._ledger[to_key(key)] = {"edition": edition, "file": files[-1]}
                self._chain.store.files.write_kept(_LEDGER, self._ledger)
        return files

    def deliver_update(self) -> str | None:
        """Deliver the newest update with the warnings in force, and return its file if that is news.

        Older updates are of no use by now.
        """
        updates = self._chain.store[names.UPDATES]
        if not (self._settings.enabled and (newest := newest_update(updates))):
            return None
        time, issue = newest
        if issue < (self._settings.start or issue):
            return None
        # A new or revised issue changes the warnings at once, before the next reading makes an update.
        issued = digest_values(self._issued.digests(), self._chain.store[names.STAND_INS].digests())
        sources = f"{to_key(time)}-{updates.records[issue].digest}-{issued}"
        delivered = self._ledger.get(_UPDATE, {})
        if delivered.get("edition") == sources:
            return None
        content = self._render(self._warnings.marked(newest_rows(updates)))
        is_news = delivered.get("content") != digest_bytes(content)
        try:
            file = self._write_update(time, content) if is_news else delivered["file"]
        except OSError as error:
            self.failures.append(error)
            return None
        self._ledger[_UPDATE] = {"edition": sources, "content": digest_bytes(content), "file": str(file)}
        self._chain.store.files.write_kept(_LEDGER, self._ledger)
        return str(file) if is_news else None

    def deliver_latest(self) -> None:
        """Renew the files named "latest": the newest issue with the warnings in force, and its answers."""
        settings = self._settings
        newest = max(self._issued.records, default=None)
        if not (settings.enabled and (settings.latest or settings.periods) and newest):
            return
        digests = [self._chain.store[name].digests() for name in FORECAST_TABLES]
        edition = digest_values(digests, self._project.settings.model_dump(exclude={"alerts"}))
        if newest < (settings.start or newest) or self._ledger.get(_LATEST, {}).get("edition") == edition:
            return
        warnings = self._warnings
        folder = self._project.delivery_folder
        name = f"{_LATEST}.{settings.format}"
        try:
            if settings.latest:
                write_atomically(folder / name, self._render(warnings.marked(self._newest_rows(newest))))
            for kind, content in self._answers(warnings.scenarios) if settings.periods else ():
                write_atomically(folder / kind / name, content)
        except OSError as error:
            self.failures.append(error)
            return
        self._ledger[_LATEST] = {"edition": edition}
        self._chain.store.files.write_kept(_LEDGER, self._ledger)

    @cached_property
    def _warnings(self) -> WarningsInForce:
        return WarningsInForce(self._chain.store, self._chain.calendar)

    def _newest_rows(self, issue: datetime) -> pd.DataFrame:
        """Return the newest issue's rows, or those of a stand-in for a later one."""
        stand_ins = self._chain.store[names.STAND_INS]
        newest = max([issue, *stand_ins.records])
        return self._issued.frame(issue) if newest == issue else stand_ins.frame(newest)

    def _write_update(self, time: datetime, content: bytes) -> Path:
        folder = self._project.delivery_folder / "updates"
        file = _put(folder / f"windfix_update_{to_key(time)}.{self._settings.format}", content)
        write_atomically(file.with_stem(_LATEST), content)
        return file

    def _write(self, key: datetime) -> Path:
        stem = f"windfix_{to_key(key)}_r{self._issued.records[key].facts['revision']}"
        if key in self._chain.calendar.incomplete:
            stem += "_incomplete"
        if self._issued.records[key].facts.get("doubted"):
            stem += "_doubted"
        file = self._project.delivery_folder / f"{stem}.{self._settings.format}"
        rows = self._issued.read(key).to_pandas()
        file = _put(file, self._render(rows))
        if self._settings.periods:
            scenarios = Scenarios(rows, self._project.settings, self._dependences.at(key))
            for kind, content in self._answers(scenarios):
                _put(file.parent / kind / file.name, content)
        return file

    def _answers(self, scenarios: Scenarios) -> Iterator[tuple[str, bytes]]:
        """Yield the name of a folder, and the content of its file."""
        settings = self._project.settings
        yield "periods", self._render(ByPeriod(settings.periods)(scenarios, ()))
        if settings.windows:
            yield "windows", self._render(window_table(scenarios))

    def _render(self, rows: pd.DataFrame) -> bytes:
        style = Style(parse_zone(self._settings.timezone), self._settings.unit, self._settings.for_excel)
        # The climate has no direction, but whoever reads the file counts on its usual columns.
        is_stand_in = "method" in rows and rows["method"].isin(STAND_IN_METHODS).any()
        keep = is_stand_in and self._issued.frame(max(self._issued.records))["direction"].notna().any()
        return render(self._project, rows, f".{self._settings.format}", style, keep_direction=keep)

    def _entry(self, key: datetime) -> dict[str, str]:
        return self._ledger.get(to_key(key), {})

    def _edition(self, key: datetime) -> str:
        record = self._issued.records[key]
        return f"{record.facts['revision']}-{record.digest}"


def _put(file: Path, content: bytes) -> Path:
    """Write a file and return its path. If a different file has the name, this one gets a mark."""
    if file.exists() and file.read_bytes() != content:
        file = file.with_stem(f"{file.stem}_{digest_bytes(content)[:8]}")
    if not file.exists():
        write_atomically(file, content)
    return file
