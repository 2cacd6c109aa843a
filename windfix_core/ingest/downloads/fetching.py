"""Fetching what the sources of one service lack. Nothing here needs the project's lock."""

import filecmp
import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from windfix_core.base.messages import Text
from windfix_core.base.settings.addresses import DOWNLOADS
from windfix_core.base.times import DAY, MINUTE
from windfix_core.engine.store.files import draft_in, put_in_place, remove_drafts
from windfix_core.ingest.downloads.client import Client
from windfix_core.ingest.downloads.errors import BadReply, Refused, ServiceError
from windfix_core.ingest.downloads.ledger import Entry, Status, digest_of
from windfix_core.ingest.downloads.pacing import Pacing
from windfix_core.ingest.downloads.source import Reply, Request, Source

logger = logging.getLogger(__name__)

# A request that fails gets a second turn after the others. After two failures in a row, its source stops.
_TURNS = 2
_FAILURES_IN_A_ROW = 2
# A long fetch of the past looks for new data again after this many seconds.
_LONGEST_ROUND = 600
# A reply from the past that stays wrong for this long is taken not to exist.
_GIVE_UP_AFTER = 7 * DAY


def utc_now() -> datetime:
    """Return the present time."""
    return datetime.now(UTC)


@dataclass
class Outcome:
    """What one attempt has done for one source."""

    source: Source
    saved: int = 0
    """How many replies were new or changed."""
    missing: int = 0
    """How many things the service turned out not to have."""
    failures: dict[str, Text] = field(default_factory=dict)
    """Why each request failed that was not answered in the end."""
    failures_in_a_row: int = 0
    answered: set[str] = field(default_factory=set)


def due_requests(source: Source, now: datetime, *, unattended: bool) -> list[Request]:
    """Return the requests to make now. An `unattended` fetch repeats none sooner than the settings say."""
    shortest = source.downloads.every if unattended else timedelta(0)

    def is_due(request: Request) -> bool:
        entry = source.ledger.entries.get(request.name)
        if not entry or entry.version != request.version:
            return True
        return not timedelta(0) <= now - entry.time < max(request.refresh, shortest)

    return list(filter(is_due, source.lacking(now)))


def is_time_to_fetch(source: Source, now: datetime) -> bool:
    """Return whether an unattended fetch has work. Each failure doubles the pause, up to a limit."""
    status = source.ledger.status()
    if not status.ended:
        return True
    if not status.failed_attempts:
        return bool(due_requests(source, now, unattended=True))
    pause = min(MINUTE * 2 ** min(status.failed_attempts - 1, 10), source.downloads.every)
    return not timedelta(0) <= now - status.ended < pause


@contextmanager
def service_client(sources: Sequence[Source], base: Path) -> Iterator[Client]:
    """Hold a service's lock, and yield its client."""
    first = sources[0]
    with _lock(first.service, base):
        try:
            yield Client(first.downloads, Pacing(base / DOWNLOADS / f"{first.service}.index", first.limits()))
        finally:
            for source in sources:
                source.close()


def is_being_fetched(service: str, base: Path) -> bool:
    """Return whether some process is asking a service for this project."""
    try:
        with _lock(service, base).acquire(timeout=0):
            return False
    except Timeout:
        return True


def _lock(service: str, base: Path) -> FileLock:
    (base / DOWNLOADS).mkdir(parents=True, exist_ok=True)
    return FileLock(base / DOWNLOADS / f".{service}.lock")


