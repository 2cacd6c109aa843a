"""The parts of dagster-celery that a cluster uses. They are imported late, as they come with an extra."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import dagster as dg
from dagster._core.execution.retries import RetryMode

from windfix_pipeline.instance.private_api.event_log import write_events_in_batches


def no_retries() -> Any:
    """Return Dagster's setting for trying no step twice."""
    return RetryMode.DISABLED


def celery_executor_class() -> Any:
    """Return dagster-celery's executor, to be subclassed."""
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
