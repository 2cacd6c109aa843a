"""The groups of a large network. The settings list them, so they are the same on every machine."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.stations import Station
from windfix_core.engine.groups import Groups
from windfix_core.methods.quality.neighbours import choose_neighbours, places_of

# These are more than are used, as some of them may have no sensor.
_NEIGHBOURS_LOOKED_AT = 10


def groups_of(settings: Settings) -> Groups | None:
    """Return the groups, or None if the network is not cut."""
    if not settings.groups:
        return None
    listed = sorted(name for stations in settings.groups.values() for name in stations)
    adopted = _nearest_listed(listed, settings.stations)
    return Groups(settings.groups, adopted, partial(_neighbours, listed, settings.stations))


def _nearest_listed(listed: list[str], known: Mapping[str, Station]) -> dict[str, str]:
    """Return the nearest listed station for each one that has coordinates, but no group."""
    newcomers = sorted(known.keys() - set(listed))
    if not newcomers:
        return {}
    listed_places = places_of(listed, known)
    nearest = {}
    for name, place in zip(newcomers, places_of(newcomers, known), strict=True):
        nearness = (listed_places @ place).round(12)
        if np.isfinite(nearness).any():
            nearest[name] = listed[np.nanargmax(nearness)]
    return nearest


def _neighbours(listed: list[str], known: Mapping[str, Station]) -> Iterator[tuple[str, str]]:
    """Return each station paired with each of those that the settings show to be its neighbours."""
    stations = pd.Index(sorted({*listed, *known}))
    no_past = np.empty((len(stations), 0))
    own, other = choose_neighbours(stations, no_past, known, count=_NEIGHBOURS_LOOKED_AT).nonzero()
    return zip(stations[own], stations[other], strict=True)
