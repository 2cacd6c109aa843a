"""Every use of Dagster's private modules, so that an upgrade of Dagster has one place to break."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.definitions.reconstruct import ReconstructableRepository
from dagster._core.events import RunFailureReason
from dagster._core.execution.api import execute_run, execute_run_iterator
from dagster._core.execution.backfill import (
    BULK_ACTION_TERMINAL_STATUSES,
    BulkActionsFilter,
    BulkActionStatus,
    PartitionBackfill,
)
from dagster._core.execution.retries import RetryMode
from dagster._core.instance.ref import InstanceRef
from dagster._core.remote_origin import (
    ManagedGrpcPythonEnvCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.storage.event_log import SqlEventLogStorage, SqliteEventLogStorage
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    AssetEventTagsTable,
    SqlEventLogStorageTable,
)
from dagster._core.storage.event_log.sqlite import sqlite_event_log
from dagster._core.storage.runs.sqlite import sqlite_run_storage
from dagster._core.storage.schedules.sqlite import sqlite_schedule_storage
from dagster._core.types.loadable_target_origin import LoadableTargetOrigin
from dagster._record import copy

from windfix_pipeline.instance.names import ATTRIBUTE, JOB, LOCATION, MODULE

LOADED_BY_STEPS = [
    *("dagster._core.executor.multiprocess", "dagster._core.storage.runs", "dagster._core.secrets"),
    *("dagster._daemon", "dagster._utils.test", "upath.implementations.local"),
]
"""What Dagster imports only when a step starts."""
DAEMON_MODULE = "dagster._daemon"
NO_COMPUTE_LOGS = {
    "module": "dagster._core.storage.noop_compute_log_manager",
    "class": "NoOpComputeLogManager",
}
_BUSY_SECONDS = 60
# Dagster turns the write-ahead log on too, but only after it has flushed each new table and index.
_FEW_FLUSHES = "PRAGMA synchronous=NORMAL; PRAGMA journal_mode=WAL;"
_MANY_KEYS = 50
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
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


class ResumingInstance(dg.DagsterInstance):
    """Dagster's instance, in which a backfill of the job can be re-executed from failure."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        # The web server makes Dagster's own class from our definitions, so a subclass would not reach it.
        dg.TimeWindowPartitionsDefinition.filter_valid_partition_keys = _valid_keys  # type: ignore[assignment]
        super().__init__(*arguments, **keywords)

    @staticmethod
    def config_schema() -> dict[str, Any]:
        """Return the settings that it adds to dagster.yaml, which are none."""
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Mapping[str, Any]:
        """Return Dagster's own defaults."""
        return InstanceRef.config_defaults(base_dir)

    def add_backfill(self, partition_backfill: PartitionBackfill) -> None:
        """Store a new backfill, as one of all its partitions. The engine reuses those that are finished.

        From failure, Dagster cannot look up a run that has a range, and it would pass over cancelled runs.
        """
        if partition_backfill.job_name == JOB:
            partition_backfill = partition_backfill._replace(from_failure=False)
        super().add_backfill(partition_backfill)


def _valid_keys(self: dg.TimeWindowPartitionsDefinition, partition_keys: set[str]) -> set[str]:
    """Return those of some keys that are partitions.

    The UI asks this for all of an asset's keys whenever the definition changes. Dagster would try each key
    alone, which for some years of issues takes seconds, or minutes if the definition has exclusions.
    """
    if len(partition_keys) < _MANY_KEYS:
        return set(filter(self.has_partition_key, partition_keys))
    return partition_keys.intersection(self.get_partition_keys())


def instance_option(instance: dg.DagsterInstance) -> str:
    """Return the option that gives an instance to Dagster's web server or daemon."""
    return f"--instance-ref={dg.serialize_value(instance.get_ref())}"


def has_unfinished_backfill(instance: dg.DagsterInstance) -> bool:
    """Return whether a backfill has yet to end."""
    unfinished = [status for status in BulkActionStatus if status not in BULK_ACTION_TERMINAL_STATUSES]
    return bool(instance.get_backfills(BulkActionsFilter(statuses=unfinished), limit=1))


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


