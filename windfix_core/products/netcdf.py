"""Forecasts as CF NetCDF: by station, issue and lead, or by station, update and hours ahead.

It is none of CF's feature types, which have one axis of time and need each station's coordinates.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windfix_core.base.columns import (
    EXPERIENCE,
    METHOD,
    METHODS,
    PROBABILITY,
    UPDATE_METHODS,
    Kind,
    parse_column,
)
from windfix_core.methods.fusion.experience import BEYOND_EXPERIENCE
from windfix_core.products.style import Style, is_speed, times_in
from windfix_core.targets import target_kind

_UDUNITS = {"m/s": "m s-1", "knots": "knot", "km/h": "km h-1", "mph": "mile hour-1", "share": "1"}
_TIME = {"units": "seconds since 1970-01-01 00:00:00 +00:00", "calendar": "standard", "dtype": "float64"}
_PLACES = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "height": {"standard_name": "height", "units": "m", "positive": "up"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
}


def to_netcdf(table: pd.DataFrame, style: Style) -> bytes:
    """Return forecasts or updates as a NetCDF file that follows the CF conventions."""
    is_simulated = "simulated" in table
    is_update = "update_time" in table
    start, ahead = ("update_time", "hours_ahead") if is_update else ("issue_time", "lead_hours")
    methods = UPDATE_METHODS if is_update else METHODS
    numbers = {method: number for number, method in enumerate(methods)}
    table = table.assign(
        **{name: table[name].dt.tz_convert(None) for name in times_in(table)},
        **{name: table[name].map(numbers) for name in table.filter(regex="method$")},
    )
    table = table.drop_duplicates(["station", start, ahead], keep="last")
    others = {"issue_time", "valid_time", "lead_hours", "unit", "simulated"} - {start, ahead}
    values = table.drop(columns=list(others), errors="ignore")
    data = values.set_index(["station", start, ahead]).astype("float32").to_xarray()
    for name in map(str, data.data_vars):
        data[name].attrs = _attributes(name, style, methods)
        data[name].encoding = {"zlib": True}
        if "flag_values" in data[name].attrs:
            data[name].encoding |= {"dtype": "int8", "_FillValue": -1}

    leads = pd.to_timedelta(data[ahead].to_numpy(), "h").round("s").to_numpy()
    data = data.assign_coords(
        station=data.station.to_numpy().astype(object),
        valid_time=data[start] + xr.DataArray(leads, dims=ahead),
    )
    if is_update:
        data.coords["issue_time"] = start, table.groupby(start).issue_time.max(), {"long_name": "issue time"}
    data.station.attrs = {"standard_name": "platform_id", "long_name": "station"}
    data[start].attrs = {"standard_name": "forecast_reference_time"}
    data.valid_time.attrs = {"standard_name": "time"}
    data[ahead].attrs = {"standard_name": "forecast_period", "units": "hours"}
    for name, attributes in _PLACES.items():
        known = np.array(
            [getattr(style.stations.get(each), name, None) for each in data.station.to_numpy()], float
        )
        if np.isfinite(known).any():
            data.coords[name] = "station", known, attributes
    title = "Corrected wind forecasts" + (" from simulated data" if is_simulated else "")
    data.attrs = {
        "Conventions": "CF-1.8",
        "source": "windfix",
        "title": title,
        "history": "Written by windfix",
    }
    # CF's coordinate variables are numbers. Ids are labels: rows of characters that each variable names.
    labels = [str(name) for name in data.coords if name == "station" or name not in data.dims]
    for variable in data.data_vars.values():
        variable.encoding["coordinates"] = " ".join(labels)
    encoding: dict[str, Any] = {name: _TIME | {"_FillValue": None} for name in times_in(table)}
    encoding[ahead] = {"_FillValue": None}
    encoding["station"] = {"dtype": "S1", "char_dim_name": "id_length"}
    return _as_bytes(data, encoding)


def _as_bytes(data: xr.Dataset, encoding: dict[str, Any]) -> bytes:
    """Return a dataset as a file's content. One that is made in memory loses the order of its variables."""
    # On Windows the library cannot write into such a folder, as that of a user with a Chinese name is.
    if not tempfile.gettempdir().isascii():
        return bytes(data.to_netcdf(engine="netcdf4", encoding=encoding))
    with tempfile.TemporaryDirectory(prefix="windfix-") as folder:
        data.to_netcdf(file := Path(folder, "export.nc"), engine="netcdf4", encoding=encoding)
        return file.read_bytes()


def _attributes(name: str, style: Style, methods: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {"long_name": name.replace("_", " ")}
    column = parse_column(name)
    target = target_kind(column.target)
    if is_speed(name):
        found["units"] = _UDUNITS.get(style.unit, style.unit)
    elif column.is_amount:
        found |= {"units": _UDUNITS.get(style.power_unit, style.power_unit)} if style.power_unit else {}
    elif name.endswith("direction"):
        found["units"] = "degree"
    elif column.kind == PROBABILITY:
        limit = target.limit_wording.format(speed=f"{column.detail} m/s")
        found = {"long_name": f"probability of {limit} or more", "units": "1"}
    else:
        flags: dict[Kind | None, list[str]] = {
            METHOD: methods,
            EXPERIENCE: ["within_experience", BEYOND_EXPERIENCE],
        }
        meanings = flags.get(column.kind, ["no_warning", "warning"])
        found |= {"flag_values": np.arange(len(meanings), dtype="int8"), "flag_meanings": " ".join(meanings)}
    standard = {target.name: target.standard_name, "direction": "wind_from_direction"}.get(name)
    return found | ({"standard_name": standard} if standard else {})
