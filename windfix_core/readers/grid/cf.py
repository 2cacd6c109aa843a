"""What the variables of a NetCDF file are: by the CF conventions, or else by their usual names."""

import re
from collections.abc import Iterator
from datetime import UTC

import numpy as np
import pyproj
import xarray as xr

from windfix_core.messages import listed
from windfix_core.readers.cells.dates import parse_moment
from windfix_core.readers.cells.words import meaning_of
from windfix_core.readers.grid.fields import WIND, level_name
from windfix_core.readers.grid.stencil import Floats
from windfix_core.readers.reading import Reading, option
from windfix_core.times import parse_zone, standard_time

_STANDARD = {
    **dict.fromkeys(["eastward_wind", "x_wind", "grid_eastward_wind"], "u"),
    **dict.fromkeys(["northward_wind", "y_wind", "grid_northward_wind"], "v"),
    **dict.fromkeys(["wind_from_direction", "wind_to_direction"], "direction"),
    "wind_speed": "speed",
}
ALONG_GRID = {"x_wind", "y_wind", "grid_eastward_wind", "grid_northward_wind"}


def decoded(reading: Reading, data: xr.Dataset) -> xr.Dataset:
    """With times as UTC. CF writes a zone as an offset, and the library misreads "UTC+8" and "BJT"."""
    for variable in data.variables.values():
        unit, _, since = str(variable.attrs.get("units", "")).partition(" since ")
        if not since or re.search(r"(?:Z|UTC|GMT|:\d\d(?:\.\d+)? ?[+-][\d:]+)$", since):
            continue
        origin = parse_moment(since)
        if origin is None and re.search("[A-SU-Z]", since):
            raise reading.error(f'the zone in "{unit} since {since}" is not known', 'Write it like "+08:00".')
        if origin and not origin.tzinfo and (zone := reading.feed.timezone):
            reading.say(f"times are taken as {zone}, as set, though CF's are UTC")
            reading.overruled.add("timezone")
            origin = origin.replace(tzinfo=standard_time(parse_zone(zone)))
        if origin and origin.tzinfo:
            variable.attrs["units"] = f"{unit} since {origin.astimezone(UTC):%Y-%m-%d %H:%M:%S}"
        else:
            reading.say("times without a zone are taken as UTC")
    return xr.decode_cf(data, decode_timedelta=True)


def standard_name(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("standard_name", "")).removeprefix("unknown")


def wind_variables(reading: Reading, data: xr.Dataset) -> list[tuple[str, xr.DataArray]]:
    """Each with its quantity."""
    if named := {role: name for role, name in reading.feed.columns().items() if role in WIND}:
        if absent := set(named.values()) - set(data.variables):
            cause = f"it has no variable {listed(absent)} (found: {listed(data.data_vars, 12)})"
            raise reading.error(cause, f"Change {option('column')}.")
        return [(role, data[name]) for role, name in named.items()]
    found = []
    for name, variable in data.data_vars.items():
        standard, guess = standard_name(variable), meaning_of(str(name)).role
        quantity = _STANDARD.get(standard) if standard else guess
        is_extreme = guess == "other" or re.search("time: (max|min)", variable.attrs.get("cell_methods", ""))
        if quantity in WIND and not is_extreme:
            found.append((str(quantity), variable))
    return found


def _find(data: xr.Dataset, variable: xr.DataArray, standard: str, names: str) -> Iterator[xr.DataArray]:
    """What describes a variable's values, those with the standard name first."""
    own = str(variable.encoding.get("coordinates") or variable.attrs.get("coordinates") or "").split()
    fitting = [data[name] for name in data.variables if set(data[name].dims) <= set(variable.dims)]
    fitting.sort(key=lambda each: each.name not in own and each.name not in variable.dims)
    yield from (each for each in fitting if standard_name(each) == standard)
    yield from (each for each in fitting if re.fullmatch(names, str(each.name), re.I))


