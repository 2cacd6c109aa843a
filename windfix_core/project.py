"""A project: a folder with windfix.toml, the store and Dagster's instance."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from filelock import FileLock, Timeout

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.settings.file import load_settings
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import CASE
from windfix_core.base.times import EARLIEST, LATEST, Span, only, show_time
from windfix_core.chain.building import Chain
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.files import Files
from windfix_core.engine.store.partitions import Partitions
from windfix_core.engine.store.root import Store
from windfix_core.ingest.downloads.catalogue import awaiting_first_fetch
from windfix_core.ingest.intake.file_pass import StillBeingWritten
from windfix_core.ingest.intake.new_files import NewFiles
from windfix_core.ingest.intake.outages import take_in_outages
from windfix_core.methods.own.checking import check_own_code, code_in_use, members_in_use
from windfix_core.methods.quality.doubts import newest_doubts, scorable
from windfix_core.targets import target_kind

logger = logging.getLogger(__name__)

LOCK_FILE = ".lock"
ROWS_AT_ONCE = 50_000
_CHECKED_CODE = "index/own_code.json"


@contextmanager
def holding(folder: Path, *, patience: float = -1) -> Iterator[None]:
    """Hold a folder's lock. After `patience` seconds, if given, this raises filelock's Timeout."""
    # The system frees this lock when its process dies, so a killed run leaves nothing to clear.
    lock = FileLock(folder / LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        logger.info(f"Another run is working in {folder}. Waiting for it to end.")
        lock.acquire(timeout=patience)
    try:
        yield
    finally:
        lock.release()


class TakenIn(NamedTuple):
    chain: Chain
    new_problems: list[str]
    """Why input files have newly been skipped."""


class Project:
    def __init__(self, folder: str | os.PathLike[str] = ".", *, settings: Settings | None = None) -> None:
        """`settings`, if given, stand in for the folder's."""
        self.folder = Path(folder).expanduser().resolve()
        self.settings = settings or load_settings(self.folder)
        self.delivery_folder = (self.folder / Path(self.settings.delivery.folder).expanduser()).resolve()
        self.dagster_home = self.folder / "dagster"
        self.compare_folder = self.folder / ".compare"

    def open_store(self) -> Store:
        """Return the store as it is now."""
        return Store(self.settings.store, self.folder)

    def open_chain(self) -> Chain:
        """Return the chain on the store as it is now."""
        return Chain(self.settings, self.open_store())

    def locked(self, *, patience: float = -1) -> AbstractContextManager[None]:
        """Return a context that holds the project's lock. `patience` is as for `holding`."""
        return holding(self.folder, patience=patience)

    def take_in(self, span: Span | None = None, *, settled: bool = False) -> TakenIn:
        """Store what is new in the input files. The caller holds the lock.

        A `span`, if given, must hold an issue. With `settled`, files that have just changed are left.
        """
        store = self.open_store()
        if settled and self.settings.has_downloads and not self.has_issues(store):
            self._require_first_fetch()
        settle = self.settings.live.settle if settled else timedelta(0)
        new = NewFiles(self.folder, self.settings, store, skip=self._own_folders(store.files), settle=settle)
        if span is not None:
            _require_issues(span, [time for time in new.issues() if time in self.settings.issues])
        own_code = self._check_new_code(store)
        new.keep()
        take_in_outages(self.folder, self.settings, store)
        if own_code:
            store.files.write_json(_CHECKED_CODE, {"digest": own_code})
        for remark in new.remarks:
            logger.info(remark)
        return TakenIn(Chain(self.settings, store), new.new_problems())

    def has_issues(self, store: Store | None = None) -> bool:
        """Return whether any forecast has been taken in."""
        return bool((store or self.open_store())[names.RECEIVED["forecasts"]].records)

    def _require_first_fetch(self) -> None:
        """Issued forecasts are records, so none is made from a part of the history while more is coming."""
        if waiting := awaiting_first_fetch(self.settings, self.folder):
            raise StillBeingWritten(f"The first fetch from {listed(waiting)} has not ended yet.")

    def _check_new_code(self, store: Store) -> str | None:
        """Try the user's own code if the settings name it for the first time, and return a digest of that.

        Code that breaks later must not stop the forecasts. It is left out, and a check says so.
        """
        if not code_in_use(self.settings):
            return None
        members = {name: (each.uses, each.params) for name, each in members_in_use(self.settings).items()}
        digest = digest_values(self.settings.features, members)
        if store.files.read_cache(_CHECKED_CODE).get("digest") == digest:
            return None
        check_own_code(self.settings)
        return digest

    def require_own_folders(self) -> None:
        """Raise an error if the settings name no usable store, or have windfix write among its input."""
        self._own_folders(Files(self.settings.store, self.folder))

    def _own_folders(self, files: Files) -> list[Path]:
        """Where windfix writes tables, which it must never take for input."""
        folders = {"store": files.local}
        if self.settings.delivery.enabled:
            folders["delivery.folder"] = self.delivery_folder
        for setting, folder in folders.items():
            for feed in [*self.settings.forecasts, *self.settings.observations]:
                if folder and (self.folder / Path(feed.path).expanduser()).resolve().is_relative_to(folder):
                    raise WindfixError(
                        f'The input "{feed.path}" lies in {folder}, where windfix writes. '
                        f'Give the setting "{setting}" a folder of its own.'
                    )
        return [self.compare_folder, self.dagster_home, *filter(None, folders.values())]

    def read(self, name: str, span: Span | None = None) -> pd.DataFrame:
        """Return an asset's stored rows. This needs no lock, as each partition is written whole."""
        stored = self.open_store()[name]
        return stored.read_all(self._keys_to_read(stored, span or Span())).to_pandas()

    def parts(self, name: str, span: Span, *, rows: int = ROWS_AT_ONCE) -> list[Span]:
        """Return a span in parts of about so many of an asset's rows, so that each fits in memory."""
        stored = self.open_store()[name]
        parts: list[Span] = []
        count = 0
        for key in self._keys_to_read(stored, span):
            count += stored.records[key].rows
            if parts and count <= rows:
                parts[-1] = Span(parts[-1].first, key)
            else:
                parts.append(only(key))
                count = stored.records[key].rows
        return parts

    def _keys_to_read(self, stored: Partitions, span: Span) -> list[datetime]:
        if lost := [stored.file(key) for key in sorted(stored.lost) if key in span]:
            raise WindfixError(
                f"Damaged or missing in the store: {listed(lost, 3)}.\nRun `windfix run` first."
            )
        if not stored.records:
            raise WindfixError(
                f"{self.folder} has no {stored.name.replace('_', ' ')} yet. Run `windfix run` first."
            )
        _require_issues(span, stored.records)
        return [key for key in sorted(stored.records) if key in span]

    def cases(self, target: str = "speed", span: Span | None = None) -> pd.DataFrame:
        """Return a target's forecasts that have been observed, under the chain's names."""
        about = target_kind(target)(self.settings)
        observed = about.in_present_size(self.read(about.table(names.VERIFICATION), span), "observed")
        forecasts = about.from_export(self.forecasts(span))
        return forecasts.merge(observed[[*CASE, "observed", "observed_direction"]], on=CASE)

    def scorable_cases(self, target: str = "speed", span: Span | None = None) -> pd.DataFrame:
        """Return a target's `cases`, without those whose observation or issue is doubted."""
        doubts = newest_doubts(self.open_store(), target)
        return scorable(self.cases(target, span), doubts, self.settings.primary)

    def forecasts(self, span: Span | None = None) -> pd.DataFrame:
        """Return the issued forecasts of all issues, or of those in a span."""
        return self.read(names.CORRECTED, span)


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
