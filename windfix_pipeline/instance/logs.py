"""Where windfix's log goes. Each module logs through Python's `logging`, under its own name."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from windfix_core.base.secrecy import without_secrets

_LOGGERS = [logging.getLogger("windfix_core"), logging.getLogger("windfix_pipeline")]


class _Handler(logging.Handler):
    def __init__(self, write: Callable[[str], object]) -> None:
        super().__init__()
        self._write = write

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._write(without_secrets(self.format(record)))
        except Exception:  # A full disk under the log must not stop a run, or hold back its warnings.
            self.handleError(record)


def _to_standard_error(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


@contextmanager
def logging_to(write: Callable[[str], object] = _to_standard_error) -> Iterator[None]:
    """Send the bare messages to a function for a while, as a command does to its user."""
    before = _use([_Handler(write)])
    try:
        yield
    finally:
        _use(before)


def log_unattended() -> None:
    """Send the messages to standard error with their time and level, unless they go somewhere already."""
    if _LOGGERS[0].handlers:
        return
    formatter = logging.Formatter("%(asctime)s UTC %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    formatter.converter = time.gmtime
    handler = _Handler(_to_standard_error)
    handler.setFormatter(formatter)
    _use([handler])


def _use(handlers: list[logging.Handler]) -> list[logging.Handler]:
    """Give the loggers these handlers alone, and return those that they had."""
    before = _LOGGERS[0].handlers
    for logger in _LOGGERS:
        logger.handlers = list(handlers)
        logger.setLevel(logging.INFO if handlers else logging.NOTSET)
        logger.propagate = not handlers  # Dagster's servers have a handler of their own on the root.
    return before
