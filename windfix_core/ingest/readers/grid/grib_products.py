"""What a GRIB message holds: its quantity, level, statistic and member, by WMO's code tables."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import pyproj  # noqa: F401  # Before ecCodes, whose own copy of PROJ would crash it otherwise.

from windfix_core.base.times import MINUTE
from windfix_core.ingest.readers.grid.fields import WIND, level_name
from windfix_core.ingest.readers.grid.statistics import (
    ENSEMBLE_MEAN,
    ENSEMBLE_SPREAD,
    INSTANT,
    MEDIAN,
    NAMED,
    TIME_MEAN,
    NotTheWind,
)
from windfix_core.ingest.readers.reading import Reading

import eccodes  # isort: skip

# Some names carry their height, whatever level the message gives.
_QUANTITIES: dict[str, tuple[str, int | None]] = {
    **{"u": ("u", None), "v": ("v", None), "ws": ("speed", None), "wdir": ("direction", None)},
    **{
        f"{height}{name}": (quantity, height)
        for height in (10, 100, 200)
        for name, quantity in {"u": "u", "v": "v", "si": "speed", "wdir": "direction"}.items()
    },
}
# WMO's numbers of the parameters, for centres whose local tables ecCodes lacks.
_NUMBERS = {"0.2.0": "direction", "0.2.1": "speed", "0.2.2": "u", "0.2.3": "v"}
# The highest since the last step comes first, and the gust of an instant last.
_GUSTS = ["10fg", "fg10", "max_i10fg", "10fg3", "10fg6", "gust", "i10fg"]
_GUST_NUMBERS = {"0.2.22": "gust", "0.2.23": "gust_u", "0.2.24": "gust_v"}
# ALADIN, AROME and HARMONIE share this local table of edition 1.
_ALADIN_TABLE = 253
_ALADIN_GUSTS = {"162": "gust_u", "163": "gust_v"}
_EDITION_1_NUMBERS = {"31": "direction", "32": "speed", "33": "u", "34": "v"}
# Product templates (code table 4.0), each for an instant and for a period.
_PLAIN = (0, 8)
_MEMBER = (1, 11, 60, 61)
_DERIVED = (2, 12)
_PERCENTILE = (6, 10)
_OTHER_PRODUCTS = {**dict.fromkeys((5, 9), "a probability"), **dict.fromkeys(_PERCENTILE, "a percentile")}
# What is derived from the members (code table 4.7), and ECMWF's types for the same in edition 1.
_DERIVATIONS = {**dict.fromkeys((0, 1, 6), ENSEMBLE_MEAN), **dict.fromkeys((2, 4), ENSEMBLE_SPREAD)}
_TYPES = {"em": ENSEMBLE_MEAN, "es": ENSEMBLE_SPREAD}
_OTHER_TYPES = ("ep", "fp", "pb", "pd", "cm", "cs", "efi", "efic", "sot", "ea", "ef", "cl", "taem", "taes")
# Generating processes (code table 4.3).
_OTHER_PROCESSES = {
    5: "a probability",
    **dict.fromkeys((6, 7), "an error"),
    9: "a climatology",
    **dict.fromkeys((18, 20, 21), "a difference"),
}
_NEGATIVELY_PERTURBED = 2
_VERIFYING_TIME = 2
# From this run on, ECMWF publishes its ensemble's control only as its single run.
_CONTROL_IS_SINGLE_RUN = datetime(2026, 5, 12, 6, tzinfo=UTC)


class Product(NamedTuple):
    label: str
    """Its short name, or else its number."""
    quantity: str
    level: str
    """Blank for a predictor."""
    statistic: str
    member: str
    rank: int
    """Of several kinds of gust that suit the step equally, the lowest is taken."""
    issue_time: datetime
    valid_time: datetime
    period: timedelta | None
    """The time that a gust is the highest of. None for an instant, and for other quantities."""


def get(message: Any, key: str, kind: type = str) -> Any:
    """Return a key's value in a message, or None if it has no such key."""
    return eccodes.codes_get(message, key, kind) if eccodes.codes_is_defined(message, key) else None


def time_of(message: Any, which: str) -> datetime:
    """Return a message's "data" time, which is its run, or its "validity" time."""
    date, clock = (get(message, which + part, int) for part in ("Date", "Time"))
    return datetime.strptime(f"{date}{clock:04}", "%Y%m%d%H%M").replace(tzinfo=UTC)


def is_control_too(message: Any) -> bool:
    """Return whether a message is of a single run that is also its centre's ensemble control."""
    names = [get(message, key) for key in ("centre", "marsClass", "marsStream", "marsType")]
    return names == ["ecmf", "od", "oper", "fc"] and time_of(message, "data") >= _CONTROL_IS_SINGLE_RUN