@dataclass
class Fetch:
    """One attempt to fetch all that is due from one service. It can be killed at any moment."""

    sources: Sequence[Source]
    base: Path
    unattended: bool = False
    again: bool = False
    """Whether to ask again for what the service did not have."""
    on_progress: Callable[[int, int], None] = lambda done, total: None

    def __post_init__(self) -> None:
        self.outcomes = [Outcome(source) for source in self.sources]
        self._turns_left: dict[tuple[Path, str], int] = {}
        self._done = 0

    def run(self) -> list[Outcome]:
        """Fetch, and return what was done for each source."""
        with service_client(self.sources, self.base) as client:
            for source in self.sources:
                remove_drafts(source.folder)
                if self.again:
                    source.ledger.forget_missing()
            while queue := self._queue():
                self._work_through(queue, client)
            for outcome in self.outcomes:
                self._keep_status(outcome)
        return self.outcomes

    def _queue(self) -> list[tuple[Outcome, Request]]:
        """Return the requests that are left. New data goes first, and what has failed before goes last."""
        queue = []
        for outcome in self.outcomes:
            source = outcome.source
            if outcome.failures_in_a_row >= _FAILURES_IN_A_ROW:
                continue
            failed = source.ledger.status().failed_requests.keys() | outcome.failures.keys()
            for request in due_requests(source, utc_now(), unattended=self.unattended):
                if self._turns_left.get((source.folder, request.name), _TURNS):
                    queue.append(((not request.is_live, request.name in failed), outcome, request))
        return [(outcome, request) for _, outcome, request in sorted(queue, key=lambda each: each[0])]

    def _work_through(self, queue: list[tuple[Outcome, Request]], client: Client) -> None:
        total = self._done + len(queue)
        started = time.monotonic()
        for outcome, request in queue:
            if not request.is_live and time.monotonic() > started + _LONGEST_ROUND and request != queue[0][1]:
                self._turns_left.clear()
                return
            if outcome.failures_in_a_row < _FAILURES_IN_A_ROW:
                self._take_turn(outcome, request, client)
            self._done += 1
            self.on_progress(self._done, total)

    def _take_turn(self, outcome: Outcome, request: Request, client: Client) -> None:
        key = outcome.source.folder, request.name
        client.is_live = request.is_live
        try:
            self._keep(outcome, request, self._reply(outcome.source, request, client))
        except Exception as error:  # Whatever it is, the check must name it, and the other sources go on.
            outcome.failures[request.name] = _cause_of(error)
            outcome.failures_in_a_row += _FAILURES_IN_A_ROW if isinstance(error, Refused) else 1
            self._turns_left[key] = self._turns_left.get(key, _TURNS) - 1
        else:
            outcome.failures.pop(request.name, None)
            outcome.answered.add(request.name)
            outcome.failures_in_a_row = 0
            self._turns_left[key] = 0

    def _reply(self, source: Source, request: Request, client: Client) -> Reply:
        now = utc_now()
        try:
            return source.get(request, client, now)
        except BadReply as error:
            since = source.ledger.status().failed_requests.get(request.name, now)
            if request.is_live or now - since < _GIVE_UP_AFTER:
                raise
            logger.warning(f"{source.title}: {request.name} is no longer asked for, as {error.cause}.")
            return Reply(None, is_final=True)

    def _keep(self, outcome: Outcome, request: Request, reply: Reply) -> None:
        """Save a reply, and then record it. A kill between the two costs only that request."""
        ledger = outcome.source.ledger
        now = utc_now()
        ledger.keep_stations(request.stations)
        if reply.content is not None:
            outcome.saved += _save(reply.content, ledger.folder, request.name, reply.dated or now)
        elif reply.is_final:
            outcome.missing += 1
        earlier = ledger.entries.get(request.name)
        if reply.content is None and earlier and earlier.is_kept:
            changes = {"time": now, "is_final": reply.is_final, "version": request.version}
            ledger.add(earlier.model_copy(update=changes))
            return
        ledger.add(
            Entry(
                name=request.name,
                time=now,
                first=request.span.first,
                last=request.span.last,
                stations=digest_of(request.stations),
                version=request.version,
                is_kept=reply.content is not None,
                is_final=reply.is_final,
            )
        )

    def _keep_status(self, outcome: Outcome) -> None:
        ledger = outcome.source.ledger
        now = utc_now()
        if not outcome.failures:
            ledger.keep_status(Status(ended=now))
            return
        before = ledger.status()
        failed = dict.fromkeys(outcome.failures, now) | before.failed_requests
        cause = list(outcome.failures.values())[-1]
        status = Status(
            ended=now,
            failing_since=before.failing_since or now,
            failed_attempts=before.failed_attempts + 1,
            template=cause.template,
            facts={name: str(fact) for name, fact in cause.facts.items()},
            failed_requests={name: since for name, since in failed.items() if name not in outcome.answered},
        )
        ledger.keep_status(status)


def _cause_of(error: Exception) -> Text:
    if isinstance(error, ServiceError):
        return error.cause
    if isinstance(error, OSError) and error.strerror:
        return Text("its reply cannot be saved ({reason})", reason=error.strerror)
    return Text("the request fails ({reason})", reason=type(error).__name__)


def _save(content: bytes | Path, folder: Path, name: str, dated: datetime) -> bool:
    """Put a reply in its place in one step, and return whether it differs from what was there."""
    file = folder / name
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = content if isinstance(content, Path) else draft_in(folder)
    try:
        with draft.open("ab") as open_draft:
            open_draft.write(content if isinstance(content, bytes) else b"")
            open_draft.flush()
            os.fsync(open_draft.fileno())
        if file.exists() and filecmp.cmp(draft, file, shallow=False):
            return False
        os.utime(draft, (dated.timestamp(), dated.timestamp()))
        put_in_place(draft, file)
        return True
    finally:
        draft.unlink(missing_ok=True)
