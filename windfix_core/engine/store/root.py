"""A project's store, and its format version."""

import json
import threading
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
from cachetools import LRUCache

from windfix_core.base.errors import WindfixError
from windfix_core.engine.store.files import Files
from windfix_core.engine.store.partitions import Contents, Partitions
from windfix_core.engine.store.plans import Plans
from windfix_core.engine.store.pruned import Pruned

FORMAT = 1
_FORMAT_FILE = "format.json"
_CACHE_BYTES = 400 * 2**20


class _SharedCache(LRUCache):
    """Models are trained in several threads."""

    _lock = threading.RLock()

    def get(self, key: Any, default: Any = None) -> Any:
        with self._lock:
            return super().get(key, default)

    def __setitem__(self, key: Any, value: Any) -> None:
        with self._lock:
            super().__setitem__(key, value)


class Store:
    """The store as it was when each table was first asked for, with this process's own writes."""

    def __init__(self, root: str, base: Path) -> None:
        self.base = base
        """The folder that a relative path starts at."""
        self.files = Files(root, base)
        self._tables: dict[str, Partitions] = {}
        self._cache: LRUCache = _SharedCache(_CACHE_BYTES, getsizeof=_size)
        self._pruned: Pruned | None = None
        self._is_new = not self._check_format()

    @cached_property
    def plans(self) -> Plans:
        """What planning last found."""
        return Plans(self.files)

    @property
    def pruned(self) -> Pruned:
        """How far it has been pruned."""
        if self._pruned is None:
            self._pruned = Pruned.read(self.files)
        return self._pruned

    def __getitem__(self, name: str) -> Partitions:
        if name not in self._tables:
            self._tables[name] = Partitions(self.files, name, self._cache)
        return self._tables[name]

    def found_damaged(self) -> set[str]:
        """Return the files that looked whole until this process read them."""
        return {table.file(key) for table in self._tables.values() for key in table.found_damaged}

    def forget(self) -> None:
        """Look at the files anew, as another process has written."""
        self._tables.clear()
        self._pruned = None
        self.free_memory()

    def free_memory(self) -> None:
        """Forget the partitions that have been read."""
        self._cache.clear()
        pa.default_memory_pool().release_unused()

    def create(self) -> None:
        """Write the format version, if the store is new."""
        if self._is_new:
            self.files.write_kept(_FORMAT_FILE, {"format": FORMAT})
            self._is_new = False

    def save_indexes(self) -> None:
        """Write the caches that have changed."""
        for table in self._tables.values():
            table.save_index()
        self.plans.save()

    def _check_format(self) -> bool:
        path = self.files.path(_FORMAT_FILE)
        try:
            found = json.loads(self.files.read(_FORMAT_FILE))["format"]
        except FileNotFoundError:
            return False
        except (ValueError, KeyError, TypeError):
            if self.files.read_kept(_FORMAT_FILE) == {"format": FORMAT}:
                return False
            raise WindfixError(f"{path} is damaged. Restore it from a backup.") from None
        if found != FORMAT:
            raise WindfixError(
                f"{path}: the store has format {found}, and this windfix reads format {FORMAT}.\n"
                "Upgrade windfix."
            )
        return True


def _size(contents: Contents) -> int:
    table = contents.table
    # A table that is larger than the cache takes all of it; the constant is Arrow's own overhead.
    copies = 1 if contents.frame is None else 2
    return min(copies * (table.get_total_buffer_size() + 500 * table.num_columns), _CACHE_BYTES)
