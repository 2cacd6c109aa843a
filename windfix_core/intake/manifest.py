"""The store's record of the users' files."""

from typing import Any

from windfix_core.intake.file_list import problems_in
from windfix_core.store.names import RECEIVED
from windfix_core.store.root import Store


class Manifest:
    """Which files have been read, and which stations they held."""

    _FILE = "files.json"

    def __init__(self, store: Store) -> None:
        self._store, self._content = store, store.files.read_kept(self._FILE)

    def files(self, kind: str) -> dict[str, Any]:
        has_rows = self._store[RECEIVED[kind]].records
        return self._content.get(kind, {}).get("files", {}) if has_rows else {}

    def problems(self) -> list[str]:
        return [problem for kind in RECEIVED for problem in problems_in(self.files(kind))]

    def stations(self, kind: str) -> list[str]:
        if kind in self._content:
            return self._content[kind]["stations"]
        stored = self._store[RECEIVED[kind]]
        return sorted({name for key in stored.records for name in stored.read(key)["station"].to_pylist()})

    def write(self, content: dict[str, Any]) -> None:
        if content != self._content:
            self._store.files.write_kept(self._FILE, content)
            self._content = content
