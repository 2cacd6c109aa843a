"""Reading users' files. Nothing is written here, so bad input leaves the project as it was."""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from windfix_core.errors import WindfixError
from windfix_core.readers.duplicates import drop_duplicates
from windfix_core.readers.paths import SUFFIXES, find_files
from windfix_core.readers.tidy import read_tidy
from windfix_core.tables import SCHEMAS

Say = Callable[[str], None]


class StillBeingWritten(WindfixError):
    """It passes by itself, so nobody need be alerted."""


@dataclass
class Arrivals:
    """The rows of one kind from the files that are new or changed."""

    table: pd.DataFrame
    seen: dict[str, Any] = field(default_factory=dict)
    """For each file, what tells whether it changes; and under "problem", why it cannot be read."""
    remarks: list[str] = field(default_factory=list)
    unsettled: list[str] = field(default_factory=list)
    """Files that are left for later, as they may still be being written."""

    def require_rows(self, kind: str, paths: Iterable[str]) -> None:
        """For a project with nothing to go on with, any problem is an error."""
        if problems := problems_in(self.seen):
            raise WindfixError(problems[0])
        if self.unsettled:
            raise StillBeingWritten(f"{self.unsettled[0]} is still being written. Try again in a moment.")
        if self.table.empty:
            files = f"no {' or '.join(SUFFIXES[::2])} file is there"
            cause = "no row has a usable speed" if self.seen else files
            raise WindfixError(f"No {kind} in {', '.join(paths)}: {cause}. Check the path and the files.")


def problems_in(seen: Mapping[str, Any]) -> list[str]:
    return [entry["problem"] for entry in seen.values() if "problem" in entry]


@dataclass
class Reader:
    kind: str
    source: str
    """For files that name none."""
    base: Path
    skip: Sequence[Path] = ()
    """Folders of windfix's own, which may lie among the input."""
    settle: timedelta = timedelta(0)
    predictors: Sequence[str] = ()

    def read(self, paths: Iterable[str], seen: Mapping[str, Any]) -> Arrivals:
        """Read what differs from `seen`, oldest file first."""
        arrivals, tables = Arrivals(SCHEMAS[self.kind].empty_table().to_pandas()), []
        files = self._find(paths, seen, arrivals)
        by_stamp = {tuple(entry["stamp"][:2]): entry for entry in seen.values() if "stamp" in entry}
        for name, file in files.items():
            try:
                entry = self._identify(file, seen.get(name, {}), by_stamp)
            except FileNotFoundError:
                continue
            except OSError as error:
                entry = {"problem": f"{file} cannot be read: {error.strerror}. Mend its permissions."}
            if entry is None:
                arrivals.unsettled.append(name)
                arrivals.seen[name] = seen.get(name, {})
                continue
            if entry.pop("is_new", False):
                try:
                    reading = read_tidy(file, self.kind, source=self.source, predictors=self.predictors)
                    tables.append(reading.table)
                    arrivals.remarks += [f"{name}: {remark}" for remark in reading.remarks]
                except WindfixError as error:
                    entry["problem"] = str(error)
            arrivals.seen[name] = entry
        if tables:
            distinct = drop_duplicates(pd.concat(tables, ignore_index=True), self.kind)
            arrivals.table = distinct.table
            arrivals.remarks += [f"{self.kind}: {remark}" for remark in distinct.remarks]
        return arrivals

    def _find(self, paths: Iterable[str], seen: Mapping[str, Any], arrivals: Arrivals) -> dict[str, Path]:
        found = []
        for path in paths:
            try:
                files = find_files(path, self.base)
            except WindfixError as error:
                # A named file that was read may be rotated away. A folder may come back, files and all.
                name = self._name(self.base / Path(path).expanduser())
                arrivals.seen |= {old: seen[old] for old in seen if Path(old).is_relative_to(name)}
                if "sha256" not in seen.get(name, {}):
                    arrivals.seen[name] = {"problem": str(error)}
                continue
            for file in files:
                if not any(map(Path(os.path.normpath(file)).is_relative_to, self.skip)):
                    with suppress(FileNotFoundError):
                        found.append((file.stat().st_mtime_ns, file))
        return {self._name(file): file for _, file in sorted(found)}

    def _name(self, file: Path) -> str:
        return (file.relative_to(self.base) if file.is_relative_to(self.base) else file).as_posix()

    def _identify(
        self, file: Path, known: dict[str, Any], by_stamp: Mapping[Any, Any]
    ) -> dict[str, Any] | None:
        """The file's entry, marked "is_new" if it must be read; None if it has not settled."""
        status = file.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        if known.get("stamp") == stamp:
            return dict(known)
        # A file that was only moved must not be read again: it would undo the revisions that followed it.
        moved = by_stamp.get(tuple(stamp[:2]), {})
        # Copy tools can set the first time back, but not the second.
        age = min(abs(time.time_ns() - changed) for changed in stamp[1:]) / 1e9
        is_settled = age >= self.settle.total_seconds()
        if not (is_settled or moved):
            return None
        with file.open("rb") as content:
            entry = {"stamp": stamp, "sha256": hashlib.file_digest(content, "sha256").hexdigest()}
        for old in (known, moved):
            if old.get("sha256") == entry["sha256"]:
                return old | entry
        return entry | {"is_new": True} if is_settled else None
