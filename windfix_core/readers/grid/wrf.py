"""WRF's output, restated in CF's terms."""

from typing import Any

import numpy as np
import xarray as xr

from windfix_core.readers.reading import Reading


def is_wrf(data: xr.Dataset) -> bool:
    return "Times" in data.variables and "U10" in data.variables


def as_cf(reading: Reading, data: xr.Dataset) -> xr.Dataset:
    names = ["U10", "V10", *(name for name in reading.predictors if name in data.variables)]
    fields = {name: data[name].variable for name in names}
    fields["U10"].attrs["standard_name"], fields["V10"].attrs["standard_name"] = "x_wind", "y_wind"
    places = {}
    for name, place in (("latitude", data["XLAT"].variable), ("longitude", data["XLONG"].variable)):
        if "Time" in place.dims and not np.array_equal(place[0], place[-1]):
            raise reading.error("its nest moves", "Use the output of a fixed domain.")
        places[name] = place.isel(Time=0, missing_dims="ignore")
    # START_DATE is that of a restart or of a nest, not of the run.
    start = data.attrs.get("SIMULATION_START_DATE") or data.attrs["START_DATE"]
    times = {"time": ("Time", [_time(text) for text in data["Times"].to_numpy()]), "issue_time": _time(start)}
    return xr.Dataset(fields, places | times)


def _time(text: Any) -> np.datetime64:
    return np.datetime64((text.decode() if isinstance(text, bytes) else text).replace("_", "T"), "us")
