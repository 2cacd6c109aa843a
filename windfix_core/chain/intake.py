"""Reading users' files. Nothing is written here, so bad input leaves the project as it was."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from windfix_core.errors import WindfixError
from windfix_core.readers.duplicates import drop_duplicates
from windfix_core.readers.paths import SUFFIXES, find_files
from windfix_core.readers.tidy import read_tidy
from windfix_core.tables import SCHEMAS

Say = Callable[[str], None]


@dataclass
class Arrivals:
    """The rows of one kind from the files that are new or changed."""

    table: pd.DataFrame
    seen: dict[str, Any] = field(default_factory=dict)
    """For each file that is there now, what tells whether it changes."""
    remarks: list[str] = field(default_factory=list)


def list_files(paths: Iterable[str], base: Path, *, skip: Iterable[Path] = ()) -> list[Path]:
    """The files under these paths, oldest first, less those in the folders to `skip`."""
    found, skipped = {file for path in paths for file in find_files(path, base)}, list(skip)
    files = [file for file in found if not any(file.is_relative_to(folder) for folder in skipped)]
    return sorted(files, key=lambda file: (file.stat().st_mtime_ns, file))


def read_files(files: list[Path], kind: str, *, source: str, base: Path, seen: dict[str, Any]) -> Arrivals:
    tables = []
    arrivals = Arrivals(SCHEMAS[kind].empty_table().to_pandas())
    for file in files:
        name = (file.relative_to(base) if file.is_relative_to(base) else file).as_posix()
        arrivals.seen[name] = _identify(file, seen.get(name))
        if name not in seen or seen[name]["sha256"] != arrivals.seen[name]["sha256"]:
            reading = read_tidy(file, kind, source=source)
            tables.append(reading.table)
            arrivals.remarks += [f"{name}: {remark}" for remark in reading.remarks]
    if tables:
        distinct = drop_duplicates(pd.concat(tables, ignore_index=True), kind)
        arrivals.table = distinct.table
        arrivals.remarks += [f"{kind}: {remark}" for remark in distinct.remarks]
    return arrivals


def require_rows(arrivals: Arrivals, kind: str, paths: Iterable[str]) -> None:
    if arrivals.table.empty:
        files = f"no {' or '.join(SUFFIXES[::2])} file is there"
        cause = "no row has a usable speed" if arrivals.seen else files
        raise WindfixError(f"No {kind} in {', '.join(paths)}: {cause}. Check the path and the files.")


def _identify(file: Path, known: dict[str, Any] | None) -> dict[str, Any]:
    status = file.stat()
    stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    if known and known["stamp"] == stamp:
        return known
    with file.open("rb") as content:
        return {"stamp": stamp, "sha256": hashlib.file_digest(content, "sha256").hexdigest()}
