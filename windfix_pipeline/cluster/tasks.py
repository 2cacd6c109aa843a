"""A step as a Celery task. Celery alone would wait for ever on a worker that has vanished."""

import logging
import time
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import Any

import dagster as dg
from celery import Celery

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import show_duration
from windfix_pipeline.instance.private_api.workers import (
    celery_app,
    celery_executor_class,
    celery_loop,
    no_retries,
    submit_step,
)
from windfix_pipeline.instance.services import REDIS, TIMEOUT_SECONDS, address, reaching, require_services

logger = logging.getLogger(__name__)

_CeleryExecutor: Any = celery_executor_class()
_TRIES = 3
_LOOKS = 4
_ANSWER_SECONDS = 1.5


def celery_arguments() -> dict[str, Any]:
    """Return Celery's settings, with limits on how long it waits for Redis."""
    timeouts = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS}
    options = {
        # A busy worker must leave the next step to an idle one.
        "worker_disable_prefetch": True,
        "broker_transport_options": {"max_retries": 3, "interval_max": 1, **timeouts},
        "result_backend_transport_options": {"retry_policy": {"max_retries": 3, "interval_max": 1}},
        **{f"redis_{name}": seconds for name, seconds in timeouts.items()},
    }
    return {"broker": address(REDIS), "backend": address(REDIS), "config_source": options}


def count_workers() -> int:
    """Return how many workers answer."""
    with reaching(REDIS), celery_app(celery_arguments()) as app:
        return len(app.control.ping(timeout=_ANSWER_SECONDS))


class WatchingExecutor(_CeleryExecutor):
    def __init__(self, patience: timedelta) -> None:
        require_services()
        super().__init__(no_retries(), **celery_arguments())
        self._patience = patience

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        """Send the steps to the workers, and yield their events."""
        return celery_loop(plan_context, execution_plan, partial(WatchedTask, self._patience))


class WatchedTask:
    """It stands in for Celery's result in Dagster's loop, and sends a lost step again."""

    def __init__(self, patience: timedelta, app: Celery, context: Any, step: Any, *routing: Any) -> None:
        self._patience = patience
        self._app = app
        self._context = context
        self._name = step.key
        self._arguments = (app, context, step, *routing)
        self._tries = 0
        self._submit()

    def ready(self) -> bool:
        """Return whether the step has ended. One whose worker is gone is sent again."""
        with reaching(REDIS):
            if self._result.ready():
                if self._result.failed() and "WorkerLost" in repr(self._result.result):
                    self._again()
                    return False
                return True
            if time.monotonic() - self._looked > self._patience.total_seconds() / _LOOKS:
                self._look()
        return False

    def get(self) -> Any:
        """Return the events of a step that has ended."""
        events = self._result.get()
        self._result.forget()
        return events

    def revoke(self) -> None:
        """Stop the step."""
        self._result.revoke(terminate=True)

    def _submit(self) -> None:
        with reaching(REDIS):
            self._result = submit_step(*self._arguments)
        self._tries += 1
        self._misses = 0
        self._looked = time.monotonic()

    def _look(self) -> None:
        active = self._app.control.inspect(timeout=_ANSWER_SECONDS).active() or {}
        is_held = any(task["id"] == self._result.id for tasks in active.values() for task in tasks)
        may_be_queued = bool(active) and all(active.values())
        self._misses = 0 if is_held or may_be_queued else self._misses + 1
        self._looked = time.monotonic()
        if self._misses < _LOOKS:
            return
        if not active:
            raise WindfixError(
                f"No worker has answered for {show_duration(self._patience)}.\n"
                "Start one with `windfix worker`, and run again."
            )
        self._again()

    def _again(self) -> None:
        if self._tries == _TRIES:
            raise WindfixError(f"{self._name} lost its worker {_TRIES} times. Do they run out of memory?")
        message = f"The worker of {self._name} is gone. The step is sent again."
        logger.warning(message)
        self._context.instance.report_engine_event(message, self._context.dagster_run)
        self.revoke()
        self._submit()
