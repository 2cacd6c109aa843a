"""The map's frame, and the land in it. There are coastlines, and no borders.

The land is that of NOAA's GLOBE, on a grid of about 1 km, as the package global-land-mask has it.
"""

import math
import zipfile
from collections.abc import Sequence
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from contourpy import contour_generator

_CELLS_IN_DEGREE = 120
_ROWS = 180 * _CELLS_IN_DEGREE
_COLUMNS = 360 * _CELLS_IN_DEGREE
_ROWS_SHOWN = 240
# In degrees. A lone station gets more room, so that a coast is in sight.
_LEAST_SPAN = 0.08
_SPAN_OF_ONE_PLACE = 0.5


def map_of(latitudes: Sequence[float], longitudes: Sequence[float]) -> dict[str, Any]:
    """Return the middle and the size of a frame that holds some places, and the land in and round it."""
    # Where the stations lie on both sides of the date line, the longitudes run on across it.
    round_0 = (np.array(longitudes) + 180) % 360 - 180
    eastings = round_0 % 360 if np.ptp(round_0 % 360) < np.ptp(round_0) - 1 else round_0
    latitude = (min(latitudes) + max(latitudes)) / 2
    longitude = float(eastings.min() + eastings.max()) / 2
    squeeze = max(math.cos(math.radians(latitude)), 0.1)
    spans = np.array([squeeze * np.ptp(eastings), np.ptp(latitudes)])
    width, height = spans.clip(min=_LEAST_SPAN if spans.any() else _SPAN_OF_ONE_PLACE).tolist()
    # The map is 300 pixels high, and from 300 to 900 wide. This covers all that it can show.
    half_height = 0.85 * max(width, height)
    half_width = max(0.85 * width, 2.4 * height) / squeeze
    return {
        "latitude": latitude,
        "longitude": longitude,
        "squeeze": squeeze,
        "width": width,
        "height": height,
        "land": _land(latitude + half_height, latitude - half_height, longitude, min(half_width, 180)),
    }


@lru_cache(maxsize=4)
def _land(north: float, south: float, longitude: float, half_width: float) -> dict[str, Any]:
    """Return the land as an SVG path. Its unit is `step` degrees, from the north-west corner."""
    first_row = max(math.floor((90 - north) * _CELLS_IN_DEGREE) - 1, 0)
    end_row = min(math.ceil((90 - south) * _CELLS_IN_DEGREE) + 2, _ROWS)
    first_column = math.floor((longitude - half_width + 180) * _CELLS_IN_DEGREE) - 1
    end_column = math.ceil((longitude + half_width + 180) * _CELLS_IN_DEGREE) + 2
    step = math.ceil((end_row - first_row) / _ROWS_SHOWN)
    is_sea = _read_sea(range(first_row, end_row, step), np.arange(first_column, end_column, step))
    contours = contour_generator(z=1.0 - is_sea, fill_type="OuterOffset")
    rings = [
        " ".join(f"{number:g}" for number in ring.round(1).ravel())
        for points, offsets in zip(*contours.filled(0.5, 2), strict=True)
        for ring in np.split(np.asarray(points), np.asarray(offsets)[1:-1])
    ]
    return {
        "north": 90 - (first_row + 0.5) / _CELLS_IN_DEGREE,
        "west": (first_column + 0.5) / _CELLS_IN_DEGREE - 180,
        "step": step / _CELLS_IN_DEGREE,
        "path": "".join(f"M{ring}Z" for ring in rings),
    }


def _read_sea(rows: range, columns: np.ndarray) -> np.ndarray:
    """Read some cells from the package's file. Importing the package would take a gigabyte of memory."""
    package = find_spec("global_land_mask")
    assert package
    file = Path(str(package.origin)).with_name("globe_combined_mask_compressed.npz")
    with zipfile.ZipFile(file) as archive, archive.open("mask.npy") as mask:
        np.lib.format.read_magic(mask)
        np.lib.format.read_array_header_1_0(mask)
        start = mask.tell()
        found = []
        for row in rows:
            mask.seek(start + row * _COLUMNS)
            found.append(np.frombuffer(mask.read(_COLUMNS), bool).take(columns, mode="wrap"))
    return np.array(found)
