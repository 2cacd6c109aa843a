"""The job that has a step for each piece. Every process that computes one builds the job anew."""

import atexit
import multiprocessing
import os
import re
import threading
from contextlib import suppress
from functools import cache
from multiprocessing import forkserver
from typing import Any, TypedDict

import dagster as dg

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import parse_time
from windfix_core.project import Project
from windfix_pipeline.cluster import current_run
from windfix_pipeline.instance.discretion import hiding_secrets
from windfix_pipeline.instance.names import PIECES_JOB, named_project

_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_PRELOADED = ["windfix_pipeline.cluster.preloaded"]


class Step(TypedDict):
    """A piece, as JSON."""

    keys: dict[str, list[str]]
    after: list[int]


def reconstructable(project: Project, run_id: str, cores: int, steps: list[Step]) -> Any:
    """Return the job in a form that other processes can build again.

    `run_id` is that of the run that the pieces are for.
    """
    folder = None if project.settings.cluster.enabled else str(project.folder)
    arguments = {"folder": folder, "run_id": run_id, "cores": cores, "steps": steps}
    return dg.build_reconstructable_job(__name__, make_job.__name__, reconstructable_kwargs=arguments)


def make_job(folder: str | None, run_id: str, cores: int, steps: list[Step]) -> dg.JobDefinition:
    """Return a job with one step for each piece.

    Without a `folder`, the steps go to workers, which have their own.
    """

    def open_project() -> Project:
        return Project(folder or named_project())

    def op_for(place: int, step: Step) -> dg.OpDefinition:
        @dg.op(name=name_of(place, step), ins={"after": dg.In(dg.Nothing)}, out=dg.Out(dg.Nothing))
        def compute(context: dg.OpExecutionContext) -> None:
            if folder:
                _end_with_parent()
            try:
                piece = {name: list(map(parse_time, keys)) for name, keys in step["keys"].items()}
                with hiding_secrets():
                    current_run.chain_for(open_project(), run_id).build_piece(piece)
            except WindfixError as error:
                raise dg.Failure(str(error)) from None
            context.add_output_metadata(
                {name: f"{keys[0]} to {keys[-1]}" for name, keys in step["keys"].items()}
            )

        return compute

    @dg.executor
    def celery_workers(context: dg.InitExecutorContext) -> dg.Executor:
        from windfix_pipeline.cluster.tasks import WatchingExecutor

        return WatchingExecutor(open_project().settings.cluster.patience)

    start = {"forkserver": {"preload_modules": _PRELOADED}} if _CAN_FORK else {"spawn": {}}
    own_cores = dg.multiprocess_executor.configured({"max_concurrent": cores, "start_method": start})

    @dg.job(name=PIECES_JOB, executor_def=own_cores if folder else celery_workers)
    def compute_pieces() -> None:
        """Computes a large run's partitions side by side. That run then reports them."""
        done: list[Any] = []
        for place, step in enumerate(steps):
            after = [done[earlier] for earlier in step["after"]]
            done.append(op_for(place, step)(**{"after": after} if after else {}))

    return compute_pieces


def name_of(place: int, step: Step) -> str:
    """Return the name that the UI shows for a piece's step.

    >>> name_of(7, {"keys": {"models/lstm": ["20240301T0000Z"], "models/mlp": []}, "after": []})
    'piece_007_models_lstm_and_more_20240301T0000Z'
    """
    (table, keys), *others = step["keys"].items()
    return re.sub(r"\W", "_", f"piece_{place:03}_{table}{'_and_more' if others else ''}_{keys[0]}")


@cache
def prepare_processes() -> None:
    """Have the libraries loaded meanwhile, in the process that this machine's steps are forked from."""
    if _CAN_FORK:
        forkserver.set_forkserver_preload(_PRELOADED)
        forkserver.ensure_running()
        atexit.register(_end_fork_server)


def _end_fork_server() -> None:
    """End the fork server, which would outlast the command. It has no public way to end."""
    with suppress(FileNotFoundError):  # Its socket may be gone already.
        forkserver._forkserver._stop()  # type: ignore[attr-defined]


def _end_with_parent() -> None:
    """End this step if its run is killed, as the project's lock is then lost."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
