"""The processes of `windfix ui`, on record so that they can be found even if it is killed.

No clock tells them from later processes with the same ids, as start times move when the clock is set.
Their owner holds a lock for as long as it lives, and each of the others has its token in its environment.
"""

import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil
from filelock import FileLock, Timeout

from windfix_core.base.errors import WindfixError
from windfix_core.project import Project
from windfix_pipeline.instance.state_files import read_state, write_state

_TOKEN_VARIABLE = "WINDFIX_UI_TOKEN"
_GRACE_SECONDS = 10
# Whoever asks whether the owner lives holds its lock for a moment.
_LOCK_SECONDS = 2


class UiProcesses:
    def __init__(self, project: Project) -> None:
        self._folder = project.folder
        self._file = project.dagster_home / "ui.json"
        self._lock = FileLock(self._file.with_suffix(".lock"))
        self._record = read_state(self._file)

    @contextmanager
    def owned(self) -> Iterator[dict[str, str]]:
        """Become the project's `windfix ui`. Gives what its children must have in their environment."""
        try:
            self._lock.acquire(timeout=_LOCK_SECONDS)
        except Timeout:
            process = f", as process {self._record['pid']}" if "pid" in self._record else ""
            raise WindfixError(f"`windfix ui` is already running for {self._folder}{process}.") from None
        try:
            self.end()  # What a killed one left behind.
            self._record = {"pid": os.getpid(), "token": uuid.uuid4().hex}
            yield {_TOKEN_VARIABLE: self._record["token"]}
        finally:
            self._lock.release()

    def has_died(self) -> bool:
        """Return whether a `windfix ui` has ended without clearing up, and none of its processes is left."""
        if not self._file.exists():
            return False
        with suppress(Timeout), self._lock.acquire(timeout=0):
            return not self._members()
        return False

    def note(self) -> None:
        """Record this process's descendants as they come: an orphan can no longer be traced to us."""
        members = self._members() | set(psutil.Process().children(recursive=True))
        record = self._record | {"children": sorted(process.pid for process in members)}
        if record != self._record:
            self._record = record
            with suppress(OSError):  # A full disk must not stop the servers.
                write_state(self._file, record)

    def end(self) -> None:
        """End the recorded processes and their descendants."""
        members = self._members()
        for stop in (psutil.Process.terminate, psutil.Process.kill):
            deadline = time.monotonic() + _GRACE_SECONDS
            told = set[psutil.Process]()
            while (members := _with_descendants(members)) and time.monotonic() < deadline:
                for process in members - told:
                    with suppress(psutil.NoSuchProcess):
                        stop(process)
                told |= members
                time.sleep(0.1)

    def forget(self) -> None:
        """Remove the record of the processes."""
        self._file.unlink(missing_ok=True)

    def _members(self) -> set[psutil.Process]:
        found = set()
        for pid in self._record.get("children", ()):
            with suppress(psutil.Error):
                process = psutil.Process(pid)
                if process.environ().get(_TOKEN_VARIABLE) == self._record["token"]:
                    found.add(process)
        return found


def _with_descendants(processes: Iterable[psutil.Process]) -> set[psutil.Process]:
    """Return those of some processes and their descendants that still run."""
    found = set()
    for parent in processes:
        with suppress(psutil.NoSuchProcess):
            for process in [parent, *parent.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                        found.add(process)
    return found
