"""The ids of stations and members, which files spell in several ways."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product

from windfix_core.ingest.readers.cells.words import COLOUR_CODE, plain

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_FORMATTED_NUMBER = re.compile(r"[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*|\d[.,]\d+E\+\d+")
# Text in one of these encodings may have been stored as if it were in another.
_GUESSED_ENCODINGS = ["gb18030", "cp1252", "latin-1", "cp949", "cp932", "cp950", "cp1251", "cp1250"]


def tidy_id(text: str) -> str:
    """Return an id without what only a program or a keyboard added. Leading zeros and letter case are meant.

    >>> [tidy_id(text) for text in ("12345.0", "North\\xa0Pier ", "５４５１１", "01049", "1.5", "北塔（2）")]
    ['12345', 'North Pier', '54511', '01049', '1.5', '北塔（2）']
    """
    visible = _INVISIBLE.sub("", COLOUR_CODE.sub("", text))
    text = " ".join(unicodedata.normalize("NFC", visible).split())
    if plain(text).isascii():
        text = plain(text)
    return re.sub(r"^(\d+)\.0+$", r"\1", text)


def is_formatted_number(name: str) -> bool:
    """Return whether an id looks like a number that a spreadsheet has given thousands marks or an exponent.

    >>> [is_formatted_number(name) for name in ("22,105", "7.25E+10", "22105", "1.5")]
    [True, True, False, False]
    """
    return bool(_FORMATTED_NUMBER.fullmatch(name))


def member_id(text: str) -> str:
    """Return an ensemble member's id, without leading zeros.

    >>> [member_id(text) for text in ("01", "1.0", "0", "control")]
    ['1', '1', '0', 'control']
    """
    return re.sub(r"^0+(?=\d+$)", "", tidy_id(text))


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
