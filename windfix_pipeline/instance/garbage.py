"""Python's garbage collector, in a process that loads the large libraries."""

import gc


def collect_seldom() -> None:
    """They make a million lasting objects, which the collector would go through again and again."""
    gc.set_threshold(100_000, 20, 100)
