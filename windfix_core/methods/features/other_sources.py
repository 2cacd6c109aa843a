"""A secondary source's speeds, as a second opinion on the primary source's newest issue."""

from itertools import islice

import numpy as np

from windfix_core.base.arrays import Floats, Grid, Winds


def second_opinion(source: Winds, primary: Winds, new: Grid, *, issue: int, issues_used: int) -> Floats:
    """Return the source's speeds at the times of `new`, from the newest of its issues that has each.

    An older issue cannot know of a gale that the primary source has found since. So it is moved by as much
    as the primary source has changed, and speaks only of what the two disagreed on when both were as old.
    """
    issue_times = np.unique(source.issue)
    usual_gap = np.median(np.diff(issue_times)) if len(issue_times) > 1 else 0
    speeds = np.full(new.values.shape, np.nan)
    for winds in islice(source.newest_first(), issues_used):
        own_time = int(winds.issue[0])
        change = _change_since(primary, own_time, new)
        # Beyond the leads of the primary issue of that age, only a source that is still on time is heard.
        if issue - own_time <= usual_gap:
            change = np.nan_to_num(change)
        speeds = np.where(np.isnan(speeds), winds.grid().around(new.times) + change, speeds)
    return speeds.clip(min=0)


def _change_since(primary: Winds, time: int, new: Grid) -> Floats:
    """Return how far the new issue is from the primary issue nearest to `time`; of two, the newer."""
    newest_first = np.unique(primary.issue)[::-1]
    nearest = newest_first[np.abs(newest_first - time).argmin()]
    old = primary.issued_at(nearest).grid().around(new.times)
    # The warm-up is older issues' own, so nothing has changed there.
    return np.where(np.isnan(new.values), 0, new.values - old)
