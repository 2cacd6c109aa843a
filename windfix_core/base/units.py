"""Units of speed and of power, as people and programs spell them."""

import re
from typing import Any

import numpy as np

_START = r"(?:(?<![a-z])|(?<=speed)|(?<=spd))"
_END = r"(?![a-z])"
_PER = r"(?:[ _]*(?:/|per)[ _]*|_)"
_METRE = r"m(?:et(?:er|re)s?)?"
_SECOND = r"s(?:ec(?:ond)?s?)?"
_HOUR = r"h(?:r|our)?s?"
# In "Anem_80m_S", the sensor is 80 m up, on the southern boom.
_NO_BOOM = r"(?!(?<=\d\d)m_s)"


def _rate(length: str, time: str) -> str:
    """Return the pattern of a length in a time, such as "km/h", "km per h" or "km h-1"."""
    return rf"(?:{length})(?:[ _.·*]?{time}[ ^*]*[-−]1|{_PER}{time})"


# Each unit's name, size in m/s and spellings.
_UNITS = {
    "km/h": (1 / 3.6, _rate(f"km|kilo{_METRE}", _HOUR) + "|km?ph|kmh|(?:公里|千米)[/每]小?时"),
    "mph": (0.44704, _rate("mi(?:les?)?", _HOUR) + "|mp/?h|英里[/每]小?时"),
    "knots": (
        1852 / 3600,
        _rate("nautical[ _]miles?|nmi(?:les?)?", _HOUR)
        + "|kn|kts?|knots?|knoten|noeuds|nudos|(?<![调季环])节(?!点)|海里[/每]小?时",
    ),
    "cm/s": (0.01, _rate(f"cm|centi{_METRE}", _SECOND) + "|厘米[/每]秒"),
    "dm/s": (0.1, _rate(f"dm|deci{_METRE}", _SECOND)),
    "ft/s": (0.3048, _rate("ft|feet|foot", _SECOND) + "|fps"),
    "m/s": (1.0, _NO_BOOM + _rate(_METRE, _SECOND) + "|mps|ms|米[/每]秒"),
}
_TENTHS = r"(?:0?[.,]1|1/10|tenths?(?:[ _]of)?(?:[ _]a)?)[ _*x×]*"
_TIMES_TEN = r" ?[*x×] ?(?:10|0\.1)(?!\d)"
_SPELLINGS = "|".join(f"(?P<unit{number}>{unit[1]})" for number, unit in enumerate(_UNITS.values()))
SPEED_UNIT = re.compile(rf"(?P<a>{_TENTHS})?{_START}(?:{_SPELLINGS}){_END}(?P<b>{_TIMES_TEN})?", re.I)
# A lighter wind has no direction worth scoring (the WMO's convention).
MIN_SPEED_FOR_DIRECTION = 3.0
GRADE_BOUNDS = [0.3, 1.6, 3.4, 5.5, 8.0, 10.8, 13.9, 17.2, 20.8, 24.5, 28.5, 32.7]
"""Where the wind grades start, from 1 on, in m/s. GB/T 28591 adds five to Beaufort's twelve."""
GRADE_BOUNDS += [37.0, 41.5, 46.2, 51.0, 56.1]
BEAUFORT = "beaufort"
"""In place of a unit, for a column of grades."""
CHOICES = 'm/s, knots, km/h, mph, cm/s, ft/s, or tenths such as "0.1 m/s"'


def units_in(text: str) -> list[str]:
    """Return the units of speed that a text names.

    >>> units_in("风速(0.1米/秒), wind_kt, FF [km h-1], items")
    ['0.1 m/s', 'knots', 'km/h']
    """
    return [
        ("0.1 " if found["a"] or found["b"] else "") + name
        for found in SPEED_UNIT.finditer(text)
        for number, name in enumerate(_UNITS)
        if found[f"unit{number}"]
    ]


def parse_unit(text: str) -> str:
    """Return the usual spelling of a unit of speed."""
    if not SPEED_UNIT.fullmatch(text.strip()):
        raise ValueError(f'"{text}" is not a unit of speed: choose {CHOICES}')
    return units_in(text)[0]


