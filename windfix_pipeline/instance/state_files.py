"""Small JSON files beside Dagster's instance. Any of them may be lost at no cost but repeated work."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from windfix_core.engine.store.files import write_atomically

_RESERVED_BYTES = 16 * 1024
_UNSAVED: dict[Path, tuple[str, str]] = {}
"""For each file that could not be written at all, what it held and what it should hold."""


def read_state(path: Path) -> dict[str, Any]:
    """Return a file's content, or an empty dict if it is absent or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}


def write_state(path: Path, value: dict[str, Any]) -> None:
    """Replace a file's content in one step."""
    write_atomically(path, json.dumps(value).encode())


class DurableState:
    """A state file that can still be changed on a full disk, so that no message is sent twice.

    The file is padded to reserve room, and is overwritten in place if no new file can be made. If that fails
    too, this process remembers the state.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self) -> dict[str, Any]:
        """Return the state, with any changes that could not be written."""
        on_disk = self._on_disk()
        replaced, unsaved = _UNSAVED.get(self._path, (None, ""))
        return json.loads(unsaved if replaced == on_disk else on_disk)

    @contextmanager
    def edited(self) -> Iterator[dict[str, Any]]:
        """Yield the state under the file's lock, and keep the changes that are made to it."""
        with ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(FileLock(self._path.with_suffix(".lock")))
            state = self.read()
            yield state
            text = json.dumps(state)
            if text != self._on_disk() or not self._path.exists():
                self._write(text)
            else:
                _UNSAVED.pop(self._path, None)

    def _on_disk(self) -> str:
        with suppress(OSError):
            return json.dumps(read_state(self._path))
        return "{}"

    def _write(self, text: str) -> None:
        _UNSAVED.pop(self._path, None)
        with suppress(OSError):
            write_atomically(self._path, text.encode().ljust(2 * len(text) + _RESERVED_BYTES))
            return
        with suppress(OSError), self._path.open("r+b") as file:
            size = self._path.stat().st_size
            if len(text) <= size:
                file.write(text.encode().ljust(size))
                file.flush()
                return
        _UNSAVED[self._path] = self._on_disk(), text
