"""The processes of `windfix ui`, on record so that they can be found even if it is killed."""

import time
from collections.abc import Iterable
from contextlib import suppress

import psutil

from windfix_core.project import Project
from windfix_pipeline.instance.state_files import read_state, write_state

_GRACE_SECONDS = 10


class UiProcesses:
    def __init__(self, project: Project) -> None:
        self._file = project.dagster_home / "ui.json"
        self._record = read_state(self._file)

    def owner(self) -> psutil.Process | None:
        """The `windfix ui` that is running, if one is."""
        return next(iter(_alive(self._record.get("owner", []))), None)

    def has_died(self) -> bool:
        return self._file.exists() and not self.owner() and not self._members()

    def note(self) -> None:
        """Record this process's descendants as they come: an orphan can no longer be traced to us."""
        me = psutil.Process()
        members = self._members() | set(me.children(recursive=True))
        record = {"owner": _identify([me]), "members": _identify(members)}
        if record != self._record:
            self._record = record
            with suppress(OSError):  # A full disk must not stop the servers.
                write_state(self._file, record)

    def end(self) -> None:
        """End the recorded processes and their descendants."""
        members = self._members()
        for stop in (psutil.Process.terminate, psutil.Process.kill):
            deadline, told = time.monotonic() + _GRACE_SECONDS, set[psutil.Process]()
            while (members := _with_descendants(members)) and time.monotonic() < deadline:
                for process in members - told:
                    with suppress(psutil.NoSuchProcess):
                        stop(process)
                told |= members
                time.sleep(0.1)

    def forget(self) -> None:
        self._file.unlink(missing_ok=True)

    def _members(self) -> set[psutil.Process]:
        return _alive(self._record.get("members", []))


def _identify(processes: Iterable[psutil.Process]) -> list[list[float]]:
    """With its start time, a process id cannot be mistaken for a later process that reuses it."""
    return sorted([process.pid, process.create_time()] for process in processes)


def _alive(identities: list[list[float]]) -> set[psutil.Process]:
    found = set()
    for pid, started in identities:
        with suppress(psutil.Error):
            process = psutil.Process(int(pid))
            if process.create_time() == started and process.status() != psutil.STATUS_ZOMBIE:
                found.add(process)
    return found


def _with_descendants(processes: set[psutil.Process]) -> set[psutil.Process]:
    found = set(processes)
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found.update(process.children(recursive=True))
    return _alive(_identify(found))
