"""Formats that are recognised but not read, so that a refusal can name them."""

import re
from typing import NamedTuple

from windfix_core.ingest.readers.reading import Reading


class _Unread(NamedTuple):
    sign: bytes
    """A pattern that such a file starts with."""
    fix: str


_AS_CSV = "Convert it to CSV."
_UNREAD = {
    "a web page (HTML)": _Unread(
        rb"(?is)(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*|<!--.*?-->\s*)?"
        rb"<(?:!doctype html|html|head|body|h1|title)\b",
        "If a download failed, fetch it again. If the page shows a table, save that as CSV.",
    ),
    "BUFR": _Unread(rb"(?s).{0,200}?BUFR...[\x02-\x04]", _AS_CSV),
    "TAF": _Unread(rb"(?s)(?!.*\b(?:METAR|SPECI)\b)[^,;]{0,200}?\b[A-Z]{4} +\d{6}Z +\d{4}/\d{4} ", _AS_CSV),
    "SYNOP": _Unread(rb"(?s)[^a-z]{0,200}?\b(?:AAXX\s+\d{5}|BBXX\s+\w+)\s+\d{5}\s", _AS_CSV),
    "IWXXM": _Unread(rb"(?s)\W*<.{0,1000}?icao\.int/iwxxm", "Fetch the reports as plain METAR."),
    "HDF4": _Unread(rb"\x0e\x03\x13\x01", "Convert it to NetCDF."),
    "a PDF document": _Unread(rb"%PDF-", _AS_CSV),
    "an image": _Unread(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*", "Move it elsewhere."),
    "an SQLite database": _Unread(rb"SQLite format 3", _AS_CSV),
    "an archive (7z, RAR, xz, Zstandard or tar)": _Unread(
        rb"(?s)7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[ \x00]", "Unpack it first."
    ),
}


def refuse_unread(reading: Reading, head: bytes) -> None:
    """Raise an error if a file's first bytes show one of these formats. A page's title says what failed."""
    for name, known in _UNREAD.items():
        if re.match(known.sign, head):
            title = re.search(r"(?i)<(?:title|h1)[^>]*>([^<]{1,100})<", head.decode(errors="replace"))
            titled = f' with the title "{" ".join(title[1].split())}"' if title else ""
            raise reading.error(f"it is {name}{titled}, which is not read", known.fix)
