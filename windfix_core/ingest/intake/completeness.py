"""Whether an issue is all there, judged by the issues before it."""

from collections.abc import Mapping, Sequence
from statistics import median_high

import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.base.tables import MEMBER_COUNT, SPREAD

Shape = Mapping[str, int]
# One short issue among these does not lower the bar, and a lasting change does after two.
PRECEDENTS = 3
GUSTS = "gusts"


def shape_of(issue: pa.Table) -> Shape:
    """Return the counts by which an issue is compared with earlier ones."""
    shape = {
        "leads": pc.count_distinct(issue["valid_time"]).as_py(),
        "stations": pc.count_distinct(issue["station"]).as_py(),
        "rows": issue.num_rows,
    }
    if MEMBER_COUNT in issue.column_names and (most := pc.max(issue[MEMBER_COUNT]).as_py()):
        shape |= {"members": int(most), "members' values": int(pc.sum(issue[MEMBER_COUNT]).as_py())}
    elif SPREAD in issue.column_names and (spreads := pc.count(issue[SPREAD]).as_py()):
        shape["spreads"] = spreads
    if "gust" in issue.column_names:
        shape[GUSTS] = pc.count(issue["gust"]).as_py()
    return shape


def shortfall(shape: Shape, earlier: Sequence[Shape]) -> str:
    """Return what an issue lacks; nothing if it is complete.

    >>> shortfall({"leads": 12}, [{"leads": 37}, {"leads": 5}, {"leads": 37}])
    '12 of 37 leads'
    """
    for name in dict.fromkeys(name for other in earlier for name in other):
        count = shape.get(name, 0)
        usual = median_high(other.get(name, 0) for other in earlier)
        if count < usual:
            return f"{count} of {usual} {name}"
    return ""
