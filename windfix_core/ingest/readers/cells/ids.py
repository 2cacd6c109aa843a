"""The ids of stations and members, which files spell in several ways."""

import re
import unicodedata

from windfix_core.ingest.readers.cells.words import COLOUR_CODE, plain

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_FORMATTED_NUMBER = re.compile(r"[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*|\d[.,]\d+E\+\d+")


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
