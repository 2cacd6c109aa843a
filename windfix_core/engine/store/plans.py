"""What planning last found. It holds for as long as nothing that it looked at has changed."""

from contextlib import suppress
from datetime import datetime

from windfix_core.base.times import parse_time, to_key
from windfix_core.engine.store.files import Files

_FILE = "index/plans.json"


class Plans:
    def __init__(self, files: Files) -> None:
        self._files = files
        self._found = files.read_cache(_FILE)
        self._has_changed = False

    def recall(self, question: str, state: str) -> list[datetime] | None:
        """Return the answer to a question, if it was found in the same state."""
        with suppress(KeyError, TypeError, ValueError):
            known_state, keys = self._found[question]
            return list(map(parse_time, keys)) if known_state == state else None
        return None

    def note(self, question: str, state: str, keys: list[datetime]) -> None:
        """Note the answer to a question in a state."""
        self._found[question] = (state, list(map(to_key, keys)))
        self._has_changed = True

    def save(self) -> None:
        """Write the answers, if they have changed."""
        if self._has_changed:
            self._files.write_json(_FILE, self._found)
            self._has_changed = False
