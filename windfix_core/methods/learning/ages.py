"""Fusing predictions of the same time that were made at different times."""

import numpy as np
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats, weighted_mean


def weigh_by_age(predictions: Floats) -> Floats:
    """Return a mean along the last axis, in which the k-th prediction weighs 1/k. Missing ones do not count.

    >>> weigh_by_age(np.array([[7.2, 7.1, 7.0], [3.0, 0.0, np.nan]])).round(3)
    array([7.136, 2.   ])
    """
    return weighted_mean(predictions, 1 / np.arange(1, predictions.shape[-1] + 1))


def fuse_windows(predictions: Floats, *, window: int, first_lead: NDArray[np.intp], weighted: bool) -> Floats:
    """Turn (sequence, window, steps ahead) into (sequence, step). The windows are one step apart.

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
