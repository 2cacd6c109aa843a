"""Which other stations tell something about each station."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from windfix_core.arrays import Floats, weighted_mean
from windfix_core.settings.model import Station


def choose_neighbours(
    stations: pd.Index, past_forecasts: Floats, known: Mapping[str, Station], *, count: int
) -> Floats:
    """A matrix with 1 where the column's station is a neighbour of the row's.

    Neighbours are the named ones; else the nearest; else those whose past forecasts correlate best.
    """
    if stations.empty:
        return np.zeros((0, 0))
    about = [known.get(name, Station()) for name in stations]
    nearness = _nearness(about)
    np.fill_diagonal(nearness, np.nan)
    placed = np.isfinite(nearness).any(axis=1, keepdims=True)
    closeness = np.where(placed, nearness, _correlation(past_forecasts))
    np.fill_diagonal(closeness, np.nan)
    chosen = np.zeros_like(closeness)
    # Rounded, so that the last bit of a sum cannot decide between two equal stations.
    best = np.argsort(-closeness.round(12), axis=1, kind="stable")[:, :count]
    np.put_along_axis(chosen, best, 1.0, axis=1)
    chosen[np.isnan(closeness)] = 0
    for row, station in enumerate(about):
        if station.neighbours is not None:
            chosen[row] = stations.isin(station.neighbours)
    return chosen


def among(neighbours: Floats, values: Floats) -> Floats:
    """For each station, the mean of its neighbours' values."""
    return weighted_mean(values.T, neighbours.T).T


def unit_vectors(latitudes: Floats, longitudes: Floats) -> Floats:
    """From the Earth's centre to each place."""
    north, east = np.radians(latitudes), np.radians(longitudes)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _nearness(stations: list[Station]) -> Floats:
    """The cosine of the angle between each two stations, seen from the Earth's centre."""
    points = unit_vectors(*np.array([[s.latitude, s.longitude] for s in stations], dtype=float).T)
    return points @ points.T


def _correlation(series: Floats) -> Floats:
    centred = np.nan_to_num(series - weighted_mean(series, np.ones(series.shape[1]))[:, None])
    size = np.linalg.norm(centred, axis=1, keepdims=True)
    unit = centred / np.where(size > 0, size, np.nan)
    return unit @ unit.T
