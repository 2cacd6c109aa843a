"""What has been asked of one source, and whether it fails. These records lie beside its replies.

Their names end in .index, which the readers pass over.
"""

import json
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

from windfix_core.base.messages import Text
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.files import write_atomically

# The list of requests only grows, until it has this many lines that later ones have replaced.
_MOST_OUTDATED_LINES = 500


class Asked(NamedTuple):
    """A station in a request."""

    station: str
    in_reply: str
    """What the reply calls it."""
    query: str = ""
    """What else decides its values, such as its coordinates. If that changes, it is fetched again."""


Stations = tuple[Asked, ...]


class Entry(BaseModel):
    """The newest answer to one request."""

    name: str
    time: datetime
    first: datetime
    last: datetime
    stations: str = ""
    """The digest of its list of stations."""
    version: str = ""
    is_kept: bool
    """Whether there was anything to save."""
    is_final: bool
    """Whether asking again could bring nothing new."""


class Status(BaseModel):
    """How the last attempt to fetch ended."""

    ended: datetime | None = None
    failing_since: datetime | None = None
    failed_attempts: int = 0
    template: str = ""
    facts: dict[str, str] = {}
    failed_requests: dict[str, datetime] = {}
    """When each request that still fails began to."""

    @property
    def cause(self) -> Text:
        """Why it fails."""
        return Text(self.template, **self.facts)


def digest_of(stations: Stations) -> str:
    """Return the name of a list of stations. It ends the name of each reply for them."""
    return digest_values(stations)[:10] if stations else ""


class Ledger:
    """Only the holder of the service's lock writes. Anyone may read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._requests = folder / "requests.index"
        self._status = folder / "status.index"
        self._lists: dict[str, Stations] = {}
        self._line_count = 0

    @cached_property
    def entries(self) -> dict[str, Entry]:
        """The answered requests, by the names of their replies."""
        lines = self._requests.read_bytes().splitlines() if self._requests.exists() else []
        self._line_count = len(lines)
        entries = {}
        for line in lines:
            with suppress(ValidationError):  # A killed process may leave half a line.
                entry = Entry.model_validate_json(line)
                entries[entry.name] = entry
        return entries

    def add(self, entry: Entry) -> None:
        """Record an answer."""
        self.entries[entry.name] = entry
        self._line_count += 1
        if self._line_count > len(self.entries) + _MOST_OUTDATED_LINES:
            self._rewrite()
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        with self._requests.open("ab") as file:
            file.write(_line_of(entry))

    def forget_missing(self) -> None:
        """Forget which requests brought nothing, so that they are made again."""
        for name in [name for name, entry in self.entries.items() if not entry.is_kept]:
            del self.entries[name]
        self._rewrite()

    def stations(self, digest: str) -> Stations:
        """Return a list of stations. It is empty if its file is lost."""
        if digest not in self._lists:
            try:
                rows = json.loads(self._list_file(digest).read_bytes())
            except (OSError, ValueError):
                return ()
            self._lists[digest] = tuple(Asked(*row) for row in rows)
        return self._lists[digest]

    def stations_in(self, reply: Path) -> Stations:
        """Return the stations that a saved reply is for."""
        return self.stations(reply.name.partition(".")[0].rpartition("_")[2])

    def keep_stations(self, stations: Stations) -> None:
        """Save a list of stations. Without it, a reply for them could not be read."""
        digest = digest_of(stations)
        if stations and not self.stations(digest):
            write_atomically(self._list_file(digest), json.dumps(stations).encode())

    def status(self) -> Status:
        """Return how the last attempt ended."""
        try:
            return Status.model_validate_json(self._status.read_bytes())
        except (OSError, ValidationError):
            return Status()

    def keep_status(self, status: Status) -> None:
        """Record how an attempt has ended."""
        write_atomically(self._status, status.model_dump_json().encode())

    def _list_file(self, digest: str) -> Path:
        return self.folder / f"stations_{digest}.index"

    def _rewrite(self) -> None:
        write_atomically(self._requests, b"".join(map(_line_of, self.entries.values())))
        self._line_count = len(self.entries)


def _line_of(entry: Entry) -> bytes:
    # The line break comes first, so that half a line cannot spoil the next one.
    return b"\n" + entry.model_dump_json().encode()
