"""Keeping a station under the id that a project has stored, though today's readers would spell it better."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product

from windfix_core.ingest.readers.cells.ids import tidy_id
from windfix_core.ingest.readers.encodings import LEGACY_ENCODINGS

# Text in one of these encodings may have been stored as if it were in another.
_GUESSED_ENCODINGS = ["utf-8", "latin-1", *LEGACY_ENCODINGS]


def spellings_of(stored: Iterable[str]) -> dict[str, str]:
    """Return, for each tidy id, the first of the stored ids that it stands for."""
    names = list(stored)[::-1]
    misread = {text: name for name in names if not name.isascii() for text in _other_readings(name)}
    return misread | {tidy_id(name): name for name in names}


def _other_readings(name: str) -> Iterator[str]:
    """Yield the ids that a name's bytes may have meant, if their encoding was guessed wrongly.

    >>> "北京" in _other_readings("±±¾©")
    True
    """
    contents = {name.encode(taken, "replace") for taken in _GUESSED_ENCODINGS}
    for content, meant in product(contents, _GUESSED_ENCODINGS):
        if content.count(b"?") == name.count("?"):  # The encoding has all its characters.
            with suppress(UnicodeError):
                yield tidy_id(content.decode(meant))
