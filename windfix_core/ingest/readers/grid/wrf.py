"""WRF's output, restated in CF's terms."""

from typing import Any

import numpy as np
import xarray as xr

from windfix_core.ingest.readers.completion import is_issue_given
from windfix_core.ingest.readers.reading import Reading, option


def is_wrf(data: xr.Dataset) -> bool:
    """Return whether a dataset is the WRF model's own output."""
    return "Times" in data.variables and "U10" in data.variables


def as_cf(reading: Reading, data: xr.Dataset) -> xr.Dataset:
    """Return WRF's output as a dataset that follows the CF conventions."""
    names = ["U10", "V10", *(name for name in reading.predictors if name in data.variables)]
    fields = {name: data[name].variable for name in names}
    fields["U10"].attrs["standard_name"] = "x_wind"
    fields["V10"].attrs["standard_name"] = "y_wind"
    places = {}
    for name, place in (("latitude", data["XLAT"].variable), ("longitude", data["XLONG"].variable)):
        if "Time" in place.dims and not np.array_equal(place[0], place[-1]):
            raise reading.error("its nest moves", "Use the output of a fixed domain.")
        places[name] = place.isel(Time=0, missing_dims="ignore")
    times: dict[str, Any] = {"time": ("Time", [_time(text) for text in data["Times"].to_numpy()])}
    if not is_issue_given(reading):
        times["issue_time"] = _start(reading, data)
    return xr.Dataset(fields, places | times)


def _start(reading: Reading, data: xr.Dataset) -> np.datetime64:
    """Return the run's start.

    START_DATE may be that of a restart or a nest. In a cycled model, the other is the first cold start.
    """
    start = data.attrs.get("SIMULATION_START_DATE") or data.attrs["START_DATE"]
    if start != data.attrs.get("START_DATE", start):
        reading.doubt(
            "the issue time is taken from SIMULATION_START_DATE, though START_DATE differs. "
            f"If the model is cycled, set {option('issue_time')} or --name-pattern"
        )
    return _time(start)


def _time(text: Any) -> np.datetime64:
    return np.datetime64((text.decode() if isinstance(text, bytes) else text).replace("_", "T"), "us")
