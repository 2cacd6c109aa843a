"""Progress on standard error."""

import sys

from tqdm import tqdm


def progress_bar(total: int, unit: str) -> tqdm:
    """Return a bar that suits a terminal or a log file."""
    # In a log file, a bar is only worth its room for long work.
    pace = (
        {"mininterval": 0.2} if sys.stderr.isatty() else {"mininterval": 20, "maxinterval": 60, "delay": 10}
    )
    return tqdm(total=total, unit=f" {unit}", smoothing=0, miniters=0, **pace)
