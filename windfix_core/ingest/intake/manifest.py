"""The store's record of the users' files."""

from datetime import datetime
from typing import Any

from windfix_core.base.names import RECEIVED
from windfix_core.base.times import parse_time
from windfix_core.engine.store.root import Store
from windfix_core.ingest.intake.file_list import problems_in
from windfix_core.ingest.intake.remarks import Remarks


class Manifest:
    """Which files have been read, and which stations they held."""

    _FILE = "files.json"

    def __init__(self, store: Store) -> None:
        self._store = store
        self._content = store.files.read_kept(self._FILE)

    def files(self, kind: str) -> dict[str, Any]:
        """Return the entries of the files that have been read, or none if the store has no such rows."""
        has_rows = self._store[RECEIVED[kind]].records
        return self._entries(kind) if has_rows else {}

    def problems(self) -> list[str]:
        """Return a message for each input file that is skipped."""
        return [problem for kind in RECEIVED for problem in problems_in(self._entries(kind))]

    def left_out(self) -> list[str]:
        """Return a message for each input file that was read without a few bad rows."""
        return self._all("left_out")

    def doubts(self) -> list[str]:
        """Return the fields, directions and files that were passed over, and conflicts between grid files."""
        remarks = Remarks()
        for kind in RECEIVED:
            for name, entry in self.files(kind).items():
                remarks.add(name, entry.get("doubts", []))
        return remarks.lines()

    def unusable_issues(self) -> dict[datetime, str]:
        """Return the primary source's issues that came but gave no row, each with its file and the cause."""
        received = self._store[RECEIVED["forecasts"]].records
        found = {}
        for unusable in self._all("unusable"):
            for issue in map(parse_time, unusable["issues"]):
                if issue not in received or unusable["source"] not in received[issue].facts["sources"]:
                    found[issue] = unusable["cause"]
        return found

    def stations(self, kind: str) -> list[str]:
        """Return the ids of the stations that have been received."""
        if kind in self._content:
            return self._content[kind]["stations"]
        stored = self._store[RECEIVED[kind]]
        return sorted({name for key in stored.records for name in stored.read(key)["station"].to_pylist()})

    def measuring(self, target: str) -> set[str]:
        """Return the stations at which a target has ever been observed."""
        if "measuring" in self._content:
            return set(self._content["measuring"].get(target, ()))
        return set(self.stations("observations") if target == "speed" else ())

    def power_unit(self) -> str | None:
        """Return the unit of the stored power, if it is known."""
        return self._content.get("power_unit")

    def station_spellings(self) -> list[str]:
        """Return the stored ids. Of two spellings of one id, that with most of a history comes first."""
        forecast, observed = (self.stations(kind) for kind in RECEIVED)
        return [*sorted(set(forecast) & set(observed)), *forecast, *observed]

    def write(self, content: dict[str, Any]) -> None:
        """Store new content, if it differs."""
        if content != self._content:
            self._store.files.write_kept(self._FILE, content)
            self._content = content

    def _entries(self, kind: str) -> dict[str, Any]:
        return self._content.get(kind, {}).get("files", {})

    def _all(self, key: str) -> list[Any]:
        entries = (entry for kind in RECEIVED for entry in self._entries(kind).values())
        return [entry[key] for entry in entries if key in entry]
