"""NetCDF files of grids or of stations."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import netcdf_file

from windfix_core.messages import listed
from windfix_core.readers.grid import cf, wrf
from windfix_core.readers.grid.fields import WIND, Fields, Sampler
from windfix_core.readers.grid.stencil import Stencil, on_any_grid, on_parallels
from windfix_core.readers.opening import check_size, head_of
from windfix_core.readers.reading import NoWind, Reading, option
from windfix_core.readers.table.binary import MAX_PARQUET
from windfix_core.readers.table.sheet import Sheet
from windfix_core.units import size_of, units_in

Variables = list[tuple[str, xr.DataArray]]


def read_netcdf(reading: Reading, file: Path) -> Fields | list[Sheet]:
    with (
        warnings.catch_warnings(action="ignore"),
        xr.open_dataset(file, engine="netcdf4", decode_cf=False, cache=False) as opened,
    ):
        _require_whole(reading, file, opened)
        data = (
            wrf.as_cf(reading, xr.decode_cf(opened, decode_times=False))
            if wrf.is_wrf(opened)
            else cf.decoded(reading, opened)
        )
        if not (winds := cf.wind_variables(reading, data)):
            raise NoWind(
                f"{reading.path} has no wind among {listed(data.data_vars)}.\n"
                f"If it has, name it with {option('column', 'speed=NAME')}, or u= and v=."
            )
        further = [(name, data[name]) for name in reading.predictors if name in data.variables]
        if cf.coordinates(data, winds[0][1]):
            return _grid(reading, data, winds, further)
        return [_stations(reading, data, winds + further)]


def _require_whole(reading: Reading, file: Path, data: xr.Dataset) -> None:
    """In the classic formats, the library reads zeros past the end of a file: a calm."""
    version = head_of(file, 4)
    stored = (
        np.dtype(each.encoding.get("dtype", each.dtype)).itemsize * each.size
        for each in data.variables.values()
    )
    is_short = version.startswith(b"CDF") and file.stat().st_size < sum(stored)
    if version in (b"CDF\x01", b"CDF\x02"):
        try:
            netcdf_file(file, mmap=True).close()  # This one checks each variable's end.
        except (ValueError, TypeError):
            is_short = True
    if is_short:
        raise reading.error("it is shorter than its header says", "Is it cut short?")


def _grid(reading: Reading, data: xr.Dataset, winds: Variables, further: Variables) -> Fields:
    sampler = Sampler(reading)
    offered = [
        (quantity, *each) for quantity, variable in winds for each in cf.levels_of(data, variable).items()
    ]
    levels = sampler.choose_levels({level for _, level, _ in offered})
    chosen = [each for each in offered if each[1] in levels] + [(name, "", each) for name, each in further]
    stencils: dict[tuple[str, str], Stencil] = {}
    for quantity, level, variable in chosen:
        if not (grid := cf.coordinates(data, variable)):
            raise reading.error(
                f'"{variable.name}" has no coordinates', f"Choose others with {option('column')}."
            )
        dims, north, east = grid
        if dims not in stencils:
            found = (
                on_any_grid(north, east, sampler.sites)
                if north.ndim == 2
                else on_parallels(north, [east] * len(north), sampler.sites)
            )
            stencils[dims] = sampler.checked(found)
        _sample(sampler, data, quantity, level, variable.transpose(..., *dims), stencils[dims])
    return sampler.fields()


def _sample(
    sampler: Sampler, data: xr.Dataset, quantity: str, level: str, variable: xr.DataArray, stencil: Stencil
) -> None:
    """One time after the other, and only the box round the stations, so that memory stays small."""
    reading, standard = sampler.reading, cf.standard_name(variable)
    rows, columns = np.unravel_index(stencil.nodes, variable.shape[-2:])
    box = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
    size = size_of(_unit(reading, variable)) if quantity in ("u", "v", "speed") else 1
    along_grid = standard in cf.ALONG_GRID or bool(variable.attrs.get("GRIB_uvRelativeToGrid"))
    if quantity == "u" and not (along_grid or standard) and stencil.turn.any():
        reading.say(f'"{variable.name}" is taken to point east, not along the grid')
    times = cf.times_of(reading, data, variable)
    timed = {name for each in times.values() for name in each.dims}
    if odd := [name for name in variable.dims[:-2] if name not in timed and variable.sizes[name] > 1]:
        cause = f'"{variable.name}" has the dimension "{odd[0]}", which is no known time or height'
        raise reading.error(cause, 'Keep one ensemble member, and give leads the units "hours".')
    for place in np.ndindex(variable.shape[:-2]):
        at = dict(zip(variable.dims, place, strict=False))
        when = {name: each.isel(at, missing_dims="ignore").to_numpy()[()] for name, each in times.items()}
        corners = variable.variable[(*place, *box)].to_numpy()[rows - rows.min(), columns - columns.min()]
        corners = corners.astype(float) * size + 180 * (standard == "wind_to_direction")
        sampler.add(quantity, level, when, stencil, corners, along_grid=along_grid)


def _unit(reading: Reading, variable: xr.DataArray) -> str:
    stated = str(variable.attrs.get("units", ""))
    if found := units_in(stated):
        reading.say(f"speeds are in {found[0]}")
        return found[0]
    if stated and not reading.feed.unit:
        raise reading.error(
            f'"{stated}", the unit of "{variable.name}", is not known', f"Set {option('unit')}."
        )
    reading.say(f"speeds are taken as {reading.feed.unit or 'm/s'}")
    return reading.feed.unit or "m/s"


def _stations(reading: Reading, data: xr.Dataset, variables: Variables) -> Sheet:
    """A table for the general reader."""
    first = variables[0][1]
    check_size(reading, 8 * first.size * (len(variables) + 3), MAX_PARQUET, "unpacked, it is")
    data = _unragged(data, first)
    columns = dict(cf.times_of(reading, data, first))
    if (ids := cf.station_ids(data, first)) is not None:
        columns["station"] = (
            ids.copy(data=np.char.decode(ids.to_numpy(), "utf-8")) if ids.dtype.kind == "S" else ids
        )
    for quantity, variable in variables:
        levels = cf.levels_of(data, variable) if quantity in WIND else {"": variable}
        for level, values in levels.items():
            name = f"{quantity} {level}" if level.endswith(" m") else quantity
            name += " towards" * (cf.standard_name(variable) == "wind_to_direction")
            name += f" ({_unit(reading, variable)})" if quantity in ("u", "v", "speed") else ""
            if name in columns:
                raise reading.error(
                    f"several of its variables could be the {quantity}",
                    f"Choose with {option('column', f'{quantity}=NAME')}.",
                )
            columns[name] = values
    spread = xr.broadcast(*(each.reset_coords(drop=True) for each in columns.values()))
    table = pd.DataFrame({name: each.to_numpy().ravel() for name, each in zip(columns, spread, strict=True)})
    table = table.dropna(subset="valid_time")
    times = {
        name: table[name].dt.round("s").dt.tz_localize("UTC") for name in table.select_dtypes("datetime")
    }
    if table.duplicated(list(times) + ["station"] * (ids is not None)).any():
        cause = f'"{first.name}" has several values for one station and time ({listed(first.dims)})'
        raise reading.error(
            cause, 'Keep one ensemble member, and give stations an id with cf_role "timeseries_id".'
        )
    # The options named variables, which now have their roles' names.
    reading.feed = reading.feed.model_copy(update={"column": None})
    return Sheet.of(table.assign(**times))


def _unragged(data: xr.Dataset, variable: xr.DataArray) -> xr.Dataset:
    """In CF's ragged layouts all stations share one long axis. This repeats their ids along it."""
    for each in data.variables.values():
        if each.attrs.get("sample_dimension") in variable.dims:
            numbers = np.repeat(np.arange(each.size), each.to_numpy().astype(int))
            return data.isel({each.dims[0]: xr.Variable(each.attrs["sample_dimension"], numbers)})
        if "instance_dimension" in each.attrs:
            return data.isel(
                {each.attrs["instance_dimension"]: xr.Variable(each.dims, each.to_numpy().astype(int))}
            )
    return data
