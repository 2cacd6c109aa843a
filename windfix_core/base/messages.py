"""Help with the wording of messages."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Self

from windfix_core.base.times import show_time

WARNING_MARK = "Warning: "
"""It starts a remark that the user must not miss."""
UNNAMED_SOURCE = "forecast"
"""The source of forecasts whose files name none."""


class Text(str):
    """An English message that keeps its facts, so that a `Locale` can give it in another language and zone.

    A fact may be a time, a `Wind`, a `StationId`, another Text, or a list of those.

    >>> Text("{station} is silent since {time}.", station="A", time=datetime(2024, 3, 1))
    'A is silent since 2024-03-01 00:00 UTC.'
    """

    template: str
    facts: Mapping[str, object]

    def __new__(cls, template: str = "", /, **facts: object) -> Self:
        shown = {name: _in_english(fact) for name, fact in facts.items()}
        text = super().__new__(cls, template.format(**shown) if facts else template)
        text.template = template
        text.facts = facts
        return text


class Wind(float):
    """A speed in m/s among a message's facts. Readers get it in their own unit."""


class StationId(str):
    """A station among a message's facts. Readers get its name too."""


def _in_english(fact: object) -> object:
    if isinstance(fact, list):
        return ", ".join(str(_in_english(each)) for each in fact)
    if isinstance(fact, datetime):
        return show_time(fact)
    return f"{fact:.2f} m/s" if isinstance(fact, Wind) else fact


def listed(names: Iterable[object], most: int = 6) -> Text:
    """Return the first few names, for a message.

    >>> listed("abcd", most=2)
    'a, b and 2 more'
    """
    names = list(names)
    if len(names) > most:
        return Text("{names} and {count} more", names=names[:most], count=len(names) - most)
    return Text("{names}", names=names)


def listed_stations(ids: Iterable[str], most: int = 6) -> Text:
    """Return the first few stations, for a message."""
    return listed(map(StationId, ids), most)


def sentences(*parts: Text) -> Text:
    """Return several messages as one. Empty ones are left out."""
    first, *others = [part for part in parts if part] or [Text()]
    return Text("{first} {others}", first=first, others=sentences(*others)) if others else first


def source_name(source: str) -> str:
    """Return a source's name for a message. Only windfix's own word for one that has none is translated."""
    return Text("forecast") if source == UNNAMED_SOURCE else source


def counted(number: int, noun: str) -> str:
    """Return a number with its noun.

    >>> counted(1, "issue"), counted(1200, "row")
    ('1 issue', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def install_advice(extra: str) -> str:
    """Return how to add an extra.

    windfix is not on PyPI, where its name would find nothing, or a stranger's.
    """
    return f'In windfix\'s clone, run: pip install -c constraints.txt ".[{extra}]"'
