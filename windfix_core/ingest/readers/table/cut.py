"""Telling whether a text's last line was cut short, as by a full disk or a broken transfer."""

import re
from collections.abc import Sequence

from windfix_core.ingest.readers.table.sheet import Row

ROWS_TO_COMPARE = 50
# Fewer rows than this may share their form by chance.
_ENOUGH = 8


def is_cut(last: Row, before: Sequence[Row]) -> bool:
    """Return whether a row with no line break after it lacks what all those before it have.

    >>> is_cut(["A", "1"], [["A", "12.5"]] * 8), is_cut(["A", "1.5"], [["A", "12.5"]] * 8)
    (True, False)
    """
    if len(before) < 2 or not any(last):
        return False
    if len(last) < min(map(len, before)):
        # A total or a note at the end is short too, but it starts in another way.
        return any(_start(row[0]).startswith(_start(last[0])) for row in before)
    ends = [row[-1] for row in before]
    if len(before) < _ENOUGH or not all(re.search(r"\d", end) for end in ends):
        return False
    if not re.fullmatch(r"(?:[\d.,+-][\d.,:/ T+-]*)?", last[-1]):
        return False
    is_padded = any(re.match(r"0\d", end) for end in ends)
    if is_padded and len(last[-1]) < min(map(len, ends)):
        return True
    decimals = {_decimals(end) for end in ends}
    # Where the decimals vary, as with 3.25 and 3.2, only the lack of any is telling.
    least = min(decimals) if len(decimals) == 1 else min(*decimals, 1)
    return _decimals(last[-1]) < least or not last[-1]


def _start(cell: str) -> str:
    return re.sub(r"\d", "0", cell[:3])


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](\d*)$", cell)
    return len(found[1]) if found else 0
