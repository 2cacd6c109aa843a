"""Which other stations tell something about each station."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats, blocks, unit_vectors, weighted_mean
from windfix_core.base.settings.stations import Station

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_UNKNOWN = Station()


def choose_neighbours(
    stations: pd.Index, past_forecasts: Floats, known: Mapping[str, Station], *, count: int
) -> "csr_array":
    """Return a matrix with 1 where the column's station is a neighbour of the row's.

    Neighbours are the named ones; else the nearest; else those whose past forecasts correlate best.
    """
    from scipy.sparse import csr_array

    names = stations.tolist()
    places = places_of(names, known)
    courses = _standardised(past_forecasts)
    is_placed = np.isfinite(places[:, 0]) & (np.isfinite(places[:, 0]).sum() > 1)
    named = {row: known.get(name, _UNKNOWN).neighbours for row, name in enumerate(names)}
    is_open = np.array([each is None for each in named.values()], bool)
    pairs = [
        (row, other)
        for row, others in named.items()
        if others
        for other in np.flatnonzero(stations.isin(others)).tolist()
    ]
    for vectors, is_chosen in ((places, is_placed), (courses, ~is_placed)):
        for rows in blocks(np.flatnonzero(is_open & is_chosen)):
            pairs += _most_alike(vectors, rows, count)
    own, other = np.array(pairs, np.intp).reshape(-1, 2).T
    return csr_array((np.ones(len(pairs)), (own, other)), shape=(len(names), len(names)))


def among(neighbours: "csr_array", values: Floats) -> Floats:
    """Return, for each station, the mean of its neighbours' values."""
    is_known = np.isfinite(values)
    count = neighbours @ is_known
    return neighbours @ np.where(is_known, values, 0) * (1 / np.where(count > 0, count, np.nan))


def places_of(stations: Iterable[str], known: Mapping[str, Station]) -> Floats:
    """Return each station's unit vector; NaN without coordinates."""
    about = [known.get(name, _UNKNOWN) for name in stations]
    return unit_vectors(*np.array([[s.latitude, s.longitude] for s in about], float).reshape(-1, 2).T)


def _most_alike(vectors: Floats, rows: np.ndarray, count: int) -> list[tuple[int, int]]:
    """Return each of these rows, paired with the others whose unit vectors are nearest to its own."""
    # Rounded, so that the last bit of a sum cannot decide between two equal stations.
    likeness = (vectors[rows] @ vectors.T).round(12)
    likeness[np.isnan(likeness)] = -np.inf
    each = np.arange(len(rows))
    pairs = list[tuple[int, int]]()
    likeness[each, rows] = -np.inf
    for _ in range(min(count, len(vectors))):
        best = likeness.argmax(axis=1)
        is_found = np.isfinite(likeness[each, best])
        pairs += zip(rows[is_found].tolist(), best[is_found].tolist(), strict=True)
        likeness[each, best] = -np.inf
    return pairs


def _standardised(series: Floats) -> Floats:
    """Return rows whose products are their correlations. A row that does not vary is NaN."""
    if not series.size:
        return np.full((len(series), 1), np.nan)
    centred = np.nan_to_num(series - weighted_mean(series, np.ones(series.shape[1]))[:, None])
    size = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.where(size > 0, size, np.nan)