def product_of(reading: Reading, message: Any) -> Product | None:
    """Return what a message holds, or None if it is not needed or not understood."""
    name = get(message, "shortName")
    number = _number(message)
    label = number if name == "unknown" else name
    given = reading.feed.columns()
    chosen = next((role for role in WIND if given.get(role) in (name, number)), None)
    gust = None if chosen else _part_of_gust(reading, message, name, number)
    is_predictor = bool(gust) or (name in reading.predictors and not chosen)
    further = gust or name
    quantity = further if is_predictor else chosen or _quantity(reading, message, name, number)
    if not quantity or given.get(quantity, "").lower() == "none":
        return None
    try:
        statistic = _statistic(message, of_any_period=is_predictor or bool(chosen))
    except NotTheWind as what:
        reading.doubt(f'passed over a field of "{name}", as it is {what}')
        return None
    if statistic == ENSEMBLE_SPREAD and (is_predictor or quantity == "direction"):
        return None
    if statistic == MEDIAN and is_predictor and not gust:
        return None
    if chosen and statistic != ENSEMBLE_SPREAD:
        statistic = NAMED
    if not is_predictor:
        role = f"{quantity}'s spread" if statistic == ENSEMBLE_SPREAD else quantity
        reading.say(f'the {role} is "{label}"')
    return Product(
        label,
        quantity,
        level="" if is_predictor else _level(message, name),
        statistic=statistic,
        member=_member(message),
        rank=[*_GUSTS, name].index(name),
        issue_time=time_of(message, "data"),
        valid_time=time_of(message, "validity"),
        period=_period(message) if gust else None,
    )


def _part_of_gust(reading: Reading, message: Any, name: str, number: str) -> str | None:
    """Return "gust", or which of its components a message holds, if gusts are wanted."""
    if "gust" not in reading.wanted.targets:
        return None
    if given := reading.feed.columns().get("gust"):
        return "gust" if given in (name, number) else None
    if get(message, "edition", int) == 1 and get(message, "table2Version", int) == _ALADIN_TABLE:
        return "gust" if name in _GUSTS else _ALADIN_GUSTS.get(number)
    return "gust" if name in _GUSTS else _GUST_NUMBERS.get(number)


def _period(message: Any) -> timedelta | None:
    if get(message, "stepType") == "instant":
        return None
    eccodes.codes_set(message, "stepUnits", "m")
    return (get(message, "endStep", int) - get(message, "startStep", int)) * MINUTE


def _number(message: Any) -> str:
    if get(message, "edition", int) == 1:
        return str(get(message, "indicatorOfParameter", int))
    return ".".join(
        str(get(message, key, int)) for key in ("discipline", "parameterCategory", "parameterNumber")
    )


def _quantity(reading: Reading, message: Any, name: str, number: str) -> str | None:
    if name in _QUANTITIES:
        return _QUANTITIES[name][0]
    # A local table need not keep WMO's numbers, but at a height above the ground they are hardly another's.
    if (
        name == "unknown"
        and number in _EDITION_1_NUMBERS
        and get(message, "typeOfLevel") == "heightAboveGround"
    ):
        reading.say(
            f"the local table {get(message, 'table2Version')} is taken to number the wind as WMO does"
        )
        return _EDITION_1_NUMBERS[number]
    return _NUMBERS.get(number)


def _level(message: Any, name: str) -> str:
    surface = get(message, "typeOfLevel")
    level = get(message, "level", float)
    height = _QUANTITIES[name][1] if name in _QUANTITIES else None
    if height or surface == "heightAboveGround":
        return level_name(height or level)
    return f"{level:g} hPa" if surface == "isobaricInhPa" else f"{surface} {level:g}"


def _statistic(message: Any, *, of_any_period: bool) -> str:
    of_members = _statistic_of_members(message)
    step = get(message, "stepType")
    if process := _OTHER_PROCESSES.get(get(message, "typeOfGeneratingProcess", int)):
        raise NotTheWind(process)
    if get(message, "significanceOfReferenceTime", int) == _VERIFYING_TIME and get(
        message, "forecastTime", int
    ):
        raise NotTheWind("dated by its verifying time, and not by its run")
    if step == "instant" or of_any_period:
        return of_members
    if step != "avg" or of_members == ENSEMBLE_SPREAD:
        raise NotTheWind(f'the "{step}" of a period')
    return MEDIAN if of_members == MEDIAN else TIME_MEAN


def _statistic_of_members(message: Any) -> str:
    if get(message, "edition", int) == 1:
        kind = get(message, "marsType")
        if kind in _OTHER_TYPES:
            raise NotTheWind(f'a product of the type "{kind}"')
        return _TYPES.get(kind, INSTANT)
    template = get(message, "productDefinitionTemplateNumber", int)
    if template in _DERIVED:
        derivation = get(message, "derivedForecast", int)
        if derivation not in _DERIVATIONS:
            raise NotTheWind(f"neither the members' mean nor their spread (derivedForecast {derivation})")
        return _DERIVATIONS[derivation]
    if template in _PERCENTILE and get(message, "percentileValue", int) == 50:
        return MEDIAN
    if template not in (*_PLAIN, *_MEMBER):
        raise NotTheWind(_OTHER_PRODUCTS.get(template, f"a product of template 4.{template}"))
    return INSTANT


def _member(message: Any) -> str:
    if get(message, "edition", int) == 1:
        is_member = get(message, "marsType") in ("cf", "pf")
    else:
        is_member = get(message, "productDefinitionTemplateNumber", int) in _MEMBER
    # Where perturbations come in pairs, the two share a number.
    sign = "-" if get(message, "typeOfEnsembleForecast", int) == _NEGATIVELY_PERTURBED else ""
    return f"{sign}{get(message, 'perturbationNumber', int)}" if is_member else ""
