"""NetCDF files of grids or of stations."""

import mmap
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import netcdf_file

from windfix_core.base.messages import listed
from windfix_core.base.tables import MEMBER
from windfix_core.base.units import size_of
from windfix_core.ingest.readers.grid import cf, wrf
from windfix_core.ingest.readers.grid.cf_winds import (
    Wind,
    gust_variables,
    power_variables,
    speed_unit,
    values_of,
    wind_variables,
)
from windfix_core.ingest.readers.grid.fields import GUST, WIND, Fields, Sampler, no_wind
from windfix_core.ingest.readers.grid.statistics import ENSEMBLE_MEAN, ENSEMBLE_SPREAD, MEDIAN, PREFERRED
from windfix_core.ingest.readers.grid.stencil import Stencil, on_any_grid, on_parallels
from windfix_core.ingest.readers.opening import check_size, head_of
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.ingest.readers.table.binary import MAX_PARQUET
from windfix_core.ingest.readers.table.sheet import Sheet

# ERA5's final and preliminary values lie along this dimension, each where the other has none.
_VERSIONS = "expver"


def read_netcdf(reading: Reading, file: Path) -> Fields | list[Sheet]:
    """Return a NetCDF grid's fields at the sites, or its stations' series as a table."""
    with warnings.catch_warnings(action="ignore"), _opened(file) as opened:
        _require_whole(reading, file, opened)
        data = (
            wrf.as_cf(reading, xr.decode_cf(opened, decode_times=False))
            if wrf.is_wrf(opened)
            else cf.decoded(reading, opened)
        )
        winds = wind_variables(reading, data)
        further = gust_variables(reading, data) + power_variables(reading, data)
        if not (winds or further):
            raise no_wind(reading, f" among {listed(data.data_vars)}")
        predictors = [name for name in reading.predictors if not (further and name == "gust")]
        further += [Wind(name, data[name]) for name in predictors if name in data.variables]
        if cf.coordinates(data, [*winds, *further][0].variable):
            return _grid(reading, data, winds, further)
        return [_stations(reading, data, winds, further)]


@contextmanager
def _opened(file: Path) -> Iterator[xr.Dataset]:
    """Yield a file's dataset, with nothing decoded."""
    with ExitStack() as stack:
        try:
            dataset = netCDF4.Dataset(file)
        except (OSError, UnicodeError):
            if str(file.absolute()).isascii():
                raise
            # On Windows the library cannot open such a path, but Python can.
            content = stack.enter_context(file.open("rb"))
            mapped = stack.enter_context(mmap.mmap(content.fileno(), 0, access=mmap.ACCESS_READ))
            dataset = netCDF4.Dataset("mapped.nc", memory=mapped)
        store = stack.enter_context(xr.backends.NetCDF4DataStore(dataset))
        yield xr.open_dataset(store, decode_cf=False, cache=False)


def _is_speed(reading: Reading, wind: Wind) -> bool:
    is_gust = wind.quantity in GUST and "gust" in reading.wanted.targets
    return is_gust or wind.quantity in ("u", "v", "speed")


def _require_whole(reading: Reading, file: Path, data: xr.Dataset) -> None:
    """Refuse a classic file that is cut short. The library would read its missing end as a calm."""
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


def _grid(reading: Reading, data: xr.Dataset, winds: list[Wind], further: list[Wind]) -> Fields:
    sampler = Sampler(reading)
    offered = [
        (level, wind._replace(variable=variable))
        for wind in winds
        for level, variable in cf.levels_of(data, wind.variable).items()
    ]
    levels = sampler.choose_levels({level for level, _ in offered})
    chosen = [each for each in offered if each[0] in levels] + [("", each) for each in further]
    stencils: dict[tuple[str, str], Stencil] = {}
    for level, wind in chosen:
        if not (grid := cf.coordinates(data, wind.variable)):
            raise reading.error(
                f'"{wind.variable.name}" has no coordinates', f"Choose others with {option('column')}."
            )
        dims, north, east = grid
        if dims not in stencils:
            found = (
                on_any_grid(north, east, sampler.sites)
                if north.ndim == 2
                else on_parallels(north, [east] * len(north), sampler.sites)
            )
            stencils[dims] = sampler.checked(found)
        _sample(sampler, data, wind, level, dims, stencils[dims])
    return sampler.fields()


def _sample(
    sampler: Sampler, data: xr.Dataset, wind: Wind, level: str, dims: tuple[str, str], stencil: Stencil
) -> None:
    """Add a variable to the sampler. To save memory, this reads one time and one box at once."""
    reading = sampler.reading
    standard = cf.standard_name(wind.variable)
    variable = wind.variable.transpose(..., _VERSIONS, *dims, missing_dims="ignore")
    steps = [name for name in variable.dims if name not in (_VERSIONS, *dims)]
    rows, columns = np.unravel_index(stencil.nodes, variable.shape[-2:])
    box = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
    along_grid = standard in cf.ALONG_GRID or bool(variable.attrs.get("GRIB_uvRelativeToGrid"))
    if wind.quantity == "u" and not (along_grid or standard) and stencil.turn.any():
        reading.say(f'"{variable.name}" is taken to point east, not along the grid')
    multiple, unit = speed_unit(reading, variable) if _is_speed(reading, wind) else (1, "m/s")
    size = multiple * size_of(unit)
    labels = cf.times_of(reading, data, variable)
    is_derived = wind.statistic in (ENSEMBLE_MEAN, ENSEMBLE_SPREAD)
    if not is_derived and (members := cf.members_of(data, variable)) is not None:
        labels[MEMBER] = members
    known = {name for each in labels.values() for name in each.dims}
    if odd := [name for name in steps if name not in known and variable.sizes[name] > 1]:
        cause = f'"{variable.name}" has the dimension "{odd[0]}", which is no known time, height or member'
        raise reading.error(cause, 'Give leads the units "hours", and name the members\' dimension "member".')
    for place in np.ndindex(variable.shape[: len(steps)]):
        at = dict(zip(steps, place, strict=True))
        when = {name: each.isel(at, missing_dims="ignore").to_numpy()[()] for name, each in labels.items()}
        member = str(when.pop(MEMBER, ""))
        stored = variable.variable[(*place, ..., *box)].to_numpy()[
            ..., rows - rows.min(), columns - columns.min()
        ]
        corners = _with_gaps_filled(values_of(reading, wind, stored).reshape(-1, *rows.shape)) * size
        sampler.add(
            wind.quantity,
            level,
            when,
            stencil,
            corners,
            along_grid=along_grid,
            statistic=wind.statistic,
            member=member,
        )


