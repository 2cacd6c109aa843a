"""Which of the users' files there are, and which are new or changed."""

import hashlib
import os
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.feed import Feed
from windfix_core.ingest.readers.opening import MAX_FILE
from windfix_core.ingest.readers.paths import find_files

Entry = dict[str, Any]
"""The record of a file: what tells whether it changes, how it was read, and any "problem" with it."""


class _Unsettled(Exception):
    """The file has changed so lately that it may still be being written."""


def problems_in(entries: Mapping[str, Entry]) -> list[str]:
    """Return why each of the skipped files was skipped."""
    return [entry["problem"] for entry in entries.values() if "problem" in entry]


def _hash(file: Path, size: int) -> str:
    if size > MAX_FILE:  # It will be refused, so it is not worth the minutes.
        return f"{size} bytes"
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


@dataclass
class ListedFile:
    name: str
    path: Path
    feed: Feed
    known: Entry
    """As it was last recorded."""
    is_new: bool


@dataclass
class FileList:
    base: Path
    skip: Sequence[Path] = ()
    """Folders of windfix's own, which may lie among the input."""
    settle: timedelta = timedelta(0)
    entries: dict[str, Entry] = field(default_factory=dict)
    unsettled: list[str] = field(default_factory=list)
    """Files that are left for later, as they may still be being written."""

    def files(self, feeds: Sequence[Feed], seen: Mapping[str, Entry]) -> list[ListedFile]:
        """Return the input files, oldest first. This fills `entries` and `unsettled`."""
        by_stamp = {tuple(entry["stamp"][:2]): entry for entry in seen.values() if "stamp" in entry}
        found = []
        for name, (path, feed) in self._find(feeds, seen).items():
            known = seen.get(name, {})
            try:
                identity, earlier = self._identify(path, known, by_stamp)
            except FileNotFoundError:
                continue
            except OSError as error:
                problem = f"{path} cannot be read: {error.strerror}. Fix its permissions."
                self.entries[name] = {"problem": problem}
                continue
            except _Unsettled:
                self.entries[name] = known
                self.unsettled.append(name)
                continue
            self.entries[name] = earlier | identity
            last_recorded = earlier | identity if earlier else known
            found.append(ListedFile(name, path, feed, last_recorded, is_new=not earlier))
        return found

    def _find(self, feeds: Sequence[Feed], seen: Mapping[str, Entry]) -> dict[str, tuple[Path, Feed]]:
        found = []
        for number, feed in enumerate(feeds):
            try:
                files = find_files(feed.path, self.base)
            except WindfixError as error:
                if feed.service:  # Its first fetch makes the folder.
                    continue
                # A named file that was read may be rotated away. A folder may come back, files and all.
                name = self._name(self.base / Path(feed.path).expanduser())
                self.entries |= {old: seen[old] for old in seen if Path(old).is_relative_to(name)}
                if "sha256" not in seen.get(name, {}):
                    self.entries[name] = {"problem": str(error)}
                continue
            for file in files:
                if not any(map(Path(os.path.normpath(file)).is_relative_to, self.skip)):
                    with suppress(FileNotFoundError):
                        found.append((file.stat().st_mtime_ns, file, number))
        named: dict[str, tuple[Path, Feed]] = {}
        for _, file, number in sorted(found):
            name = self._name(file)
            feed = feeds[number]
            # One file may be read in two ways, such as for two sources' columns.
            if name in named and named[name][1].options() != feed.options():
                name += f" (section {number + 1})"
            named[name] = file, feed
        return named

    def _name(self, file: Path) -> str:
        return (file.relative_to(self.base) if file.is_relative_to(self.base) else file).as_posix()

    def _identify(self, file: Path, known: Entry, by_stamp: Mapping[Any, Entry]) -> tuple[Entry, Entry]:
        """Return a file's stamp and hash, and the entry of its content, which is empty if that is new."""
        status = file.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        if known.get("stamp") == stamp:
            return {}, known
        # A file that was only moved must not be read again: it would undo the revisions that followed it.
        moved = by_stamp.get(tuple(stamp[:2]), {})
        # Copy tools can set the first time back, but not the second.
        age = min(abs(time.time_ns() - changed) for changed in stamp[1:]) / 1e9
        is_settled = age >= self.settle.total_seconds()
        if not (is_settled or moved):
            raise _Unsettled
        identity = {"stamp": stamp, "sha256": _hash(file, status.st_size)}
        # Unless its name gave its station or its time: then the same content says something else.
        for old in (known, {} if moved.get("named", file.name) != file.name else moved):
            if old.get("sha256") == identity["sha256"]:
                return identity, old
        if not is_settled:
            raise _Unsettled
        return identity, {}
