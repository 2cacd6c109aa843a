"""Which nodes of a grid make up the value at each station."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats, unit_vectors

# A station on the edge may be this share of a cell outside, through rounding.
_SLACK = 0.01


@dataclass(frozen=True)
class Stencil:
    nodes: NDArray[np.intp]
    """For each station, four places in the flattened grid."""
    weights: Floats
    """NaN for a station outside the grid."""
    turn: Floats
    """The angle from east to the grid's x axis, anticlockwise, in radians."""

    def nearest(self) -> "Stencil":
        """Return the stencil that takes only each site's nearest node."""
        weights = np.eye(4)[np.nan_to_num(self.weights).argmax(axis=1)] + 0 * self.weights
        return Stencil(self.nodes, weights, self.turn)

    def mean(self, corners: NDArray) -> NDArray:
        """Return the weighted mean of the values at `nodes`.

        Missing ones are passed over, unless they weigh more than the rest.
        """
        known = np.isfinite(corners)
        total = (self.weights * known).sum(axis=1)
        scale = 1 / np.where(total >= 0.5, total, np.nan)
        return (self.weights * np.where(known, corners, 0)).sum(axis=1) * scale


def on_parallels(latitudes: Floats, longitudes: Sequence[Floats], sites: Floats) -> Stencil:
    """Return the stencil for a grid whose rows are parallels, each with its own longitudes.

    Sites are north, east.

    >>> stencil = on_parallels(np.array([10.0, 0.0]), [np.arange(0.0, 360, 90)] * 2, np.array([[5.0, -45.0]]))
    >>> stencil.nodes.tolist(), stencil.weights.tolist()
    ([[7, 4, 3, 0]], [[0.25, 0.25, 0.25, 0.25]])
    """
    starts = np.cumsum([0, *map(len, longitudes)])
    nodes = []
    weights = []
    for north, east in sites:
        for row, share in _between(latitudes, north):
            for column, part in _around(longitudes[row], east):
                nodes.append(starts[row] + column)
                weights.append(share * part)
    return Stencil(np.reshape(nodes, (-1, 4)), np.reshape(weights, (-1, 4)), np.zeros(len(sites)))


def _between(axis: Floats, value: float) -> list[tuple[int, float]]:
    order = np.argsort(axis)
    if len(axis) == 1:
        return [(0, 0.5 if abs(axis[0] - value) < 1e-3 else np.nan)] * 2
    upper = int(np.clip(np.searchsorted(axis[order], value), 1, len(axis) - 1))
    low = order[upper - 1]
    high = order[upper]
    share = (value - axis[low]) / (axis[high] - axis[low])
    share = np.clip(share, 0, 1) if -_SLACK <= share <= 1 + _SLACK else np.nan
    return [(low, 1 - share), (high, share)]


def _around(longitudes: Floats, east: float) -> list[tuple[int, float]]:
    count = len(longitudes)
    axis = np.unwrap(longitudes.astype(float), period=360)
    west = axis.min()
    step = np.ptp(axis) / max(count - 1, 1)
    if 0 < 360 - np.ptp(axis) < 1.5 * step:
        axis = np.append(axis, west + 360)
    start = west - _SLACK * step - 1e-6
    pairs = _between(axis, start + (east - start) % 360)
    return [(int(axis[:count].argmin()) if column == count else column, share) for column, share in pairs]


def on_any_grid(latitudes: Floats, longitudes: Floats, sites: Floats) -> Stencil:
    """Return the stencil for a projected or rotated grid, from its nodes' coordinates by row and column."""
    from scipy.spatial import KDTree

    points = unit_vectors(latitudes, longitudes)
    targets = unit_vectors(*sites.T)
    closest = KDTree(points.reshape(-1, 3), balanced_tree=False).query(targets)[1]
    found = [
        _locate(points, target, np.unravel_index(node, latitudes.shape))
        for target, node in zip(targets, closest, strict=True)
    ]
    return Stencil(*map(np.array, zip(*found, strict=True)))


def _locate(points: Floats, target: Floats, start: tuple[np.intp, ...]) -> tuple[NDArray, Floats, float]:
    """Return a station's nodes, weights and turn, by Newton's method in the Earth's tangent plane."""
    east = np.cross([0, 0, 1], target) + np.array([1e-15, 0, 0])
    east /= np.linalg.norm(east)
    plane = np.column_stack([east, np.cross(target, east)])
    last = np.array(points.shape[:2]) - 1
    place = np.array(start, float)
    for _ in range(6):
        row, column = corner = np.clip(np.floor(place), 0, last - 1).astype(int)
        cell = points[row : row + 2, column : column + 2] @ plane
        up, along = place - corner
        rows = np.array([1 - up, up])
        columns = np.array([1 - along, along])
        by_row = columns @ (cell[1] - cell[0])
        by_column = rows @ (cell[:, 1] - cell[:, 0])
        here = np.einsum("r,c,rcx->x", rows, columns, cell)
        place = np.clip(place - np.linalg.solve(np.column_stack([by_row, by_column]), here), -1, last + 1)
    is_inside = (place >= -_SLACK).all() and (place <= last + _SLACK).all() and points[start] @ target > 0.9
    weights = np.outer(rows.clip(0, 1), columns.clip(0, 1)).ravel() * (1 if is_inside else np.nan)
    nodes = np.ravel_multi_index(([row, row, row + 1, row + 1], [column, column + 1] * 2), points.shape[:2])
    return nodes, weights, _turn(points, plane, row, column, weights)


def _turn(points: Floats, plane: Floats, row: int, column: int, weights: Floats) -> float:
    first = max(column - 1, 0)
    strip = points[row : row + 2, first : column + 3] @ plane
    slopes = np.gradient(strip, axis=1, edge_order=min(strip.shape[1] - 1, 2))
    along = weights @ slopes[:, column - first : column - first + 2].reshape(4, 2)
    return float(np.arctan2(along[1], along[0]))
