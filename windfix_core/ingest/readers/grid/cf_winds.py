"""Which variables of a NetCDF file are the wind, and how their values are to be taken."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from windfix_core.base.messages import listed
from windfix_core.base.units import BEAUFORT, SPEED_UNIT, units_in
from windfix_core.ingest.readers.cells.directions import direction_unit_in, in_degrees
from windfix_core.ingest.readers.cells.words import meaning_of, part_of_gust, words_of
from windfix_core.ingest.readers.grid import cf
from windfix_core.ingest.readers.grid.fields import WIND
from windfix_core.ingest.readers.grid.statistics import (
    ENSEMBLE_MEAN,
    ENSEMBLE_SPREAD,
    INSTANT,
    MEDIAN,
    TIME_MEAN,
    NotTheWind,
)
from windfix_core.ingest.readers.reading import Reading, option
from windfix_core.targets import target_kind
from windfix_core.targets.gust import Gust

_STANDARD = {
    **dict.fromkeys(["eastward_wind", "x_wind", "grid_eastward_wind"], "u"),
    **dict.fromkeys(["northward_wind", "y_wind", "grid_northward_wind"], "v"),
    **dict.fromkeys(["wind_from_direction", "wind_to_direction"], "direction"),
    "wind_speed": "speed",
}
_OF_MEMBERS = {"mean": ENSEMBLE_MEAN, "median": MEDIAN, "standard_deviation": ENSEMBLE_SPREAD}
_SPREAD = re.compile(r"\bspread\b|\bens(?:emble)? (?:std|standard dev)")
_OTHER = re.compile(
    r"\b(?:gusts?|max(?:imum)?|minimum|percentile|quantile|probability|anomaly|error|variance|std"
    r"|standard deviation)\b"
)
_MEDIAN = re.compile(r"\b(?:median|50 (?:th )?percentile|percentile 50)\b")
_GUST_STANDARD = re.compile(r"wind_speed_of_gust|(?:[xy]|eastward|northward)_wind_(?:speed_of_)?gust")
_OTHER_AXES = re.compile(r"percentile|quantile|threshold", re.I)


class Wind(NamedTuple):
    quantity: str
    variable: xr.DataArray
    statistic: str = INSTANT


def wind_variables(reading: Reading, data: xr.Dataset) -> list[Wind]:
    """Return the variables that hold the wind."""
    given = {role: name for role, name in reading.feed.columns().items() if role in (*WIND, "spread")}
    named = {role: name for role, name in given.items() if name.lower() != "none"}
    if absent := set(named.values()) - set(data.variables):
        cause = f"it has no variable {listed(absent)} (found: {listed(data.data_vars, 12)})"
        raise reading.error(cause, f"Change {option('column')}.")
    found = [Wind(role, data[name]) for role, name in named.items() if role in WIND]
    if not named.keys() & {"speed", "u", "v"}:
        found += [wind for wind in _recognised(reading, data) if wind.quantity not in given]
    if "spread" in named:
        found = [wind for wind in found if wind.statistic != ENSEMBLE_SPREAD]
        found.append(Wind("speed", data[named["spread"]], ENSEMBLE_SPREAD))
    for quantity, variable, statistic in found:
        role = f"{quantity}'s spread" if statistic == ENSEMBLE_SPREAD else quantity
        reading.say(f'the {role} is "{variable.name}"')
    return found


def gust_variables(reading: Reading, data: xr.Dataset) -> list[Wind]:
    """Return the variable that holds the gusts, if those are wanted and there."""
    if "gust" not in reading.wanted.targets:
        return []
    given = reading.feed.columns().get("gust")
    if given:
        found = [Wind("gust", each) for each in data.data_vars.values() if each.name == given]
    else:
        found = list(filter(None, map(_as_gust, data.data_vars.values())))
    found = [each for each in found if each.statistic != MEDIAN] or found
    found = [each for each in found if each.quantity == "gust"] or found
    return _one_each(reading, found)


def power_variables(reading: Reading, data: xr.Dataset) -> list[Wind]:
    """Return the variable that holds the observed power, if that is wanted and there."""
    if "power" not in reading.wanted.targets or reading.kind != "observations":
        return []
    given = reading.feed.columns().get("power")
    spellings = target_kind("power").spellings
    names = [str(name) for name in data.data_vars]
    found = [name for name in names if (name == given if given else spellings.search(words_of(name)))]
    return _one_each(reading, [Wind("power", data[name]) for name in found])


def _one_each(reading: Reading, found: list[Wind]) -> list[Wind]:
    """Return a target's variables, after a check that no two are for the same thing."""
    if not found:
        return []
    target = found[0].quantity.partition("_")[0]
    names = listed(f'"{each.variable.name}"' for each in found)
    if len({each.quantity for each in found}) < len(found):
        cause = f"several of its variables could be the {target}: {names}"
        raise reading.error(cause, f"Choose with {option('column', f'{target}=NAME')}.")
    reading.say(f"the {target} is {names}")
    return found


