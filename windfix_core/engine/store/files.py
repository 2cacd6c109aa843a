"""Atomic files under a local folder or an fsspec URL."""

import io
import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import fsspec
from fsspec.implementations.local import LocalFileSystem

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import install_advice

_DRAFT = ".windfix-"
_PAUSES_WHILE_OPEN = (0.05, 0.2, 0.5, 1.0)
# With the library's own limits, a server that is down holds a run up for minutes.
S3_OPTIONS = {
    "config_kwargs": {"connect_timeout": 5, "retries": {"max_attempts": 1}},
    "use_listings_cache": False,
}


def draft_in(folder: Path) -> Path:
    """Return a new name for an unfinished file, which readers pass over and `remove_drafts` finds."""
    return folder / f"{_DRAFT}{uuid.uuid4().hex}.tmp"


def write_atomically(path: Path, content: bytes, *, flush: bool = True) -> None:
    """Write a file in one step, as `writing` does."""
    with writing(path, flush=flush) as file:
        file.write(content)


@contextmanager
def writing(path: Path, *, flush: bool = True) -> Iterator[BinaryIO]:
    """Yield an open file that takes a path's place once it is whole.

    A reader, a crash or a full disk finds the old file or the new one, never a part. With `flush`, that
    also holds after a power cut.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_in(path.parent)
    try:
        with draft.open("wb") as file:
            yield file
            if flush:
                file.flush()
                os.fsync(file.fileno())
        put_in_place(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def put_in_place(draft: Path, path: Path) -> None:
    """Put a draft in a file's place. Windows refuses that while another program has the file open."""
    for pause in _PAUSES_WHILE_OPEN:
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    draft.replace(path)


def remove_drafts(folder: Path) -> None:
    """Remove what killed writers left. No writer may be at work there."""
    for draft in folder.rglob(f"{_DRAFT}*.tmp"):
        draft.unlink(missing_ok=True)


class Files:
    def __init__(self, root: str, base: Path) -> None:
        self._is_s3 = root.startswith("s3://")
        self._is_memory = root.startswith("memory://")
        try:
            url = root if "://" in root else str(base / Path(root).expanduser())
            self.fs, self.root = fsspec.core.url_to_fs(url, **(S3_OPTIONS if self._is_s3 else {}))
        except (ImportError, ValueError) as error:
            fix = f" {install_advice('cluster')}" if self._is_s3 else ""
            raise WindfixError(f'The setting "store" cannot be opened: {error}.{fix}') from None
        self.local = Path(self.root) if isinstance(self.fs, LocalFileSystem) else None

    def path(self, name: str) -> str:
        """Return a file's whole path."""
        return f"{self.root.rstrip('/')}/{name}"

    def read(self, name: str) -> bytes:
        """Return a file's content."""
        if self.local:
            return (self.local / name).read_bytes()
        with self._reaching():
            return self.fs.cat_file(self.path(name))

    @contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        """Open a file, to read only some of it."""
        if self.local:
            with (self.local / name).open("rb") as file:
                yield file
            return
        if self._is_memory:  # Its readers would share one position in the file.
            yield io.BytesIO(self.read(name))
            return
        with self._reaching(), self.fs.open(self.path(name), cache_type="none") as file:
            yield file

    def write(self, name: str, content: bytes, *, flush: bool = True) -> None:
        """Write a file, so that it appears whole or not at all."""
        if self.local:
            write_atomically(self.local / name, content, flush=flush)
            return
        with self._reaching():
            if self._is_s3 or self._is_memory:  # An object appears whole or not at all.
                self.fs.pipe_file(self.path(name), content)
                return
            folder = self.path(name).rpartition("/")[0]
            draft = f"{folder}/{_DRAFT}{uuid.uuid4().hex}.tmp"
            self.fs.makedirs(folder, exist_ok=True)
            self.fs.pipe_file(draft, content)
            self.fs.mv(draft, self.path(name))

    def remove(self, name: str) -> None:
        """Remove a file."""
        with self._reaching():
            self.fs.rm_file(self.path(name))

    def remove_folder(self, folder: str) -> None:
        """Remove a folder with all that is in it, if it is there."""
        with suppress(FileNotFoundError), self._reaching():
            self.fs.rm(self.path(folder), recursive=True)

    def folders(self, folder: str) -> list[str]:
        """Return the names of the folders in a folder."""
        with suppress(FileNotFoundError), self._reaching():
            entries = self.fs.ls(self.path(folder), detail=True)
            return [each["name"].rpartition("/")[2] for each in entries if each["type"] == "directory"]
        return []

    def stamps(self, folder: str) -> dict[str, str]:
        """Return each file in a folder, with a stamp that changes when the file does."""
        found = {}
        with suppress(FileNotFoundError), self._reaching():
            if not self.local:
                self.fs.invalidate_cache()
                entries = self.fs.ls(self.path(folder), detail=True)
                return {e["name"].rpartition("/")[2]: _stamp(e) for e in entries if e["type"] == "file"}
            # Several times quicker than fsspec, and every run lists every table.
            for entry in os.scandir(self.path(folder)):
                with suppress(FileNotFoundError):
                    if entry.is_file():
                        found[entry.name] = f"{entry.stat().st_size}:{entry.stat().st_mtime}"
        return found

    def size(self, name: str) -> int:
        """Return a file's size in bytes, or 0 if it is not there."""
        with suppress(FileNotFoundError), self._reaching():
            return self.fs.size(self.path(name))
        return 0

    def stamp(self, name: str) -> str:
        """Return a text that changes when a file does."""
        if self._is_memory:  # There, `info` looks through all files.
            return _stamp(self.fs.ls(self.path(name), detail=True)[0])
        with self._reaching():
            return _stamp(self.fs.info(self.path(name)))

    def names(self) -> list[str]:
        """Return the names of all files, in all folders."""
        with self._reaching():
            return [path.removeprefix(self.path("")) for path in self.fs.find(self.root)]

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self.local or isinstance(error, FileNotFoundError):
                raise
            # The library's message may quote a signed address.
            cause = (
                "it refuses the credentials" if isinstance(error, PermissionError) else type(error).__name__
            )
            raise ConnectionError(
                f"The store at {self.fs.unstrip_protocol(self.root)} cannot be used: {cause}.\n"
                "Check that its server runs, and its address and credentials in the environment."
            ) from None

    def read_cache(self, name: str) -> dict[str, Any]:
        """Return the content of a JSON file that can be made again, so that its loss is no error."""
        try:
            return json.loads(self.read(name))
        except (FileNotFoundError, ValueError):
            return {}

    def read_kept(self, name: str) -> dict[str, Any]:
        """Return the content of a JSON file, or else that of its spare copy."""
        return self.read_cache(name) or self.read_cache(f"index/{name}")

    def write_kept(self, name: str, value: dict[str, Any]) -> None:
        """Write a JSON file with a spare copy, as nothing could make it again."""
        for each in (name, f"index/{name}"):
            self.write_json(each, value)

    def write_json(self, name: str, value: Any) -> None:
        """Write a value as JSON."""
        self.write(name, json.dumps(value).encode())


def _stamp(entry: dict[str, Any]) -> str:
    changed = next((entry[key] for key in ("mtime", "ETag", "updated", "created") if key in entry), "")
    return f"{entry['size']}:{changed}"
