"""A seeded sample of a table's (issue, station) pairs, which is the same in every table."""

import hashlib
from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.base.arrow import at_stations
from windfix_core.base.times import to_key


@dataclass(frozen=True)
class Sample:
    """Issues are drawn first and then stations, so that a large window is not even read whole."""

    share: float = 1.0
    seed: int = 0

    @property
    def is_whole(self) -> bool:
        """Whether it leaves nothing out."""
        return self.share >= 1

    def of_keys(self, keys: list[datetime]) -> list[datetime]:
        """Return the issues that are drawn, or the newest if none is."""
        if self.is_whole:
            return keys
        return [key for key in keys if self._is_drawn(to_key(key))] or keys[-1:]

    def of_rows(self, rows: pa.Table, key: datetime) -> pa.Table:
        """Return an issue's rows at the stations that are drawn."""
        if self.is_whole:
            return rows
        issue = to_key(key)
        stations = pc.unique(rows["station"]).to_pylist()
        return at_stations(rows, [station for station in stations if self._is_drawn(f"{issue} {station}")])

    def _is_drawn(self, text: str) -> bool:
        # It takes a hash and no generator, as one draw must not depend on which others there are.
        digest = hashlib.sha256(f"{self.seed} {text}".encode()).digest()
        return int.from_bytes(digest[:4]) / 2**32 < self.share**0.5


@dataclass(frozen=True)
class NewestIssues(Sample):
    """The newest so many issues, each with all its stations."""

    count: int = 1

    def of_keys(self, keys: list[datetime]) -> list[datetime]:
        return keys[-self.count :]


WHOLE = Sample()
