"""Features from a station's neighbours, whichever group those are in."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats, Grid
from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.methods.features import future
from windfix_core.methods.features.future import Features
from windfix_core.methods.quality.neighbours import among, choose_neighbours


class ToLend(NamedTuple):
    """What a group's stations can tell their neighbours."""

    stations: pd.Index
    past_forecast: Grid
    speed: Grid
    flow: NDArray
    """At the times of `speed`, as is `last_residual`."""
    recent: Features
    """One value for each station."""
    last_residual: Floats


def from_neighbours(
    groups: Sequence[ToLend], settings: TargetSettings, doubted: Collection[str]
) -> Iterator[Features]:
    """Yield each group's features. The stations whose forecast is `doubted` do not lend it."""
    stations = groups[0].stations.append([group.stations for group in groups[1:]])
    past = Grid.stacked([group.past_forecast for group in groups]).values
    neighbours = choose_neighbours(stations, past, settings.stations, count=settings.history.neighbours)
    is_doubted = stations.isin(doubted)[:, None]

    def around(name: str) -> Grid:
        grid = Grid.stacked([Grid(group.speed.times, _series(group)[name]) for group in groups])
        believed = np.where(is_doubted, np.nan, grid.values)
        return Grid(grid.times, among(neighbours, believed))

    series = {name: around(name) for name in _series(groups[0])}
    recent = {
        name: among(neighbours, np.concatenate([group.recent[name] for group in groups]))
        for name in groups[0].recent
    }
    first = 0
    for group in groups:
        rows = slice(first, first + len(group.stations))
        first = rows.stop
        theirs = {
            name: Grid(each.times, each.values[rows]).at(group.speed.times) for name, each in series.items()
        }
        yield {
            **{f"neighbours_{name}": values[rows, None] for name, values in recent.items()},
            "neighbours_last_residual": theirs["last_residual"],
            **future.other_forecast("neighbours_speed", theirs["speed"], group.speed),
            **future.components("neighbours_wind", theirs["flow"] - group.flow),
        }


def _series(group: ToLend) -> dict[str, NDArray]:
    return {"last_residual": group.last_residual, "speed": group.speed.values, "flow": group.flow}
