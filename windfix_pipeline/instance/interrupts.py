"""Keeping a Ctrl-C that comes while Python cleans up an object."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PAUSE_SECONDS = 0.05


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Repeat an interrupt that was raised in a finaliser, where Python would print it and go on."""
    usual_hook = sys.unraisablehook

    def hook(ignored: "sys.UnraisableHookArgs") -> None:
        if not _is_interrupt(ignored.exc_value):
            usual_hook(ignored)
            return
        # Sent at once, it would be raised in this hook, and be lost again.
        timer = threading.Timer(_PAUSE_SECONDS, signal.raise_signal, [signal.SIGINT])
        timer.daemon = True
        timer.start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook


def _is_interrupt(error: BaseException | None) -> bool:
    # During a run, Dagster raises an error of its own for Ctrl-C. Its name spares us a slow import.
    return isinstance(error, KeyboardInterrupt) or type(error).__name__ == "DagsterExecutionInterruptedError"
