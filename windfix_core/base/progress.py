"""Progress bars."""

import sys

from tqdm import tqdm


def progress_bar(total: int, unit: str) -> tqdm:
    """Return a bar that suits a terminal, a notebook or a log file."""
    is_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    # In a log file, a bar is only worth its room for long work.
    is_watched = is_notebook or sys.stderr.isatty()
    pace = {"mininterval": 0.2} if is_watched else {"mininterval": 20, "maxinterval": 60, "delay": 10}
    # A notebook shows standard error in red.
    stream = sys.stdout if is_notebook else sys.stderr
    return tqdm(total=total, unit=f" {unit}", smoothing=0, miniters=0, file=stream, **pace)
