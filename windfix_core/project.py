"""A project: a folder with windfix.toml, the store and Dagster's instance."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from windfix_core.chain import names
from windfix_core.chain.builder import Builder
from windfix_core.chain.intake import Say
from windfix_core.chain.received import Delivery
from windfix_core.errors import WindfixError, listed
from windfix_core.settings.file import load_settings
from windfix_core.store.root import Store
from windfix_core.times import EARLIEST, LATEST, Span, show_time

LOCK_FILE = ".lock"


class Project:
    def __init__(self, folder: str | os.PathLike[str] = ".") -> None:
        self.folder = Path(folder).expanduser().resolve()
        self.settings = load_settings(self.folder)

    def open_store(self) -> Store:
        return Store(self.settings.store, self.folder)

    @contextmanager
    def working(self, say: Say, span: Span | None = None) -> Iterator[Builder]:
        """Take the project's lock, and take in new files. A `span`, if given, must hold an issue."""
        with self._locked(say):
            store = self.open_store()
            delivery = Delivery(self.folder, self.settings, store)
            if span is not None:
                _require_issues(span, [time for time in delivery.issues() if time in self.settings.issues])
            delivery.keep()
            for remark in delivery.remarks:
                say(remark)
            yield Builder(self.settings, store)

    def read(self, name: str, span: Span | None = None) -> pd.DataFrame:
        """An asset's stored rows. This needs no lock, as each partition is written whole."""
        stored, span = self.open_store()[name], span or Span()
        if lost := [stored.file(key) for key in sorted(stored.lost) if key in span]:
            raise WindfixError(
                f"Damaged or missing in the store: {listed(lost, 3)}.\nRun `windfix run` first."
            )
        if not stored.records:
            raise WindfixError(f"{self.folder} has no {name.replace('_', ' ')} yet. Run `windfix run` first.")
        _require_issues(span, stored.records)
        parts = [stored.read(key) for key in sorted(stored.records) if key in span]
        return pa.concat_tables(parts, promote_options="permissive").to_pandas()

    def forecasts(self, span: Span | None = None) -> pd.DataFrame:
        return self.read(names.CORRECTED, span)

    @contextmanager
    def _locked(self, say: Say) -> Iterator[None]:
        # The system frees this lock when its process dies, so a killed run leaves nothing to clear.
        lock = FileLock(self.folder / LOCK_FILE)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say("Another run is working on this project. Waiting for it to end.")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()


def _require_issues(span: Span, issues: Iterable[datetime]) -> None:
    times = sorted(issues)
    if not times:
        raise WindfixError(
            "No issue of the primary source fits the [issues] settings. Check start and hours."
        )
    if not any(time in span for time in times):
        ends = {"from": (span.first, EARLIEST), "to": (span.last, LATEST)}
        asked = " ".join(f"{word} {show_time(end)}" for word, (end, unset) in ends.items() if end != unset)
        raise WindfixError(
            f"There is no issue {asked}. The issues run from {show_time(times[0])} "
            f"to {show_time(times[-1])}.\nChange --from or --to."
        )
