"""Help with the wording of messages."""

from collections.abc import Iterable

WARNING_MARK = "Warning: "
"""It starts a remark that the user must not miss."""


def listed(names: Iterable[object], most: int = 6) -> str:
    """Return the first few names, for a message.

    >>> listed("abcd", most=2)
    'a, b and 2 more'
    """
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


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
