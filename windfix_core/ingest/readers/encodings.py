"""Telling a text's encoding."""

import codecs
import re
import unicodedata
from itertools import islice

import chardet

from windfix_core.ingest.readers.cells.words import meaning_of
from windfix_core.ingest.readers.reading import Reading, option

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Each with its name for people.
LEGACY_ENCODINGS = {
    "gb18030": "GBK",
    "cp1252": "Latin-1",
    "cp949": "Korean CP949",
    "cp932": "Shift JIS",
    "big5hkscs": "Big5",
    "cp1251": "Cyrillic CP1251",
    "cp1250": "Central European CP1250",
}
# A table has little text to judge by. Another encoding must be clearly likelier than the usual two, or a
# station's name would change from file to file.
_WEIGHTS = {"gb18030": 1.5, "cp1252": 1.5, "cp949": 0.6, "cp1250": 0.4}
_LEAST_KOREAN_SYLLABLES = 5
_SAMPLE_LINES = 2000
# The second byte of a Chinese, Japanese or Korean character may look like an ASCII letter.
_WORD = re.compile(rb"[\x40-\xff]+")


def encoding_of(reading: Reading, content: bytes) -> str:
    """Return a text's encoding: by its mark, by the options, or by its bytes."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    return marked or reading.feed.encoding or _unicode(reading, content) or _legacy(reading, content)


def _unicode(reading: Reading, content: bytes) -> str | None:
    even = content[:2000:2].count(0)
    odd = content[1:2000:2].count(0)
    if max(even, odd) > len(content[:2000]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(content, "utf-8"):
        return _said(reading, "gb18030") if _is_gbk_that_passes_for_utf8(content) else "utf-8"
    foreign = re.sub(r"[\x00-\x7f]+", "", content.decode("utf-8", "replace"))
    if len(foreign) <= 3 * foreign.count("\ufffd"):
        return None
    if reading.is_lenient:
        return "utf-8"
    raise reading.error("it is UTF-8 text with damaged or cut characters", "Fix or replace the file.")


def _legacy(reading: Reading, content: bytes) -> str:
    """Return the encoding that spells the most known names of columns, and of those the likeliest."""
    sample = b" ".join(_foreign_words(content))
    guesses = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=LEGACY_ENCODINGS, compat_names=False
    )
    likelihood = {
        codecs.lookup(each["encoding"]).name: each["confidence"] for each in guesses if each["encoding"]
    }

    if not _may_be_korean(sample):
        likelihood["cp949"] = 0

    def evidence(encoding: str) -> tuple[int, float]:
        cells = re.split(r"[\s,;|:]+", sample[:2000].decode(encoding, "ignore"))
        known = {meaning_of(re.sub(r"[\x00-\x7f]", "", cell)).role for cell in cells}
        return len(known - {None, "row_number"}), likelihood.get(encoding, 0) * _WEIGHTS.get(encoding, 1)

    best = max(LEGACY_ENCODINGS, key=evidence)
    if not _decodes(content, best):
        if best == "cp1252":  # It leaves five bytes unused.
            best = "latin-1"
        elif not reading.is_lenient:
            raise reading.error("its encoding cannot be told, or it is damaged", f"Set {option('encoding')}.")
    return _said(reading, best)


def _said(reading: Reading, guess: str) -> str:
    """Return an encoding, and remark that it is a guess."""
    reading.say(f"the text is taken as {LEGACY_ENCODINGS.get(guess, 'Latin-1')}; else set encoding")
    return guess


def _is_gbk_that_passes_for_utf8(content: bytes) -> bool:
    """Return whether valid UTF-8 is a Chinese name in GBK. It then gives letters of several alphabets.

    About 3 in 100 names of two characters are valid UTF-8 by chance.

    >>> [_is_gbk_that_passes_for_utf8(each) for each in ("平潭".encode("gbk"), "«Сибай»".encode())]
    [True, False]
    """
    if content.isascii() or not _decodes(content, "gb2312"):
        return False
    words = set(re.findall(r"[^\x00-\x7f]+", content.decode()))
    has_only_two_bytes_each = all(len(word.encode()) == 2 * len(word) for word in words)
    return has_only_two_bytes_each and any(len(_alphabets_in(word)) > 1 for word in words)


def _alphabets_in(word: str) -> set[str]:
    """Return the first words of its letters' Unicode names, such as LATIN. Symbols belong to no alphabet."""
    letters = (each for each in word if not unicodedata.category(each).startswith(("P", "S", "N")))
    return {unicodedata.name(letter, "").partition(" ")[0] for letter in letters}


def _foreign_words(content: bytes) -> list[bytes]:
    """Return the first distinct words that are not ASCII.

    A table's numbers would drown them, and the guess would then depend on how many rows it has.
    """
    lines = islice((line for line in content.splitlines() if not line.isascii()), _SAMPLE_LINES)
    words = dict.fromkeys(_WORD.findall(b"\n".join(lines)))
    return [word for word in words if not word.isascii()]


def _may_be_korean(sample: bytes) -> bool:
    """Return whether a text has only the usual Korean syllables, and enough of them to judge by.

    Nearly any Chinese text is valid as Korean too, and a single name fits both equally well.
    """
    characters = set(re.findall(rb"[\x80-\xff].", sample))
    is_usual = all(re.fullmatch(rb"[\xa1-\xc8][\xa1-\xfe]", each) for each in characters)
    return is_usual and len(characters) >= _LEAST_KOREAN_SYLLABLES


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
