"""The times, levels and places of a NetCDF variable: by the CF conventions, or else by their usual names."""

import re
from collections.abc import Iterator
from datetime import UTC
from itertools import chain

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from windfix_core.base.arrays import Floats
from windfix_core.base.times import as_utc, parse_zone, standard_time
from windfix_core.ingest.readers.cells.dates import parse_moment
from windfix_core.ingest.readers.cells.words import meaning_of
from windfix_core.ingest.readers.completion import is_issue_given
from windfix_core.ingest.readers.grid.fields import level_name
from windfix_core.ingest.readers.reading import Reading

ALONG_GRID = {"x_wind", "y_wind", "grid_eastward_wind", "grid_northward_wind"}
MEMBER_NAMES = r"realization\w*|number|(?:ens(?:emble)?_?)?members?|ens(?:emble)?\d*"
_ISSUE_NAMES = r"(issue|ref|(forecast_)?reference|init|initial|base|run)_?time\d*"
# CF knows these axes by their units alone.
_AXIS_UNITS = {"latitude": r"degrees?_?n(?:orth)?", "longitude": r"degrees?_?e(?:ast)?"}
_METRES = {"km": 1000, "kilometer": 1000, "kilometre": 1000, "100 km": 100_000}
_ROUND_TIMES = pd.to_timedelta(["1s", "1min", "5min", "15min", "1h"])


def decoded(reading: Reading, data: xr.Dataset) -> xr.Dataset:
    """Return a dataset with its times as UTC.

    CF writes a zone as an offset, and the library misreads "UTC+8" and "BJT".
    """
    for variable in data.variables.values():
        _declare_fill_value(variable)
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
    times = xr.decode_cf(data, decode_timedelta=True)
    inexact = [
        name for name in data.variables if times[name].dtype.kind in "Mm" and data[name].dtype.kind == "f"
    ]
    return times.assign({name: _rounded(times[name], data[name]) for name in inexact})


def _declare_fill_value(variable: xr.Variable) -> None:
    """Mark the format's default fill value as missing, since it would unpack to a likely wind."""
    if "scale_factor" in variable.attrs and variable.dtype.kind == "i" and variable.dtype.itemsize > 1:
        variable.attrs.setdefault("_FillValue", netCDF4.default_fillvals[variable.dtype.str[1:]])


def _rounded(times: xr.DataArray, stored: xr.DataArray) -> xr.Variable:
    """Return the round times that were meant, within the precision of the stored numbers."""
    unit = str(stored.attrs.get("units", "s")).split()[0].lower()
    seconds = {"d": 86400, "h": 3600}.get(unit[0], 60 if unit.startswith("min") else float(unit[0] == "s"))
    numbers = np.abs(stored.to_numpy())
    largest = numbers.max(initial=0, where=np.atleast_1d(times.notnull()).reshape(numbers.shape))
    # Days with four decimals are up to 4 s off.
    doubt = max(float(np.spacing(largest)) * seconds, 5 * (unit[0] == "d"))
    step = next((each for each in _ROUND_TIMES if each.total_seconds() >= doubt), _ROUND_TIMES[-1])
    return xr.Variable(times.dims, times.dt.round(step).to_numpy(), times.attrs)


def standard_name(variable: xr.DataArray) -> str:
    """Return a variable's CF standard name, or an empty text."""
    return str(variable.attrs.get("standard_name", "")).removeprefix("unknown")


def plain_name(variable: xr.DataArray) -> str:
    """Return a variable's name without the rest of wgrib2's level, as in UGRD_10maboveground."""
    return str(variable.name).removesuffix("aboveground")


def own_coordinates(variable: xr.DataArray) -> list[str]:
    """Return the names that a variable lists as its coordinates."""
    return str(variable.encoding.get("coordinates") or variable.attrs.get("coordinates") or "").split()


def _find(data: xr.Dataset, variable: xr.DataArray, standard: str, names: str) -> Iterator[xr.DataArray]:
    """Yield a variable's coordinates that fit a standard name, and then those that fit a usual name."""
    own = own_coordinates(variable)
    fitting = [data[name] for name in data.variables if set(data[name].dims) <= set(variable.dims)]
    fitting.sort(key=lambda each: each.name not in own and each.name not in variable.dims)
    yield from (each for each in fitting if standard_name(each) == standard)
    yield from (each for each in fitting if re.fullmatch(names, str(each.name), re.I))
    if units := _AXIS_UNITS.get(standard):
        yield from (each for each in fitting if re.fullmatch(units, str(each.attrs.get("units")), re.I))
    if standard == "time":
        yield from (each for each in fitting if each.name in variable.dims and not standard_name(each))


