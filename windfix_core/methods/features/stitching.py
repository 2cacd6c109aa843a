"""The warm-up: earlier issues' steps, joined onto the front of a new issue."""

from collections.abc import Iterable

import numpy as np

from windfix_core.base.arrays import Floats, Grid


def stitch(new: Grid, older: Iterable[Grid], *, steps: int, step: int) -> tuple[Grid, Floats]:
    """Put `steps` warm-up steps, `step` seconds apart, before an issue's first lead.

    `older` holds earlier issues, newest first. Each is shifted to meet what follows it, and fills the
    steps that are still open. Steps that none covers stay NaN. Also returns each station's jump at the
    junction, old minus new.

    >>> old = Grid(np.arange(5), np.array([[10.2, 10.5, 10.8, 11.0, 11.3]]))
    >>> new = Grid(np.arange(4, 8), np.array([[12.5, 12.8, 13.0, 12.9]]))
    >>> stitched, jump = stitch(new, [old], steps=4, step=1)
    >>> stitched.values, jump
    (array([[11.4, 11.7, 12. , 12.2, 12.5, 12.8, 13. , 12.9]]), array([-1.2]))
    """
    times = np.concatenate([new.times[0] - step * np.arange(steps, 0, -1), new.times])
    values = new.at(times)
    stations = np.arange(len(new.values))
    jump = np.full(len(stations), np.nan)
    for issue in older:
        if not steps or np.isfinite(values[:, 0]).all():
            break
        old = issue.around(times)
        junction = np.isfinite(values).argmax(axis=1)
        offset = old[stations, junction] - values[stations, junction]
        jump = np.where(np.isnan(jump) & (junction >= steps), offset, jump)
        still_open = np.arange(len(times)) < np.minimum(junction, steps)[:, None]
        values = np.where(still_open, old - np.nan_to_num(offset)[:, None], values)
    return Grid(times, values), jump
