"""Python's garbage collector, in a process that loads the large libraries."""

import gc


def collect_seldom() -> None:
    """Make the collector run seldom.

    It would go through the libraries' million lasting objects again and again.
    """
    gc.set_threshold(100_000, 20, 100)