def times_of(reading: Reading, data: xr.Dataset, variable: xr.DataArray) -> dict[str, xr.DataArray]:
    """Its "valid_time", and its "issue_time" where the file has one."""

    def first(standard: str, names: str, kind: str, but: xr.DataArray | None = None) -> xr.DataArray | None:
        found = (each for each in _find(data, variable, standard, names) if each.dtype.kind == kind)
        return next((each for each in found if but is None or each.name != but.name), None)

    issue = first("forecast_reference_time", r"(issue|ref|reference|init|initial|base|run)_?time\d*", "M")
    lead = first("forecast_period", r"step|lead(_?time)?|prediction_timedelta", "m")
    valid = data["valid_time"] if "valid_time" in data else first("time", r"time\d*", "M", but=issue)
    if lead is None and "dtime" in variable.dims:  # meteva's name, in hours.
        lead = data["dtime"].astype("timedelta64[h]")
    if lead is not None and valid is not None and issue is None:
        is_start = lead.ndim > 0 and not set(lead.dims) & set(valid.dims)
        issue, valid = (valid, None) if is_start else (valid - lead, valid)
    if valid is None and issue is not None:
        valid = issue if lead is None else issue + lead
    if valid is None:
        raise reading.error(
            f'"{variable.name}" has no time in a real calendar', 'Give it one, with units like "hours since".'
        )
    return {"valid_time": valid} if issue is None else {"issue_time": issue, "valid_time": valid}


def levels_of(data: xr.Dataset, variable: xr.DataArray) -> dict[str, xr.DataArray]:
    """The variable at each of its levels."""
    named = meaning_of(str(variable.name)).height
    found = [
        *_find(data, variable, "height", r"height\w*|z"),
        *_find(data, variable, "air_pressure", r"(pressure_)?p?lev(el)?|isobaric\w*"),
    ]
    found = [each for each in found if each.ndim == 0 or each.dims == (each.name,)]
    axis = next((each for each in found if each.ndim), None)
    if axis is None:
        if named or not found:
            return {level_name(named) if named else "an unstated height": variable}
        return {_level(found[0], float(found[0])): variable}
    return {_level(axis, value): variable.isel({axis.name: n}) for n, value in enumerate(axis.to_numpy())}


def _level(axis: xr.DataArray, value: float) -> str:
    unit = axis.attrs.get("units", "m" if str(axis.name).startswith("height") else "")
    return level_name(value) if re.fullmatch("m|met(er|re)s?", unit) else f"{value:g} {unit}".strip()


def station_ids(data: xr.Dataset, variable: xr.DataArray) -> xr.DataArray | None:
    fitting = [data[name] for name in data.variables if data[name].ndim < 2]
    fitting = [each for each in fitting if set(each.dims) <= set(variable.dims)]
    named = sorted(
        (e for e in fitting if meaning_of(str(e.name)).role == "station"),
        key=lambda e: e.name in e.dims and e.dtype.kind == "i",
    )
    return next(
        (each for each in fitting if each.attrs.get("cf_role") == "timeseries_id"),
        named[0] if named else None,
    )


def coordinates(data: xr.Dataset, variable: xr.DataArray) -> tuple[tuple[str, str], Floats, Floats] | None:
    """A grid's two dimensions, latitudes and longitudes (as axes, or for each node). Else None."""
    north, east = (
        next(
            (
                each
                for each in _find(data, variable, standard, names)
                if not standard_name(each).startswith("grid")
            ),
            None,
        )
        for standard, names in (
            ("latitude", r"x?lat(itude)?(_0)?|nav_lat"),
            ("longitude", r"x?long?(itude)?(_0)?|nav_lon"),
        )
    )
    if north is not None and east is not None:
        if north.ndim == east.ndim == 1 and north.dims != east.dims:
            return (str(north.dims[0]), str(east.dims[0])), north.to_numpy(), east.to_numpy()
        if north.ndim != 2:
            return None
    y, x = (
        next(_find(data, variable, f"projection_{axis}_coordinate", rf"{axis}|r{name[:3]}|grid_{name}"), None)
        for axis, name in (("y", "latitude"), ("x", "longitude"))
    )
    if north is not None and east is not None:
        has_axes = y is not None and x is not None and y.ndim == x.ndim == 1
        dims = (y.dims[0], x.dims[0]) if has_axes and y is not None and x is not None else north.dims
        return (
            (str(dims[0]), str(dims[1])),
            north.transpose(*dims).to_numpy(),
            east.transpose(*dims).to_numpy(),
        )
    mapping = variable.attrs.get("grid_mapping")
    if y is None or x is None or mapping not in data.variables:
        return None
    projection = pyproj.CRS.from_cf(data[mapping].attrs)
    metres = 1000 if x.attrs.get("units") == "km" else 1
    earth = projection.source_crs if projection.is_geographic else projection.geodetic_crs
    transformer = pyproj.Transformer.from_crs(projection, earth, always_xy=True)
    longitudes, latitudes = transformer.transform(*np.meshgrid(x.to_numpy() * metres, y.to_numpy() * metres))
    return (str(y.dims[0]), str(x.dims[0])), latitudes, longitudes