def execute_here(
    instance: dg.DagsterInstance, job: dg.JobDefinition, assets: Sequence[str], tags: Mapping[str, str]
) -> None:
    """Run a job in this process. Unlike with `execute_in_process`, the UI can link and re-execute the run."""
    execute_run(InMemoryJob(job), _new_run(instance, job, assets, tags), instance, raise_on_error=True)


def execute_on_workers(instance: dg.DagsterInstance, assets: Sequence[str], tags: Mapping[str, str]) -> str:
    """Lead a run from this process. Returns why it failed, or nothing."""
    job = ReconstructableRepository.for_module(MODULE, ATTRIBUTE).get_reconstructable_job(JOB)
    run = _new_run(instance, job.get_definition(), assets, tags, job_code_origin=job.get_python_origin())
    result = execute_run(job, run, instance)
    return "" if result.success else cause_of(result.all_events)


def events_of_job(
    instance: dg.DagsterInstance, job: Any, tags: Mapping[str, str]
) -> Iterator[dg.DagsterEvent]:
    """Lead a run of a reconstructable job from this process."""
    run = instance.create_run_for_job(
        job.get_definition(), run_config=_QUIET, tags=tags, job_code_origin=job.get_python_origin()
    )
    return execute_run_iterator(job, run, instance)


def was_interrupted(event: dg.DagsterEvent) -> bool:
    """Return whether an event ends a run that a signal has stopped."""
    reason = getattr(event.event_specific_data, "failure_reason", None)
    return (
        event.event_type == dg.DagsterEventType.RUN_CANCELED
        or reason == RunFailureReason.UNEXPECTED_TERMINATION
    )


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


def cause_of(events: Iterable[dg.DagsterEvent]) -> str:
    """Return the innermost error. It names no run, so that a retry that fails alike is the same incident."""
    for event in events:
        if error := getattr(event.event_specific_data, "error", None):
            while error.cause:
                error = error.cause
            return re.sub(r"^([\w.]+\.(WindfixError|Failure)|ConnectionError): ", "", error.message.strip())
    return "its process ended early."


def _new_run(
    instance: dg.DagsterInstance,
    job: dg.JobDefinition,
    assets: Sequence[str],
    tags: Mapping[str, str],
    **origin: Any,
) -> dg.DagsterRun:
    target = LoadableTargetOrigin(module_name=MODULE, attribute=ATTRIBUTE)
    repository = RemoteRepositoryOrigin(
        ManagedGrpcPythonEnvCodeLocationOrigin(target, LOCATION), "__repository__"
    )
    selection = {dg.AssetKey(name) for name in assets}
    return instance.create_run_for_job(
        job.get_subset(asset_selection=selection),
        run_config=_QUIET,
        tags=tags,
        asset_selection=selection,
        remote_job_origin=RemoteJobOrigin(repository, job.name),
        **origin,
    )


def is_database_error(error: Exception) -> bool:
    """Return whether an error comes from Dagster's database."""
    return isinstance(error, sqlalchemy.exc.DBAPIError) or type(error).__name__ == "DagsterPostgresException"


def no_retries() -> Any:
    """Return Dagster's setting for trying no step twice."""
    return RetryMode.DISABLED


def celery_executor_class() -> Any:
    """Return dagster-celery's executor, to be subclassed. It is imported late, as it comes with an extra."""
    from dagster_celery.executor import CeleryExecutor

    return CeleryExecutor


def celery_loop(context: Any, plan: Any, submit: Callable[..., Any]) -> Iterator[dg.DagsterEvent]:
    """Return the events of dagster-celery's loop, which sends each step through `submit`."""
    from dagster_celery.core_execution_loop import core_celery_execution_loop

    return core_celery_execution_loop(context, plan, submit)


def submit_step(*arguments: Any) -> Any:
    """Send a step to the workers, and return Celery's handle for it."""
    from dagster_celery.executor import _submit_task

    # It declares its one task anew for each step, and Celery warns of that.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Task name .execute_plan. is already")
        return _submit_task(*arguments)


def celery_app(arguments: Mapping[str, Any]) -> Any:
    """Return the Celery application that a worker runs."""
    from dagster_celery.make_app import make_app
    from dagster_celery.tasks import create_task

    write_events_in_batches()
    app = make_app(celery_executor_class().for_cli(**arguments).app_args())
    create_task(app)
    return app
