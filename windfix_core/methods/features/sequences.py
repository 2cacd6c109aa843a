"""Input rows as sequences, one for each station and issue, and their split in time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import seconds


@dataclass(frozen=True)
class Sequences:
    """Where each row belongs. A sequence's rows must be together and in time order."""

    number: NDArray[np.intp]
    position: NDArray[np.intp]
    first_rows: NDArray[np.intp]

    @classmethod
    def of(cls, inputs: pd.DataFrame) -> Self:
        """Return the places of input rows. Each station's issue is one sequence."""
        station = inputs["station"].array
        issue = seconds(inputs["issue_time"])
        starts = np.ones(len(inputs), bool)
        starts[1:] = np.asarray(station[1:] != station[:-1], bool) | (issue[1:] != issue[:-1])
        number = np.cumsum(starts) - 1
        first_rows = np.flatnonzero(starts)
        return cls(number, np.arange(len(inputs)) - first_rows[number], first_rows)

    @property
    def longest(self) -> int:
        """The length of the longest sequence."""
        return int(self.position.max()) + 1

    def fold(self, values: NDArray, *, length: int, fill: float | NDArray) -> NDArray:
        """Return rows as an array of (sequence, step, ...), padded at the end to at least `length`."""
        shape = (len(self.first_rows), max(length, self.longest), *values.shape[1:])
        out = np.full(shape, fill, np.float32)
        out[self.number, self.position] = values
        return out

    def unfold(self, folded: NDArray) -> NDArray:
        """Return a folded array as rows again."""
        return folded[self.number, self.position]

    def rows_before(self, steps: int) -> NDArray[np.intp]:
        """Return, for each row, the row `steps` earlier in its sequence, or else the sequence's first."""
        return np.arange(len(self.position)) - np.minimum(self.position, steps)


def windows(values: NDArray, *, window: int, steps: int) -> tuple[NDArray, NDArray]:
    """Return each window along the last axis, and the steps that follow it.

    >>> [part.shape for part in windows(np.arange(1000), window=20, steps=5)]
    [(976, 20), (976, 5)]
    """
    spans = np.lib.stride_tricks.sliding_window_view(values, window + steps, axis=-1)
    return spans[..., :window], spans[..., window:]


def split_in_time(
    examples: pd.DataFrame, labelled: pd.Series, *, newer_share: float
) -> tuple[pd.Series, ...]:
    """Return the labelled rows, cut at one valid time into older and newer.

    Issues overlap, so a cut by issue or at random would put one observation on both sides.
    """
    cut = examples.valid_time[labelled].quantile(1 - newer_share, interpolation="lower")
    return labelled & (examples.valid_time <= cut), labelled & (examples.valid_time > cut)