def times_of(reading: Reading, data: xr.Dataset, variable: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return a variable's "valid_time", and its "issue_time" where the file has one."""

    def first(standard: str, names: str, kind: str, but: xr.DataArray | None = None) -> xr.DataArray | None:
        found = (each for each in _find(data, variable, standard, names) if each.dtype.kind == kind)
        return next((each for each in found if but is None or each.name != but.name), None)

    issue = first("forecast_reference_time", _ISSUE_NAMES, "M")
    lead = first("forecast_period", r"step|lead(_?time)?|forecast_period|prediction_timedelta", "m")
    valid = data["valid_time"] if "valid_time" in data else first("time", r"time\d*", "M", but=issue)
    if lead is None and "dtime" in variable.dims:  # meteva's name, in hours.
        lead = data["dtime"].astype("timedelta64[h]")
    if lead is not None and valid is not None and issue is None:
        is_start = lead.ndim > 0 and not set(lead.dims) & set(valid.dims)
        issue, valid = (valid, None) if is_start else (valid - lead, valid)
    if issue is None and valid is not None and not is_issue_given(reading):
        issue = _noted_issue(data, valid)
    if valid is None and issue is not None:
        valid = issue if lead is None else issue + lead
    if valid is None:
        raise reading.error(
            f'"{variable.name}" has no time in a real calendar', 'Give it one, with units like "hours since".'
        )
    return {"valid_time": valid} if issue is None else {"issue_time": issue, "valid_time": valid}


def _noted_issue(data: xr.Dataset, valid: xr.DataArray) -> xr.DataArray | None:
    """Return the run that the attributes state. In wgrib2's types 1 and 3, all times share that run."""
    noted = data.attrs.get("forecast_reference_time", "")
    if valid.attrs.get("reference_time_type", 3) in (1, 3):
        noted = valid.attrs.get("reference_date", noted)
        if isinstance(seconds := valid.attrs.get("reference_time"), np.floating) and not noted:
            noted = f"{seconds:.0f}"
    if not (moment := parse_moment(str(noted))):
        return None
    return xr.DataArray(np.datetime64(as_utc(moment).replace(tzinfo=None)))


def members_of(data: xr.Dataset, variable: xr.DataArray) -> xr.DataArray | None:
    """Return the ids of an ensemble's members, along a dimension or for the whole variable."""
    unlabelled = (data[name] for name in variable.dims if re.fullmatch(MEMBER_NAMES, str(name), re.I))
    found = next(chain(_find(data, variable, "realization", MEMBER_NAMES), unlabelled), None)
    # cfgrib gives a single run the number 0.
    if found is None or (found.size == 1 and variable.attrs.get("GRIB_dataType") in ("fc", "an")):
        return None
    ids = found.to_numpy()
    return xr.DataArray(np.char.decode(ids) if ids.dtype.kind == "S" else ids.astype(str), dims=found.dims)


def levels_of(data: xr.Dataset, variable: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the variable at each of its levels."""
    named = meaning_of(plain_name(variable)).height
    if isinstance(noted := variable.attrs.get("level"), str) and not named:  # By wgrib2: "850 mb".
        metres = re.fullmatch(r"([\d.]+) m above ground", noted)
        return {level_name(float(metres[1])) if metres else noted: variable}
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
    """Return the variable that holds the stations' ids, if there is one."""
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
    """Return a grid's two dimensions, latitudes and longitudes (as axes, or for each node). Else None."""

    def true_axis(standard: str, names: str) -> xr.DataArray | None:
        found = _find(data, variable, standard, names)
        return next((each for each in found if not standard_name(each).startswith("grid")), None)

    north = true_axis("latitude", r"x?lat(itude)?(_0)?|nav_lat")
    east = true_axis("longitude", r"x?long?(itude)?(_0)?|nav_lon")
    if north is not None and east is not None:
        if north.ndim == east.ndim == 1 and north.dims != east.dims:
            return (str(north.dims[0]), str(east.dims[0])), north.to_numpy(), east.to_numpy()
        if north.ndim != 2:
            return None
    y = next(_find(data, variable, "projection_y_coordinate", "y|rlat|grid_latitude"), None)
    x = next(_find(data, variable, "projection_x_coordinate", "x|rlon|grid_longitude"), None)
    if north is not None and east is not None:
        dims = north.dims
        if y is not None and x is not None and y.ndim == x.ndim == 1:
            dims = (y.dims[0], x.dims[0])
        return (
            (str(dims[0]), str(dims[1])),
            north.transpose(*dims).to_numpy(),
            east.transpose(*dims).to_numpy(),
        )
    mapping = variable.attrs.get("grid_mapping")
    if y is None or x is None or mapping not in data.variables:
        return None
    metres = _METRES.get(str(x.attrs.get("units")).removesuffix("s"), 1)
    about = data[mapping].attrs
    # CF gives these in the axes' unit, and the library takes them as metres.
    origin = {name: about[name] * metres for name in ("false_easting", "false_northing") if name in about}
    projection = pyproj.CRS.from_cf(about | origin)
    earth = projection.source_crs if projection.is_geographic else projection.geodetic_crs
    transformer = pyproj.Transformer.from_crs(projection, earth, always_xy=True)
    longitudes, latitudes = transformer.transform(*np.meshgrid(x.to_numpy() * metres, y.to_numpy() * metres))
    return (str(y.dims[0]), str(x.dims[0])), latitudes, longitudes
