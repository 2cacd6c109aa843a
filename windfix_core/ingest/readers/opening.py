"""Unpacking and decoding a file, within limits."""

import bz2
import gzip
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from windfix_core.base.messages import listed
from windfix_core.ingest.readers.cells.words import COLOUR_CODE
from windfix_core.ingest.readers.encodings import encoding_of
from windfix_core.ingest.readers.reading import BadRows, Reading, few_of, option

GIB = 2**30
MAX_FILE = 64 * GIB
MAX_UNPACKED = GIB
"""For text, workbooks, and whatever comes packed. MOSMIX for all of its stations is about two thirds."""
_BLOCK = 2**22
# Control characters, and what stands for bytes that could not be decoded.
_DAMAGE = re.compile("[\x00-\x08\udc80-\udcff]")
# A WMO bulletin stands between two control characters, of which the first has a line to itself.
_BULLETIN = re.compile("\x01 *\n")


def check_size(reading: Reading, size: int, limit: int, what: str = "it is") -> None:
    """Raise an error if a size is over its limit."""
    if size > limit:
        raise reading.error(f"{what} over the limit of {limit / GIB:g} GiB", "Split it into smaller files.")


def head_of(file: Path, size: int = 2**14) -> bytes:
    """Return a file's first bytes."""
    with file.open("rb") as content:
        return content.read(size)


@contextmanager
def unpacked(reading: Reading) -> Iterator[Path]:
    """Yield the file itself, or a passing copy of what is packed in it."""
    check_size(reading, reading.path.stat().st_size, MAX_FILE)
    packed = _open_packed(reading)
    if packed is None:
        yield reading.path
        return
    with packed, tempfile.TemporaryDirectory(prefix="windfix-") as folder:
        file = Path(folder, "unpacked")
        with file.open("wb") as copy:
            while block := packed.read(_BLOCK):
                check_size(reading, copy.tell() + len(block), MAX_UNPACKED, "unpacked, it is")
                copy.write(block)
        yield file


def _open_packed(reading: Reading) -> IO[bytes] | Any:
    head = head_of(reading.path, 10)
    if head.startswith(b"\x1f\x8b"):
        return gzip.open(reading.path)
    if re.match(rb"BZh\d1AY", head):
        return bz2.open(reading.path)
    if not head.startswith(b"PK"):
        return None
    with zipfile.ZipFile(reading.path) as archive:
        if is_workbook(reading, archive):
            return None
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        # DWD packs descriptions beside the values.
        names = [name for name in names if re.search(r"^produkt_|\.kml$", name)] or names
        if len(names) != 1:
            raise reading.error(f"it holds {len(names)} files ({listed(names, 3)})", "Unpack it first.")
        return archive.open(names[0])


def is_workbook(reading: Reading, archive: zipfile.ZipFile) -> bool:
    """Return whether a zip archive is a workbook."""
    # zipfile never gives more than an entry declares.
    check_size(reading, sum(each.file_size for each in archive.infolist()), MAX_UNPACKED, "unpacked, it is")
    return "[Content_Types].xml" in archive.namelist()


def read_text(reading: Reading, file: Path) -> str:
    """Return a file's text, with one kind of line break."""
    check_size(reading, file.stat().st_size, MAX_UNPACKED)
    content = file.read_bytes()
    encoding = encoding_of(reading, content)
    try:
        text = content.decode(encoding, "surrogateescape" if reading.is_lenient else "strict")
    except UnicodeError:
        raise reading.error(f"it is not {encoding} text", f"Set {option('encoding')}.") from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    text = COLOUR_CODE.sub("", text)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _BULLETIN.search(text[:100]):
        text = re.sub("[\x01\x03]", "", text)
    return _without_damaged_lines(reading, text) if _DAMAGE.search(text) else text


def _without_damaged_lines(reading: Reading, text: str) -> str:
    lines = text.split("\n")
    rows = [row for row, line in enumerate(lines, 1) if _DAMAGE.search(line)]
    if len(rows) > few_of(len(lines)) or rows[0] == 1:
        fix = f"Replace it, move it elsewhere, or set {option('encoding')}."
        raise reading.error("it is neither text nor a known format", fix)
    error = reading.error("it has damaged characters", "Fix or replace the file.", place=f", row {rows[0]}")
    reading.leave_out(BadRows(str(error), rows), of=len(lines))
    return "\n".join("" if _DAMAGE.search(line) else line for line in lines)
