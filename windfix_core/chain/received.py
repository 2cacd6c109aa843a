"""windfix's own copy of every value that it has read: forecasts by issue, observations by day.

It depends on no setting, and rows are only added or revised. So users may delete their files, and
everything else in the store can be made again from it.
"""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.chain.intake import Arrivals, list_files, read_files, require_rows
from windfix_core.chain.names import RECEIVED
from windfix_core.errors import counted, listed
from windfix_core.readers.duplicates import describe_row
from windfix_core.readers.survey import choose_primary, match_stations
from windfix_core.settings.model import Settings
from windfix_core.store.digests import digest_table
from windfix_core.store.partitions import Partitions
from windfix_core.store.root import Store
from windfix_core.tables import KEYS, SCHEMAS

_MANIFEST = "index/files.json"


class Delivery:
    """What is new in the users' files: read and checked when made, and stored by `keep`."""

    def __init__(self, folder: Path, settings: Settings, store: Store) -> None:
        self._folder, self._settings, self._store = folder, settings, store
        self._manifest = store.files.read_cache(_MANIFEST)
        self._arrivals = {kind: self._read(kind, self._seen(kind)) for kind in RECEIVED}
        self.remarks = [remark for arrivals in self._arrivals.values() for remark in arrivals.remarks]
        self._check()

    def issues(self) -> set[datetime]:
        """The primary source's issues, stored or new."""
        primary, stored = self._settings.primary, self._store[RECEIVED["forecasts"]]
        new = self._arrivals["forecasts"].table
        times = new.issue_time[new.source == primary].unique().to_pydatetime()
        return {key for key, record in stored.records.items() if primary in record.facts["sources"]} | {
            *times
        }

    def keep(self) -> None:
        self._store.create()
        for kind, arrivals in self._arrivals.items():
            self._restore(kind)
            self._merge(kind, arrivals.table)
        # Last, so that a run killed before this reads the files again.
        manifest = {
            kind: {"files": self._arrivals[kind].seen, "stations": self._stations[kind]} for kind in RECEIVED
        }
        if manifest != self._manifest:
            self._store.files.write_json(_MANIFEST, manifest)
        self._store.save_indexes()

    def _seen(self, kind: str) -> dict[str, Any]:
        has_rows = self._store[RECEIVED[kind]].records
        return self._manifest.get(kind, {}).get("files", {}) if has_rows else {}

    def _read(self, kind: str, seen: dict[str, Any]) -> Arrivals:
        paths = [feed.path for feed in getattr(self._settings, kind)]
        own = [self._store.files.local] if self._store.files.local else []
        files = list_files(paths, self._folder, skip=own)
        arrivals = read_files(files, kind, source=self._settings.primary, base=self._folder, seen=seen)
        if not self._store[RECEIVED[kind]].records:
            require_rows(arrivals, kind, paths)
        return arrivals

    def _check(self) -> None:
        stored = self._store[RECEIVED["forecasts"]].records.values()
        sources = {source for record in stored for source in record.facts["sources"]}
        choose_primary(
            sources | set(self._arrivals["forecasts"].table.source.unique()), self._settings.primary
        )
        known = {kind: self._stored_stations(kind) for kind in RECEIVED}
        self._stations = {
            kind: sorted({*known[kind], *self._arrivals[kind].table.station.unique()}) for kind in RECEIVED
        }
        forecast = set(self._stations["forecasts"])
        if self._stations != known:
            self.remarks += match_stations(forecast, set(self._stations["observations"]))
        about = self._settings.stations
        named = {*about, *(name for station in about.values() for name in station.neighbours or [])}
        if unknown := sorted(named - forecast):
            self.remarks.append(f"the settings name stations that have no forecasts: {listed(unknown)}")

    def _stored_stations(self, kind: str) -> list[str]:
        if kind in self._manifest:
            return self._manifest[kind]["stations"]
        stored = self._store[RECEIVED[kind]]
        return sorted({name for key in stored.records for name in stored.read(key)["station"].to_pylist()})

    def _restore(self, kind: str) -> None:
        """Read lost partitions again from the users' files, as far as those are still there."""
        stored = self._store[RECEIVED[kind]]
        if not stored.lost:
            return
        lost, table = sorted(stored.lost), self._read(kind, {}).table
        self._merge(kind, table[_keys(table, kind).isin(lost)])
        for key in lost:
            if key in stored.lost:
                stored.give_up(key)
                self.remarks.append(f"{stored.file(key)} is damaged, and no input file has its rows any more")
            else:
                self.remarks.append(
                    f"{stored.file(key)} was damaged, and was read again from the input files"
                )

    def _merge(self, kind: str, table: pd.DataFrame) -> None:
        stored, revised = self._store[RECEIVED[kind]], []
        for key, rows in _split(table, kind):
            known = stored.records.get(key)
            if known and known.digest != digest_table(rows):
                rows, replaced = _overlay(stored, key, rows, kind)
                revised.append(replaced)
            if not known or known.digest != digest_table(rows):
                stored.write(key, rows, facts=_facts(rows) if kind == "forecasts" else {}, notes={})
        if count := sum(map(len, revised)):
            first = describe_row(pd.concat(revised).iloc[0], kind)
            self.remarks.append(
                f"{kind}: {counted(count, 'stored value')} revised by newer files (first: {first})"
            )


def _keys(table: pd.DataFrame, kind: str) -> pd.Series:
    return table.issue_time if kind == "forecasts" else table.time.dt.floor("D")


def _split(table: pd.DataFrame, kind: str) -> Iterator[tuple[datetime, pa.Table]]:
    rows = pa.Table.from_pandas(table, SCHEMAS[kind], preserve_index=False)
    for key, numbers in table.groupby(_keys(table, kind)).indices.items():
        yield key.to_pydatetime(), rows.take(numbers)


def _overlay(stored: Partitions, key: datetime, rows: pa.Table, kind: str) -> tuple[pa.Table, pd.DataFrame]:
    """The stored rows with new ones laid over them, and the stored rows that this replaces."""
    both = pa.concat_tables([stored.read(key), rows]).to_pandas().drop_duplicates(keep="last")
    replaced = both.duplicated(KEYS[kind], keep="last")
    merged = both[~replaced].sort_values(KEYS[kind])
    return pa.Table.from_pandas(merged, SCHEMAS[kind], preserve_index=False), both[replaced]


def _facts(forecasts: pa.Table) -> dict[str, Any]:
    sources = pc.unique(forecasts["source"]).to_pylist()
    return {
        "sources": {s: digest_table(forecasts.filter(pc.equal(forecasts["source"], s))) for s in sources},
        "last_valid_time": pc.max(forecasts["valid_time"]).as_py().isoformat(),
    }
