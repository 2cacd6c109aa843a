"""Forecasts as a CF time series for each station, by issue and lead."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windfix_core.fusion.members import METHODS
from windfix_core.outputs.style import TIMES, Style, is_speed

_UDUNITS = {"m/s": "m s-1", "knots": "knot", "km/h": "km h-1", "mph": "mile hour-1"}
_TIME = {"units": "seconds since 1970-01-01 00:00:00 +00:00", "calendar": "standard", "dtype": "float64"}
_PLACES = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "height": {"standard_name": "height", "units": "m", "positive": "up"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
}


def to_netcdf(table: pd.DataFrame, style: Style) -> bytes:
    is_simulated = "simulated" in table
    table = table.assign(
        issue_time=table.issue_time.dt.tz_convert(None), method=table.method.map(METHODS.index)
    )
    values = table.drop(columns=["valid_time", "unit", "simulated"], errors="ignore")
    data = values.set_index(["station", "issue_time", "lead_hours"]).astype("float32").to_xarray()
    for name in map(str, data.data_vars):
        data[name].attrs = _attributes(name, _UDUNITS.get(style.unit, style.unit))
        data[name].encoding = {"zlib": True}
        if "flag_values" in data[name].attrs:
            data[name].encoding |= {"dtype": "int8", "_FillValue": -1}

    leads = pd.to_timedelta(data.lead_hours.to_numpy(), "h").round("s").to_numpy()
    data = data.assign_coords(
        station=data.station.to_numpy().astype(object),
        valid_time=data.issue_time + xr.DataArray(leads, dims="lead_hours"),
    )
    data.station.attrs = {"cf_role": "timeseries_id", "long_name": "station"}
    data.issue_time.attrs = {"standard_name": "forecast_reference_time"}
    data.valid_time.attrs = {"standard_name": "time"}
    data.lead_hours.attrs = {"standard_name": "forecast_period", "units": "hours"}
    for name, attributes in _PLACES.items():
        known = np.array(
            [getattr(style.stations.get(each), name, None) for each in data.station.to_numpy()], float
        )
        if np.isfinite(known).any():
            data.coords[name] = "station", known, attributes
    title = "Corrected wind forecasts" + " from simulated data" * is_simulated
    data.attrs = {"Conventions": "CF-1.8", "featureType": "timeSeries", "source": "windfix", "title": title}
    encoding = {name: _TIME | {"_FillValue": None} for name in TIMES} | {"lead_hours": {"_FillValue": None}}
    with tempfile.TemporaryDirectory(prefix="windfix-") as folder:
        data.to_netcdf(file := Path(folder, "export.nc"), engine="netcdf4", encoding=encoding)
        return file.read_bytes()


def _attributes(name: str, unit: str) -> dict[str, Any]:
    found: dict[str, Any] = {"long_name": name.replace("_", " ")}
    kind, _, limit = name.partition("_")
    if is_speed(name):
        found["units"] = unit
    elif name.endswith("direction"):
        found["units"] = "degree"
    elif kind == "p":
        found = {"long_name": f"probability of {limit} m/s or more", "units": "1"}
    else:
        meanings = METHODS if name == "method" else ["no_warning", "warning"]
        found |= {"flag_values": np.arange(len(meanings), dtype="int8"), "flag_meanings": " ".join(meanings)}
    standard = {"speed": "wind_speed", "direction": "wind_from_direction"}
    return found | ({"standard_name": standard[name]} if name in standard else {})
