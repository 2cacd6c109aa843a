"""Fusing what several issues say of the same time."""

import numpy as np

from windfix_core.base.arrays import Floats
from windfix_core.methods.learning.ages import weigh_by_age

MOST_ISSUES = 5


def fuse_issues(speeds: Floats) -> Floats:
    """Return one speed for each time.

    A row for each time and a column for each issue, newest first. NaN where the newest has no speed.

    >>> fuse_issues(np.array([[7.2, np.nan, 7.1, 7.0], [np.nan, 5.0, 5.0, 5.0]])).round(3)
    array([7.136,   nan])
    """
    closed_up = np.take_along_axis(speeds, np.argsort(np.isnan(speeds), axis=1, kind="stable"), axis=1)
    return np.where(np.isnan(speeds[:, 0]), np.nan, weigh_by_age(closed_up[:, :MOST_ISSUES]))
