"""Fetching from all of a project's services at once, so that a slow one holds up no other."""

import logging
import threading
import time
from datetime import timedelta
from functools import partial
from pathlib import Path

from tqdm import tqdm

from windfix_core.base.messages import counted
from windfix_core.base.progress import progress_bar
from windfix_core.base.times import show_time
from windfix_core.ingest.downloads.catalogue import by_service
from windfix_core.ingest.downloads.fetching import Fetch, Outcome
from windfix_core.ingest.downloads.source import Source

logger = logging.getLogger(__name__)

# Fewer requests than this are not worth a progress bar.
_MANY_REQUESTS = 10
_LOOK_EVERY = 0.1


class BackgroundFetch:
    """A thread for each service. The process may end while they work, as a fetch resumes."""

    def __init__(
        self, sources: list[Source], base: Path, *, again: bool = False, unattended: bool = False
    ) -> None:
        self._progress: dict[str, tuple[int, int]] = {}
        self._fetches = [
            Fetch(own, base, unattended, again, on_progress=partial(self._note_progress, service))
            for service, own in by_service(sources).items()
        ]
        self._errors: list[Exception] = []
        self._threads = [
            threading.Thread(target=self._run, args=[each], daemon=True) for each in self._fetches
        ]
        for thread in self._threads:
            thread.start()

    @property
    def outcomes(self) -> list[Outcome]:
        """What has been done for each source so far."""
        return [outcome for fetch in self._fetches for outcome in fetch.outcomes]

    @property
    def saved(self) -> int:
        """How many replies have been saved so far."""
        return sum(outcome.saved for outcome in self.outcomes)

    def wait(self, patience: timedelta | None = None) -> bool:
        """Show the progress until all is done or the `patience` is over, and return whether all is done."""
        deadline = time.monotonic() + patience.total_seconds() if patience else float("inf")
        bar: tqdm | None = None
        while working := [thread for thread in self._threads if thread.is_alive()]:
            if time.monotonic() > deadline:
                break
            working[0].join(_LOOK_EVERY)
            progress = list(self._progress.values())
            total = sum(total for _, total in progress)
            if total >= _MANY_REQUESTS:
                bar = bar or progress_bar(total, "downloads")
                bar.total = total
                bar.update(sum(done for done, _ in progress) - bar.n)
        if bar:
            bar.close()
        return not working

    def report(self) -> bool:
        """Log what was done, and return whether every source has answered."""
        for error in self._errors:
            raise error
        for outcome in self.outcomes:
            log_outcome(outcome)
        return not any(outcome.failures for outcome in self.outcomes)

    def _note_progress(self, service: str, done: int, total: int) -> None:
        self._progress[service] = done, total

    def _run(self, fetch: Fetch) -> None:
        try:
            fetch.run()
        except Exception as error:  # The caller's thread raises it.
            self._errors.append(error)


def log_outcome(outcome: Outcome) -> None:
    """Say what a fetch has brought, and why it fails if it does."""
    source = outcome.source
    if outcome.saved or outcome.missing:
        missing = f"; {outcome.missing:,} more do not exist" if outcome.missing else ""
        logger.info(f"{source.title}: saved {counted(outcome.saved, 'download')}{missing}.")
    status = source.ledger.status()
    if outcome.failures and status.failing_since:
        logger.warning(f"{source.title} fails since {show_time(status.failing_since)}: {status.cause}.")
