"""Fusing predictions of the same time that were made at different times: by windows, or by issues."""

import numpy as np
from numpy.typing import NDArray

from windfix_core.inputs.grid import Floats, weighted_mean

MOST_ISSUES = 5


def weigh_by_age(predictions: Floats) -> Floats:
    """Along the last axis, the k-th prediction weighs 1/k, normalised over those that are there.

    >>> weigh_by_age(np.array([[7.2, 7.1, 7.0], [3.0, 0.0, np.nan]])).round(3)
    array([7.136, 2.   ])
    """
    return weighted_mean(predictions, 1 / np.arange(1, predictions.shape[-1] + 1))


def fuse_windows(predictions: Floats, *, window: int, first_lead: NDArray[np.intp], weighted: bool) -> Floats:
    """From (sequence, window, steps ahead) to (sequence, step). The windows are one step apart.

    Without `weighted` the window jumps: from the first lead on, each step is predicted once.

    >>> ahead = np.tile([1.0, 4.0], (1, 4, 1))
    >>> fuse_windows(ahead, window=1, first_lead=np.array([1]), weighted=False)
    array([[nan,  1.,  4.,  1.,  4.]])
    >>> fuse_windows(ahead, window=1, first_lead=np.array([1]), weighted=True)
    array([[nan,  1.,  2.,  2.,  2.]])
    """
    sequences, windows, steps = predictions.shape
    by_age = np.full((sequences, window + windows, steps), np.nan)
    for ahead in range(min(steps, windows)):
        by_age[:, window + ahead :, ahead] = predictions[:, : windows - ahead, ahead]
    if weighted:
        return weigh_by_age(by_age)
    chosen = (np.arange(window + windows) - first_lead[:, None]) % steps
    return np.take_along_axis(by_age, chosen[:, :, None], axis=2)[:, :, 0]


def fuse_issues(speeds: Floats) -> Floats:
    """A row for each time and a column for each issue, newest first. NaN where the newest has no speed.

    >>> fuse_issues(np.array([[7.2, np.nan, 7.1, 7.0], [np.nan, 5.0, 5.0, 5.0]])).round(3)
    array([7.136,   nan])
    """
    closed_up = np.take_along_axis(speeds, np.argsort(np.isnan(speeds), axis=1, kind="stable"), axis=1)
    return np.where(np.isnan(speeds[:, 0]), np.nan, weigh_by_age(closed_up[:, :MOST_ISSUES]))