def size_of(unit: str) -> float:
    """Return a unit's size in m/s."""
    name = unit.removeprefix("0.1 ")
    return _UNITS[name][0] * (1 if name == unit else 0.1)


SHARE = "share"
PERCENT = "%"
# Each unit's size in kW, or None for a part of the capacity; and its spellings.
POWER_UNITS: dict[str, tuple[float | None, str]] = {
    "10 MW": (1e4, r"万(?:千瓦|kw)"),
    "GW": (1e6, r"gw|gigawatts?|吉瓦"),
    "MW": (1e3, r"mw|megawatts?|兆瓦"),
    "kW": (1.0, r"kw|kilowatts?|千瓦"),
    "W": (1e-3, r"(?<=[(\[/])w|watts?|瓦"),
    PERCENT: (None, r"%|percent|pct"),
    SHARE: (None, r"share|p\.?u\.?|(?:capacity|load)[ _]?factor|normali[sz]ed|标幺值?"),
}


def power_unit_in(text: str) -> str | None:
    """Return the unit of power that a text names, if any.

    >>> [power_unit_in(text) for text in ("实际功率(MW)", "ActivePower_kW", "Capacity factor", "Energy, kWh")]
    ['MW', 'kW', 'share', None]
    """
    found = (
        unit
        for unit, (_, spelling) in POWER_UNITS.items()
        if re.search(rf"(?:(?<![a-z])|(?<=power)|(?=[^a-z]))(?:{spelling})(?![a-z时])", text, re.I)
    )
    return next(found, None)


def parse_power_unit(text: str) -> str:
    """Return the usual spelling of a unit of power."""
    if text in POWER_UNITS:
        return text
    for unit, (_, spelling) in POWER_UNITS.items():
        if re.fullmatch(spelling, text.strip(), re.I):
            return unit
    raise ValueError(f'"{text}" is not a unit of power: choose {", ".join(POWER_UNITS)}')


def power_factor(unit: str, to: str) -> float | None:
    """Return the factor from one unit of power to another, or None if that takes the capacity.

    >>> power_factor("MW", "kW"), power_factor("%", "share"), power_factor("%", "kW")
    (1000.0, 0.01, None)
    """
    sizes = [POWER_UNITS[each][0] for each in (unit, to)]
    if sizes[0] and sizes[1]:
        return sizes[0] / sizes[1]
    return None if any(sizes) else 100.0 ** ((to == PERCENT) - (unit == PERCENT))


def parse_capacity(capacity: float | str) -> tuple[float, str | None]:
    """Return a capacity's number, and its unit if it has one.

    >>> parse_capacity("49.5 MW"), parse_capacity(2000)
    ((49.5, 'MW'), (2000.0, None))
    """
    number, _, unit = str(capacity).partition(" ")
    if not re.fullmatch(r"\d+\.?\d*(?:e[+-]?\d+)?", number) or not float(number):
        raise ValueError('must be a number above 0, or one with its unit, such as "49.5 MW"')
    if unit and not POWER_UNITS.get(unit, (None,))[0]:
        raise ValueError(f'"{unit}" is not a unit of capacity: choose W, kW, MW or GW')
    return float(number), unit or None


DELIVERED_DECIMALS = 4


def rounded(value: Any, decimals: int = 1) -> Any:
    """Return numbers as people are shown them: the delivered file's, rounded with halves going up.

    >>> float(rounded(10.7455)), float(rounded(10.75)), float(rounded(0.285, 2))
    (10.7, 10.8, 0.29)
    """
    delivered = np.round(np.asarray(value, float), DELIVERED_DECIMALS)
    # A half such as 0.285 is stored as a little less.
    return np.floor(delivered * 10**decimals + 0.5 + 1e-7) / 10**decimals


def in_percent(probability: float) -> int:
    """Return a probability as people are shown it.

    >>> in_percent(0.8149), in_percent(0.285)
    (81, 29)
    """
    return round(100 * rounded(probability, 2))
