"""The one error that is shown to users without a traceback, and help with its wording."""

from collections.abc import Iterable


class WindfixError(Exception):
    """A fault that the user can mend. The message names the place, the cause and the mend."""


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few names, for a message.

    >>> listed("abcd", most=2)
    'a, b and 2 more'
    """
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "issue"), counted(1200, "row")
    ('1 issue', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