def _with_gaps_filled(slices: np.ndarray) -> np.ndarray:
    """Return the first of several slices, with the others' values where it has none."""
    return reduce(lambda first, then: np.where(np.isnan(first), then, first), slices)


def _stations(reading: Reading, data: xr.Dataset, winds: list[Wind], further: list[Wind]) -> Sheet:
    """Return the stations' series as a table for the general reader."""
    first = [*winds, *further][0].variable
    check_size(reading, 8 * first.size * (len(winds + further) + 3), MAX_PARQUET, "unpacked, it is")
    data = _unragged(data, first)
    columns = dict(cf.times_of(reading, data, first))
    if (ids := cf.station_ids(data, first)) is not None:
        columns["station"] = (
            ids.copy(data=np.char.decode(ids.to_numpy(), "utf-8")) if ids.dtype.kind == "S" else ids
        )
    if (members := cf.members_of(data, first)) is not None and reading.kind == "forecasts":
        columns[MEMBER] = members
    keys = list(columns)
    for wind in _preferred(winds) + further:
        levels = cf.levels_of(data, wind.variable) if wind.quantity in WIND else {"": wind.variable}
        for level, stored in levels.items():
            name = f"{wind.quantity} {level}" if level.endswith(" m") else wind.quantity
            name += " spread" if wind.statistic == ENSEMBLE_SPREAD else ""
            multiple, unit = speed_unit(reading, wind.variable) if _is_speed(reading, wind) else (1, "")
            if wind.quantity == "power" and reading.kind == "observations":
                unit = str(wind.variable.attrs.get("units", ""))
            name += f" ({unit})" if unit else ""
            if name in columns:
                raise reading.error(
                    f"several of its variables could be the {wind.quantity}",
                    f"Choose with {option('column', f'{wind.quantity}=NAME')}.",
                )
            columns[name] = multiple * _station_values(reading, wind, stored)
        if wind.statistic == MEDIAN:
            reading.say(f"the {wind.quantity} is the 50th percentile, as there is no other")
    spread = xr.broadcast(*(each.reset_coords(drop=True) for each in columns.values()))
    table = pd.DataFrame({name: each.to_numpy().ravel() for name, each in zip(columns, spread, strict=True)})
    table = table.dropna(subset="valid_time")
    times = {
        name: table[name].dt.round("s").dt.tz_localize("UTC") for name in table.select_dtypes("datetime")
    }
    if table.duplicated(keys).any():
        cause = f'"{first.name}" has several values for one station and time ({listed(first.dims)})'
        raise reading.error(
            cause,
            'Name the members\' dimension "member", and give stations an id with cf_role "timeseries_id".',
        )
    # The options were for the variables, which now have their roles' names, and directions in degrees.
    spent = {"column": None, "direction_unit": "degrees"}
    reading.feed = reading.feed.model_copy(update=spent)
    return Sheet.of(table.assign(**times))


def _preferred(winds: list[Wind]) -> list[Wind]:
    """Return the preferred statistic of each quantity, and the spread of the speed."""
    found = {(wind.quantity, wind.statistic) for wind in winds}
    best = {each: next((s for s in PREFERRED if (each, s) in found), None) for each in WIND}
    kept = {*best.items(), ("speed", ENSEMBLE_SPREAD)}
    return [wind for wind in winds if (wind.quantity, wind.statistic) in kept]


def _station_values(reading: Reading, wind: Wind, stored: xr.DataArray) -> xr.DataArray:
    if _VERSIONS not in stored.dims:
        return stored.copy(data=values_of(reading, wind, stored.to_numpy()))
    slices = values_of(reading, wind, stored.transpose(_VERSIONS, ...).to_numpy())
    return stored.isel({_VERSIONS: 0}).copy(data=_with_gaps_filled(slices))


def _unragged(data: xr.Dataset, variable: xr.DataArray) -> xr.Dataset:
    """Repeat the stations' ids along the one axis that they all share in CF's ragged layouts."""
    for each in data.variables.values():
        if each.attrs.get("sample_dimension") in variable.dims:
            numbers = np.repeat(np.arange(each.size), each.to_numpy().astype(int))
            return data.isel({each.dims[0]: xr.Variable(each.attrs["sample_dimension"], numbers)})
        if "instance_dimension" in each.attrs:
            return data.isel(
                {each.attrs["instance_dimension"]: xr.Variable(each.dims, each.to_numpy().astype(int))}
            )
    return data
