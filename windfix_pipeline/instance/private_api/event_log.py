"""Dagster's event log: writing it quickly, and taking partitions and runs out of it."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import groupby
from pathlib import Path
from threading import Lock
from typing import Any

import dagster as dg
import sqlalchemy
from alembic.script import ScriptDirectory
from cachetools import LRUCache, cached
from dagster._core.storage.event_log import SqlEventLogStorage, SqliteEventLogStorage
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    AssetEventTagsTable,
    SqlEventLogStorageTable,
)
from dagster._core.storage.event_log.sqlite import sqlite_event_log
from dagster._core.storage.runs.sqlite import sqlite_run_storage
from dagster._core.storage.schedules.sqlite import sqlite_schedule_storage
from dagster._record import copy

_BUSY_SECONDS = 60
# Dagster turns the write-ahead log on too, but only after it has flushed each new table and index.
_FEW_FLUSHES = "PRAGMA synchronous=NORMAL; PRAGMA journal_mode=WAL;"
_PARTITION_EVENTS = {
    dg.DagsterEventType.ASSET_MATERIALIZATION,
    dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED,
}


class QuickEventLog(SqliteEventLogStorage):
    """Dagster's SQLite event log, without a new engine and a disk flush for every event.

    A power cut can lose the last events, but cannot damage the log.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines = _Engines(maxsize=4)
        write_events_in_batches()
        _reuse_database_setup()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "QuickEventLog":
        """Return the log that dagster.yaml describes."""
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._db_lock:
            if shard not in self._engines:
                self._engines[shard] = _engine(self.conn_string_for_shard(shard))
            if shard not in self._initialized_dbs:
                self._initdb(self._engines[shard])
                self._initialized_dbs.add(shard)
            with self._engines[shard].begin() as connection:
                yield connection

    def store_event_batch(self, events: Sequence[dg.EventLogEntry]) -> None:
        """Store a range's partitions in one transaction, with the asset's own row written once.

        Each event goes into the run's database and into the index. Only the index gets the pictures, which
        are half of the bytes: the assets' pages read them there.
        """
        for (run_id, _, kind), group in groupby(events, _batch_of):
            batch = list(group)
            if kind not in _PARTITION_EVENTS:
                super().store_event_batch(batch)
                continue
            rows = list(map(self._event_to_row, batch))
            rows_of_run = [
                self._event_to_row(_without_pictures(event)) if _pictures_in(event) else row
                for event, row in zip(batch, rows, strict=True)
            ]
            insert = SqlEventLogStorageTable.insert()
            with self.run_connection(run_id) as connection:
                connection.execute(insert, rows_of_run)
            with self.index_transaction() as connection:
                ids = [connection.execute(insert, row).lastrowid for row in rows]
                self._store_asset_event_tags(connection, batch, ids)
                self._store_asset_event(connection, batch[-1], ids[-1])

    def _store_asset_check_evaluation_planned(self, event: dg.EventLogEntry, event_id: int | None) -> None:
        """Note a planned check once. Dagster would for each partition, though a run evaluates it once."""
        planned = event.get_dagster_event().asset_check_planned_data
        if partitions := planned.partitions_subset:
            last = max(partitions.get_partition_keys())
            only_last = partitions.empty_subset().with_partition_keys([last])
            event = _with_data(event, copy(planned, partitions_subset=only_last))
        super()._store_asset_check_evaluation_planned(event, event_id)

    def remove_database(self, run_id: str) -> None:
        """Remove a run's database. Dagster only empties it."""
        with self._db_lock:
            self._engines.pop(run_id, None)
            self._initialized_dbs.discard(run_id)
            for ending in ("", "-wal", "-shm"):
                Path(self.path_for_shard(run_id) + ending).unlink(missing_ok=True)

    def wipe(self) -> None:
        """Close the databases, and empty the log."""
        self._engines.clear()
        super().wipe()

    def dispose(self) -> None:
        """Close the databases."""
        self._engines.clear()
        super().dispose()


