"""GRIB 1 and 2. Only the messages that are needed are decoded."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyproj  # noqa: F401  # Before ecCodes, whose own copy of PROJ would crash it otherwise.
from cachetools import LRUCache

from windfix_core.readers.grid.fields import Fields, Sampler, level_name
from windfix_core.readers.grid.stencil import Floats, Stencil, on_any_grid, on_parallels
from windfix_core.readers.reading import Reading

import eccodes  # isort: skip

MAX_NODES = 200_000_000
# Some names carry their height, whatever level the message gives.
_QUANTITIES = {
    **{
        name: (quantity, None)
        for name, quantity in {"u": "u", "v": "v", "ws": "speed", "wdir": "direction"}.items()
    },
    **{
        f"{height}{name}": (quantity, height)
        for height in (10, 100, 200)
        for name, quantity in {"u": "u", "v": "v", "si": "speed", "wdir": "direction"}.items()
    },
}
# WMO's numbers for the category of momentum, for centres whose local tables ecCodes lacks.
_MOMENTUM = {0: "wdir", 1: "ws", 2: "u", 3: "v"}
_STENCILS: LRUCache = LRUCache(8)


def read_grib(reading: Reading, file: Path) -> Fields:
    sampler = Sampler(reading)
    kinds = []
    for message in _messages(file):
        reading.issue_times.add(_time(message, "data"))
        kinds.append(_kind(reading, message))
    levels = sampler.choose_levels({level for _, level in filter(None, kinds) if level})
    wanted = [kind if kind and (kind[1] in levels or not kind[1]) else None for kind in kinds]
    for kind, message in zip(wanted, _messages(file), strict=True):
        if kind:
            stencil = sampler.checked(_stencil(reading, message, sampler.sites))
            eccodes.codes_set(message, "missingValue", 1e30)
            corners = eccodes.codes_get_values(message)[stencil.nodes]
            times = {"issue_time": _time(message, "data"), "valid_time": _time(message, "validity")}
            along_grid = bool(_get(message, "uvRelativeToGrid", int))
            sampler.add(
                *kind, times, stencil, np.where(corners > 1e29, np.nan, corners), along_grid=along_grid
            )
    return sampler.fields()


def _messages(file: Path) -> Iterator[Any]:
    # Without this, a message that holds both u and v shows only u.
    eccodes.codes_grib_multi_support_on()
    with file.open("rb") as content:
        try:
            while (message := eccodes.codes_grib_new_from_file(content)) is not None:
                try:
                    yield message
                finally:
                    eccodes.codes_release(message)
        finally:
            eccodes.codes_grib_multi_support_reset_file(content)
            eccodes.codes_grib_multi_support_off()


def _get(message: Any, key: str, kind: type = str) -> Any:
    return eccodes.codes_get(message, key, kind) if eccodes.codes_is_defined(message, key) else None


def _kind(reading: Reading, message: Any) -> tuple[str, str] | None:
    """The quantity and its level, which is blank for a predictor; or None if it is not needed."""
    name, surface, level = (
        _get(message, "shortName"),
        _get(message, "typeOfLevel"),
        _get(message, "level", float),
    )
    if name in reading.predictors:
        return name, ""
    if name not in _QUANTITIES and (
        _get(message, "discipline", int),
        _get(message, "parameterCategory", int),
    ) == (0, 2):
        name = _MOMENTUM.get(_get(message, "parameterNumber", int))
    if name not in _QUANTITIES or _get(message, "stepType") not in ("instant", "avg"):
        return None
    quantity, height = _QUANTITIES[name]
    if height or surface == "heightAboveGround":
        return quantity, level_name(height or level)
    return quantity, f"{level:g} hPa" if surface == "isobaricInhPa" else f"{surface} {level:g}"


def _time(message: Any, which: str) -> datetime:
    date, clock = (_get(message, which + part, int) for part in ("Date", "Time"))
    return datetime.strptime(f"{date}{clock:04}", "%Y%m%d%H%M").replace(tzinfo=UTC)


def _stencil(reading: Reading, message: Any, sites: Floats) -> Stencil:
    key = _get(message, "md5GridSection"), sites.tobytes()
    if key not in _STENCILS:
        _STENCILS[key] = _new_stencil(reading, message, sites)
    return _STENCILS[key]


def _new_stencil(reading: Reading, message: Any, sites: Floats) -> Stencil:
    kind, mend = _get(message, "gridType"), "Convert it to a regular grid, with cdo or wgrib2."
    if (_get(message, "numberOfDataPoints", int) or 0) > MAX_NODES:
        raise reading.error(f"its grid has over {MAX_NODES:,} nodes", "Cut out the region that you need.")
    by_column, zigzag, westwards, northwards = (
        _get(message, key, int)
        for key in ("jPointsAreConsecutive", "alternativeRowScanning", "iScansNegatively", "jScansPositively")
    )
    is_parallels = kind in ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")
    # On projected grids, ecCodes gives the coordinates of the usual order whatever the flags say.
    is_usual = is_parallels or (not westwards and (northwards or kind == "rotated_ll"))
    if by_column or zigzag or not is_usual or not (is_parallels or _get(message, "Ni", int)):
        raise reading.error(f"its kind of grid ({kind}), or the order of its nodes, is not supported", mend)
    latitudes, longitudes = (eccodes.codes_get_array(message, key) for key in ("latitudes", "longitudes"))
    if is_parallels:
        starts = np.flatnonzero(np.diff(latitudes, prepend=np.inf))
        return on_parallels(latitudes[starts], np.split(longitudes, starts[1:]), sites)
    shape = -1, _get(message, "Ni", int)
    return on_any_grid(latitudes.reshape(shape), longitudes.reshape(shape), sites)
