"""Python's garbage collector, in a process that loads the large libraries."""

import atexit
import gc


def collect_seldom() -> None:
    """Make the collector run seldom, and not at all at the exit.

    It would go through the libraries' million lasting objects again and again.
    """
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
