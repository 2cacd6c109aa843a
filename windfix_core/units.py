"""Units of speed, as people and programs spell them."""

import re

_START, _END = r"(?:(?<![a-z])|(?<=speed)|(?<=spd))", r"(?![a-z])"
_PER = r"(?:[ _]*(?:/|per)[ _]*|_)"
_INVERSE = r"[ .·*]?{}[ ^*]*[-−]1"
_METRE, _SECOND = r"m(?:et(?:er|re)s?)?", r"s(?:ec(?:ond)?s?)?"
# In "Anem_80m_S", the sensor is 80 m up, on the southern boom.
_NO_BOOM = r"(?!(?<=\d\d)m_s)"
# Each unit's name, size in m/s and spellings.
_UNITS = {
    "km/h": (
        1 / 3.6,
        rf"(?:km|kilomet(?:er|re)s?){_PER}h(?:r|our)?|(?:km|kilomet(?:er|re)s?){_INVERSE.format('h(?:r|our)?')}"
        r"|km?ph|kmh|(?:公里|千米)[/每]小?时",
    ),
    "mph": (0.44704, rf"mp/?h|mi(?:les?)?{_PER}h(?:r|our)?|英里[/每]小?时"),
    "knots": (1852 / 3600, r"kn|kts?|knots?|knoten|noeuds|nudos|(?<![调季环])节(?!点)|海里[/每]小?时"),
    "cm/s": (0.01, rf"cm{_PER}s(?:ec)?|cm{_INVERSE.format('s')}|厘米[/每]秒"),
    "dm/s": (0.1, rf"dm{_PER}s(?:ec)?"),
    "ft/s": (0.3048, rf"fps|f(?:ee)?t{_PER}s(?:ec(?:ond)?)?"),
    "m/s": (1.0, rf"{_NO_BOOM}{_METRE}{_PER}{_SECOND}|{_METRE}{_INVERSE.format(_SECOND)}|mps|ms|米[/每]秒"),
}
_TENTHS = r"(?:0?[.,]1|1/10|tenths?(?:[ _]of)?(?:[ _]a)?)[ _*x×]*"
_TIMES_TEN = r" ?[*x×] ?(?:10|0\.1)(?!\d)"
_SPELLINGS = "|".join(f"(?P<unit{number}>{unit[1]})" for number, unit in enumerate(_UNITS.values()))
SPEED_UNIT = re.compile(rf"(?P<a>{_TENTHS})?{_START}(?:{_SPELLINGS}){_END}(?P<b>{_TIMES_TEN})?", re.I)
# A lighter wind has no direction worth scoring (the WMO's convention).
MIN_SPEED_FOR_DIRECTION = 3.0
BEAUFORT = "beaufort"
"""In place of a unit, for a column of grades."""
CHOICES = 'm/s, knots, km/h, mph, cm/s, ft/s, or tenths such as "0.1 m/s"'


def units_in(text: str) -> list[str]:
    """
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
    if not SPEED_UNIT.fullmatch(text.strip()):
        raise ValueError(f'"{text}" is not a unit of speed: choose {CHOICES}')
    return units_in(text)[0]


def size_of(unit: str) -> float:
    """In m/s."""
    name = unit.removeprefix("0.1 ")
    return _UNITS[name][0] * (1 if name == unit else 0.1)