def _as_gust(variable: xr.DataArray) -> Wind | None:
    """Return a variable as a gust or one of its components, if it is one."""
    standard = cf.standard_name(variable)
    name = words_of(cf.plain_name(variable))
    if not (_GUST_STANDARD.fullmatch(standard) if standard else Gust.spellings.search(name)):
        return None
    try:
        variable, is_median = _at_median(variable)
    except NotTheWind:
        return None
    about = _MEDIAN.sub("", _described(variable))
    if _OTHER.search(re.sub(r"gusts?|max(?:imum)?", "", about)) or _SPREAD.search(about):
        return None
    if _OTHER_AXES.search(about):
        return None
    part = part_of_gust(f"{words_of(standard)} {name}")
    return Wind(part, variable, MEDIAN if is_median else INSTANT)


def _described(variable: xr.DataArray) -> str:
    return words_of(f"{variable.name} {variable.attrs.get('long_name', '')}")


def _at_median(variable: xr.DataArray) -> tuple[xr.DataArray, bool]:
    """Return a variable, at the 50th of its percentiles if it has any, and whether it is a median."""
    axes = map(str, [*variable.dims, *cf.own_coordinates(variable)])
    if not (axis := next(filter(_OTHER_AXES.search, axes), None)):
        return variable, bool(_MEDIAN.search(_described(variable)))
    middle = 0.5 if "quantile" in axis.lower() else 50
    is_ranked = axis in variable.coords and "threshold" not in axis.lower()
    if not (is_ranked and (variable[axis] == middle).any()):
        raise NotTheWind(f'given by "{axis}"')
    return variable.sel({axis: middle}) if axis in variable.dims else variable, True


def _recognised(reading: Reading, data: xr.Dataset) -> list[Wind]:
    found = []
    for variable in data.data_vars.values():
        name = _MEDIAN.sub("", _SPREAD.sub("", words_of(cf.plain_name(variable)))).strip()
        standard = cf.standard_name(variable).partition(" ")[0]
        quantity = _STANDARD.get(standard) if standard else meaning_of(name).role
        if quantity not in WIND:
            continue
        try:
            variable, is_median = _at_median(variable)
            statistic = _statistic(variable, name, is_median=is_median)
        except NotTheWind as what:
            reading.doubt(f'passed over "{variable.name}", as it is {what}')
            continue
        if (quantity, statistic) != ("direction", ENSEMBLE_SPREAD):
            found.append(Wind(str(quantity), variable, statistic))
    return found


def _statistic(variable: xr.DataArray, name: str, *, is_median: bool) -> str:
    about = variable.attrs
    described = _MEDIAN.sub("", _described(variable))
    if modifier := cf.standard_name(variable).partition(" ")[2]:
        raise NotTheWind(f'a "{modifier}"')
    found = _by_cell_methods(variable)
    if (step := about.get("GRIB_stepType", "instant")) not in ("instant", "avg"):
        raise NotTheWind(f'the "{step}" of a period')
    if ENSEMBLE_SPREAD in found or _SPREAD.search(described) or about.get("GRIB_dataType") == "es":
        return ENSEMBLE_SPREAD
    if _OTHER.search(described) or meaning_of(name).role == "other":
        raise NotTheWind("named as something else")
    if is_median or MEDIAN in found:
        return MEDIAN
    if TIME_MEAN in found or step == "avg":
        return TIME_MEAN
    return ENSEMBLE_MEAN if ENSEMBLE_MEAN in found or about.get("GRIB_dataType") == "em" else INSTANT


