"""Leading a Dagster run from this process, and reading how it ended."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import dagster as dg
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.definitions.reconstruct import ReconstructableRepository
from dagster._core.events import RunFailureReason
from dagster._core.execution.api import execute_run, execute_run_iterator
from dagster._core.remote_origin import (
    ManagedGrpcPythonEnvCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.types.loadable_target_origin import LoadableTargetOrigin

from windfix_pipeline.instance.names import ATTRIBUTE, JOB, LOCATION, MODULE

LOADED_BY_STEPS = [
    *("dagster._core.executor.multiprocess", "dagster._core.storage.runs", "dagster._core.secrets"),
    *("dagster._daemon", "dagster._utils.test", "upath.implementations.local"),
]
"""What Dagster imports only when a step starts."""
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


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
