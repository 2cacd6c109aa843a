"""GRIB 1 and 2. Only the messages that are needed are decoded."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj  # noqa: F401  # Before ecCodes, whose own copy of PROJ would crash it otherwise.
from cachetools import LRUCache

from windfix_core.base.arrays import Floats
from windfix_core.base.messages import listed
from windfix_core.ingest.readers.grid.fields import WIND, Fields, Sampler
from windfix_core.ingest.readers.grid.grib_gusts import spare_gusts
from windfix_core.ingest.readers.grid.grib_products import Product, get, is_control_too, product_of, time_of
from windfix_core.ingest.readers.grid.statistics import ENSEMBLE_SPREAD, NAMED
from windfix_core.ingest.readers.grid.stencil import Stencil, on_any_grid, on_parallels
from windfix_core.ingest.readers.reading import Reading

import eccodes  # isort: skip

MAX_NODES = 200_000_000
_STENCILS: LRUCache = LRUCache(8)


def read_grib(reading: Reading, file: Path) -> Fields:
    """Return a GRIB file's fields at the sites."""
    sampler = Sampler(reading)
    products = _products(reading, file)
    winds = [product for product in products if product and product.level]
    named = [product for product in winds if product.statistic == NAMED and product.quantity != "direction"]
    levels = sampler.choose_levels({product.level for product in named or winds})
    are_control = set()
    for product, message in zip(products, _messages(file), strict=True):
        if not product or product.level not in {*levels, ""}:
            continue
        if not product.member:
            are_control.add(is_control_too(message))
        stencil = sampler.checked(_stencil(reading, message, sampler.sites))
        eccodes.codes_set(message, "missingValue", 1e30)
        corners = eccodes.codes_get_values(message)[stencil.nodes]
        is_missing = (corners > 1e29) | np.isin(corners, reading.feed.missing_numbers())
        sampler.add(
            product.quantity,
            product.level,
            {"issue_time": product.issue_time, "valid_time": product.valid_time},
            stencil,
            np.where(is_missing, np.nan, corners),
            along_grid=bool(get(message, "uvRelativeToGrid", int)),
            statistic=product.statistic,
            member=product.member,
        )
    return replace(sampler.fields(), is_control_too=are_control == {True})


def _products(reading: Reading, file: Path) -> list[Product | None]:
    """Return what each message holds, or None for one that is not needed."""
    products = []
    for message in _messages(file):
        reading.issue_times.add(time_of(message, "data"))
        products.append(product_of(reading, message))
    spare = spare_gusts(reading, list(filter(None, products)))
    products = [None if each in spare else each for each in products]
    named = {product.quantity for product in products if product and product.statistic == NAMED}
    # `init` gives an option to both kinds of file, so it may be meant for a table.
    asked = [name for role, name in reading.feed.columns().items() if role in WIND and name.lower() != "none"]
    if asked and not named and any(products):
        reading.doubt(f"no field is named {listed(asked)}, so the option column is not used")
    return [
        None if each and each.quantity in named and each.statistic not in (NAMED, ENSEMBLE_SPREAD) else each
        for each in products
    ]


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


def _stencil(reading: Reading, message: Any, sites: Floats) -> Stencil:
    key = get(message, "md5GridSection"), sites.tobytes()
    if key not in _STENCILS:
        _STENCILS[key] = _new_stencil(reading, message, sites)
    return _STENCILS[key]


def _new_stencil(reading: Reading, message: Any, sites: Floats) -> Stencil:
    kind = get(message, "gridType")
    fix = "Convert it to a regular grid, with cdo or wgrib2."
    if (get(message, "numberOfDataPoints", int) or 0) > MAX_NODES:
        raise reading.error(f"its grid has over {MAX_NODES:,} nodes", "Cut out the region that you need.")
    if get(message, "alternativeRowScanning", int) and not get(message, "PLPresent", int):
        return _with_alternating_rows(reading, message, sites)
    by_column, zigzag, westwards, northwards = (
        get(message, key, int)
        for key in ("jPointsAreConsecutive", "alternativeRowScanning", "iScansNegatively", "jScansPositively")
    )
    is_parallels = kind in ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")
    # On projected grids, ecCodes gives the coordinates of the usual order whatever the flags say.
    is_usual = is_parallels or (not westwards and (northwards or kind == "rotated_ll"))
    if by_column or zigzag or not is_usual or not (is_parallels or get(message, "Ni", int)):
        raise reading.error(f"its kind of grid ({kind}), or the order of its nodes, is not supported", fix)
    latitudes, longitudes = (eccodes.codes_get_array(message, key) for key in ("latitudes", "longitudes"))
    if is_parallels:
        starts = np.flatnonzero(np.diff(latitudes, prepend=np.inf))
        return on_parallels(latitudes[starts], np.split(longitudes, starts[1:]), sites)
    shape = -1, get(message, "Ni", int)
    return on_any_grid(latitudes.reshape(shape), longitudes.reshape(shape), sites)


def _with_alternating_rows(reading: Reading, message: Any, sites: Floats) -> Stencil:
    """Return the stencil for a grid whose every second row runs backwards. ecCodes does not turn them."""
    plain = eccodes.codes_clone(message)
    try:
        eccodes.codes_set(plain, "alternativeRowScanning", 0)
        stencil = _new_stencil(reading, plain, sites)
    finally:
        eccodes.codes_release(plain)
    width = get(message, "Ni", int)
    row, column = np.divmod(stencil.nodes, width)
    return replace(stencil, nodes=row * width + np.where(row % 2, width - 1 - column, column))
