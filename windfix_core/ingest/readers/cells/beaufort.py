"""Beaufort grades, with China's extension to 17, as speeds."""

import math
import re

from windfix_core.base.units import GRADE_BOUNDS
from windfix_core.ingest.readers.cells.words import plain

# Where each grade starts, in m/s, and where the last would be followed by another.
_STARTS = [0.0, *GRADE_BOUNDS, 61.3]
_GRADES = re.compile(
    r"(?P<limit><=|≤|<|小于)? ?(?P<first>\d\d?)(?:[.,]0+)?级?(?: ?[-~到至] ?(?P<last>\d\d?))? ?(?:级|bft)?",
    re.I,
)


def middle_of_grade(text: str) -> float:
    """Return the middle of a grade, or of a range of grades, in m/s. Anything else gives NaN.

    >>> [middle_of_grade(text) for text in ("8", "3-4级", "<3级", "7.5")]
    [18.95, 5.65, 1.65, nan]
    """
    if not (found := _GRADES.fullmatch(plain(text))):
        return math.nan
    first = int(found["first"])
    last = int(found["last"] or found["first"])
    if found["limit"]:
        first = 0
        last = last - (found["limit"] in ("<", "小于"))
    if not first <= last < len(_STARTS) - 1:
        return math.nan
    return round((_STARTS[first] + _STARTS[last + 1] - 0.1) / 2, 2)
