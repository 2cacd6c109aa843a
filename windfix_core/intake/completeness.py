"""Whether an issue is all there, judged by the issues before it."""

from collections.abc import Mapping, Sequence
from statistics import median_high

import pyarrow as pa
import pyarrow.compute as pc

Shape = Mapping[str, int]
# One short issue among these does not lower the bar, and a lasting change does after two.
PRECEDENTS = 3


def shape_of(issue: pa.Table) -> Shape:
    columns = {"leads": "valid_time", "stations": "station"}
    return {name: pc.count_distinct(issue[column]).as_py() for name, column in columns.items()} | {
        "rows": issue.num_rows
    }


def shortfall(shape: Shape, earlier: Sequence[Shape]) -> str:
    """What an issue lacks; nothing if it is complete.

    >>> shortfall({"leads": 12}, [{"leads": 37}, {"leads": 5}, {"leads": 37}])
    '12 of 37 leads'
    """
    for name, count in shape.items():
        if earlier and count < (usual := median_high(other[name] for other in earlier)):
            return f"{count} of {usual} {name}"
    return ""