def withdraw_partitions(instance: dg.DagsterInstance, asset: dg.AssetKey, keys: Iterable[str]) -> None:
    """Make Dagster forget that some partitions were materialized. By itself it wipes only whole assets."""
    log = instance.event_log_storage
    events = SqlEventLogStorageTable
    tags = AssetEventTagsTable
    assert isinstance(log, SqlEventLogStorage)
    for key in keys:
        is_withdrawn = sqlalchemy.and_(
            events.c.asset_key == asset.to_string(),
            events.c.partition == key,
            events.c.dagster_event_type.in_([kind.value for kind in _PARTITION_EVENTS]),
        )
        ids = sqlalchemy.select(events.c.id).where(is_withdrawn)
        with log.index_connection() as connection:
            connection.execute(tags.delete().where(tags.c.event_id.in_(ids)))
            connection.execute(events.delete().where(is_withdrawn))
    log.wipe_asset_cached_status(asset)


def delete_runs(instance: dg.DagsterInstance, run_ids: Sequence[str]) -> None:
    """Delete runs with their events, and with their checks' results, which Dagster would keep."""
    log = instance.event_log_storage
    checks = AssetCheckExecutionsTable
    assert isinstance(log, SqlEventLogStorage)
    for run_id in run_ids:
        with log.index_connection() as connection:
            connection.execute(checks.delete().where(checks.c.run_id == run_id))
        instance.delete_run(run_id)
        if isinstance(log, QuickEventLog):
            log.remove_database(run_id)


def write_events_in_batches() -> None:
    """Have Dagster write many events at once, unless the environment says otherwise."""
    os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "1000")


@cache
def _reuse_database_setup() -> None:
    """Have this process read Dagster's migrations once, and make one engine for each of its databases.

    Dagster reads all the migrations whenever it opens a database, as each tick of a sensor does. It also
    makes an engine for each query, which must then compile the query again. These engines hold no connection.
    """
    once_for_each_folder = cached({}, key=lambda config: config.get_main_option("script_location"))
    ScriptDirectory.from_config = once_for_each_folder(ScriptDirectory.from_config)  # type: ignore[method-assign]
    once_for_each_database = cached(LRUCache(maxsize=8), key=lambda url, **_: url, lock=Lock())
    for storage in (sqlite_event_log, sqlite_run_storage, sqlite_schedule_storage):
        storage.create_engine = once_for_each_database(sqlalchemy.create_engine)  # type: ignore[attr-defined]


def _pictures_in(event: dg.EventLogEntry) -> set[str]:
    """Return the labels of the pictures in an event's metadata. Nothing else there is Markdown."""
    metadata = event.asset_materialization.metadata if event.asset_materialization else {}
    return {label for label, value in metadata.items() if isinstance(value, dg.MarkdownMetadataValue)}


def _without_pictures(event: dg.EventLogEntry) -> dg.EventLogEntry:
    data = event.get_dagster_event().step_materialization_data
    pictures = _pictures_in(event)
    kept = {label: value for label, value in data.materialization.metadata.items() if label not in pictures}
    return _with_data(event, data._replace(materialization=data.materialization.with_metadata(kept)))


def _with_data(event: dg.EventLogEntry, data: Any) -> dg.EventLogEntry:
    return event._replace(dagster_event=event.get_dagster_event()._replace(event_specific_data=data))


def _batch_of(event: dg.EventLogEntry) -> tuple[str, dg.AssetKey | None, dg.DagsterEventType | None]:
    return event.run_id, event.get_dagster_event().asset_key, event.dagster_event_type


class _Engines(LRUCache):
    """Each run has a database of its own, so a long-lived process must close the old ones."""

    def __delitem__(self, shard: str) -> None:
        self[shard].dispose()
        super().__delitem__(shard)

    def clear(self) -> None:
        for shard in list(self):
            del self[shard]


def _engine(url: str) -> sqlalchemy.Engine:
    engine = sqlalchemy.create_engine(url, connect_args={"timeout": _BUSY_SECONDS})
    sqlalchemy.event.listen(engine, "connect", lambda sqlite, _: sqlite.executescript(_FEW_FLUSHES))
    return engine


def is_database_error(error: Exception) -> bool:
    """Return whether an error comes from Dagster's database."""
    return isinstance(error, sqlalchemy.exc.DBAPIError) or type(error).__name__ == "DagsterPostgresException"