def _by_cell_methods(variable: xr.DataArray) -> set[str]:
    found = set()
    methods = re.sub(r"\(.*?\)", "", str(variable.attrs.get("cell_methods", "")))
    for axes, method in re.findall(r"((?:\w+: *)+)(\w+)", methods):
        is_of_members = any(re.fullmatch(cf.MEMBER_NAMES, axis, re.I) for axis in re.findall(r"\w+", axes))
        if is_of_members and method in _OF_MEMBERS:
            found.add(_OF_MEMBERS[method])
        elif method not in ("point", "mean", "average", "instant", "instantaneous"):
            raise NotTheWind(f'the "{method}" over {axes.strip(": ")}')
        elif method in ("mean", "average") and "time" in axes:
            found.add(TIME_MEAN)
    return found


def values_of(reading: Reading, wind: Wind, stored: np.ndarray) -> np.ndarray:
    """Return a variable's values, NaN where not valid. Directions become degrees that the wind comes from."""
    least, most = _valid_range(wind.variable)
    is_valid = (stored >= least) & (stored <= most) & ~np.isin(stored, reading.feed.missing_numbers())
    values = np.where(is_valid, stored.astype(float), np.nan)
    if wind.quantity != "direction":
        return values
    degrees = in_degrees(values, _direction_unit(reading, wind.variable))
    if cf.standard_name(wind.variable) == "wind_to_direction":
        return np.where(np.abs(degrees) <= 360, (degrees + 180) % 360, np.nan)
    return degrees


def _valid_range(variable: xr.DataArray) -> tuple[float, float]:
    about = variable.attrs
    packing = variable.encoding
    limits = about.get("valid_range", [about.get("valid_min", -np.inf), about.get("valid_max", np.inf)])
    if isinstance(limits, str) or any(isinstance(limit, str) for limit in limits):
        return -np.inf, np.inf
    # CF gives the limits as packed, and some writers unpacked. Their type tells which.
    is_packed = np.dtype(packing.get("dtype", float)).kind == "f" or any(
        isinstance(limit, np.integer) for limit in limits
    )
    scale, offset = (packing.get("scale_factor", 1), packing.get("add_offset", 0)) if is_packed else (1, 0)
    least, most = sorted(float(limit) * float(scale) + float(offset) for limit in limits)
    return least - 1e-4, most + 1e-4  # Unpacking rounds.


def _direction_unit(reading: Reading, variable: xr.DataArray) -> str:
    stated = str(variable.attrs.get("units", ""))
    unit = reading.feed.direction_unit or direction_unit_in(stated)
    if not unit and not re.match(r"(?i)(?:angular[ _]|arc_?)?deg|°|度|true|1?$", stated):
        cause = f'"{stated}", the unit of "{variable.name}", is not known'
        raise reading.error(cause, f"Set {option('direction_unit')}.")
    reading.say(f"directions are in {unit or 'degrees'}")
    return unit or "degrees"


def speed_unit(reading: Reading, variable: xr.DataArray) -> tuple[float, str]:
    """Return the unit of a variable of speeds, as a multiple of one of the usual units."""
    stated = str(variable.attrs.get("units", "")).strip()
    if stated and not SPEED_UNIT.fullmatch(stated) and (size := _size_by_udunits(stated)):
        reading.say(f'speeds are in "{stated}", which is {size:.4g} m/s')
        return size, "m/s"
    # What is left may be a word, but not a power or a factor: m/s2 is no speed.
    is_plain = not re.search(r"[\d/^]", SPEED_UNIT.sub("", re.sub(r" \(.*\)", "", stated)))
    if is_plain and (found := units_in(stated)):
        reading.say(f"speeds are in {found[0]}")
        return 1, found[0]
    if reading.feed.unit == BEAUFORT:
        raise reading.error("Beaufort grades are read from tables only", f"Change {option('unit')}.")
    if stated and not reading.feed.unit:
        cause = f'"{stated}", the unit of "{variable.name}", is not known'
        raise reading.error(cause, f"Set {option('unit')}.")
    reading.say(f"speeds are taken as {reading.feed.unit or 'm/s'}")
    return 1, reading.feed.unit or "m/s"


def _size_by_udunits(unit: str) -> float | None:
    """Return a unit's size in m/s, or None if UDUNITS does not know it as a speed."""
    import cf_units  # It loads its whole database, which the usual spellings do not need.

    try:
        with cf_units.suppress_errors():
            one, two = cf_units.Unit(unit).convert(np.array([1.0, 2.0]), "m s-1")
    except ValueError:
        return None
    # UDUNITS also converts the inverse of a speed, such as "s/m".
    return float(one) if np.isclose(two, 2 * one) else None
