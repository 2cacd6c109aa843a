"""What a column's name says: its role, unit, time zone and height."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from windfix_core.base.times import parse_zone
from windfix_core.base.units import BEAUFORT, SPEED_UNIT, units_in
from windfix_core.ingest.readers.cells import vocabulary

COLOUR_CODE = re.compile(r"\x1b(?:\[[\d;]*[mK]|\(B)")
"""What a text keeps of a terminal's colours, if it was saved from one."""
VAGUE = 3
"""The rank of a speed that is known only by its unit, or as "wind"."""
LOCAL = "local"
"""In place of a zone, where a name says only that the times are not UTC."""


@dataclass(frozen=True)
class Meaning:
    role: str | None
    rank: int
    """Of several columns for one role, the lowest is taken."""
    words: str
    unit: str | None
    zone: str | None
    height: float | None
    side: str | None
    """Where the name says so, "forecasts" or "observations"."""


def plain(text: str) -> str:
    """Return a text without full-width letters, odd spaces and the like."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").split())


def words_of(text: str) -> str:
    """Return a name as lower-case words with single spaces between them.

    >>> words_of("Spd80mN_Avg"), words_of("轮毂高度风速")
    ('spd 80 m n avg', '轮毂高度风速')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\d.])(?=\d)|(?<=\d)(?=[^\d.])", " ", text)
    return " ".join(re.sub(r"[\W_]+", " ", spaced).lower().split())


def stated_units(text: str) -> list[str]:
    """Return the units of speed in a text. Beaufort is also a place, so it counts only where it stands alone.

    >>> [stated_units(text) for text in ("in knots", "[Bft]", "Unit: Beaufort", "Wind at Beaufort")]
    [['knots'], ['beaufort'], ['beaufort'], []]
    """
    return [BEAUFORT] if vocabulary.GRADE_AS_UNIT.fullmatch(words_of(text)) else units_in(text)


def zone_in(text: str) -> str | None:
    """Return the zone that a text speaks of, if any.

    >>> zone_in("时间(北京时)"), zone_in("time_utc"), zone_in("Date (UTC+1)"), zone_in("Time (LST)")
    ('+08:00', 'UTC', 'UTC+1', 'local')
    """
    found = {(each.lastgroup or "").removesuffix("_zh"): each[0] for each in vocabulary.ZONE.finditer(text)}
    zones = {
        "offset": found.get("offset", "").replace(" ", ""),
        "beijing": "+08:00",
        "local": LOCAL,
        "utc": "UTC",
    }
    return next((zone for kind, zone in zones.items() if kind in found), None)


def zone_named(text: str) -> str:
    """Return the zone that a cell or a note gives as such; `LOCAL` if it cannot be told."""
    try:
        parse_zone(text)
    except ValueError:
        return zone_in(text) or LOCAL
    return text


@lru_cache(4096)
def meaning_of(name: str) -> Meaning:
    """Return what a column's name says about its content.

    >>> meaning = meaning_of("100米风速（0.1m/s）")
    >>> meaning.role, meaning.height, meaning.unit
    ('speed', 100.0, '0.1 m/s')
    """
    name = plain(name)[:200]
    words = words_of(SPEED_UNIT.sub(" ", name))
    units = units_in(name)
    if not units and re.search(r"(?:速|speed|spd|ws) ?\(?(?:[*x×] ?10|扩大10倍)(?![\dm米])", name, re.I):
        units = ["0.1 m/s"]
    whole = words_of(vocabulary.ZONE.sub(" ", re.sub(r"[(\[【].*?[)\]】]|(?i:[ _]yyyy.*)", " ", name)))
    role, rank = _role(whole or words, words, has_unit=bool(units))
    height = re.search(r"(\d+\.\d+) ?(?:m(?![a-z])|米)", SPEED_UNIT.sub(" ", name))
    height = height or re.search(r"(\d+) (?:m|meters?|metres?)(?![a-z])|(\d+) 米|^[a-z ]+ (\d\d+)$", words)
    return Meaning(
        role,
        rank,
        words,
        unit=units[0] if units else vocabulary.KNOWN_UNITS.get(words),
        zone=zone_in(name),
        height=float(height[height.lastindex or 0]) if height else None,
        side=next((side for side, pattern in vocabulary.SIDES.items() if pattern.search(words)), None),
    )


def part_of_gust(words: str) -> str:
    """Return which component of a gust its name speaks of, or else "gust".

    >>> part_of_gust("x wind gust 10 m"), part_of_gust("gust v"), part_of_gust("wind gust")
    ('gust_u', 'gust_v', 'gust')
    """
    return next(
        (part for part, pattern in vocabulary.GUST_COMPONENTS.items() if pattern.search(words)), "gust"
    )


def _role(whole: str, words: str, *, has_unit: bool) -> tuple[str | None, int]:
    if whole in ("utc", "gmt", "北京时", "北京时间", "世界时"):
        return "time", 0
    for rank, (role, pattern) in enumerate(vocabulary.ROLE_WORDS):
        if pattern.fullmatch(whole):
            return role, rank
    if vocabulary.SPREAD_WORDS.fullmatch(whole):
        return "spread", 0
    if vocabulary.GRADE.search(words) and not vocabulary.NOT_THE_MEAN_WIND.search(
        vocabulary.GRADE.sub("", words)
    ):
        return "grade", 0
    if vocabulary.NOT_THE_MEAN_WIND.search(words):
        return "other", 0
    for role, pattern in vocabulary.WIND_WORDS.items():
        if pattern.search(words):
            return role, int(words != role) + bool(vocabulary.INSTANT_WORDS.search(words))
    return ("speed", VAGUE) if vocabulary.BARE_WIND.fullmatch(words) or has_unit else (None, 0)
