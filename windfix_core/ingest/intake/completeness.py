"""Whether an issue is all there, judged by the issues before it."""

from collections.abc import Collection, Mapping, Sequence
from statistics import median_high

import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.base.messages import Text
from windfix_core.base.tables import MEMBER_COUNT, SPREAD, TARGETS
from windfix_core.targets import in_weather_model

Shape = Mapping[str, int]
# One short issue among these does not lower the bar, and a lasting change does after two.
PRECEDENTS = 3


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
    for target in in_weather_model():
        if target.name in issue.column_names:
            shape[f"{target.name}s"] = pc.count(issue[target.name]).as_py()
    return shape


def needed_part(shape: Shape, targets: Collection[str]) -> Shape:
    """Return a shape without the counts of targets that a project does not correct."""
    needless = [f"{name}s" for name in TARGETS if name not in targets]
    return {name: count for name, count in shape.items() if name not in needless}


def shortfall(shape: Shape, earlier: Sequence[Shape]) -> str:
    """Return what an issue lacks; nothing if it is complete.

    >>> shortfall({"leads": 12}, [{"leads": 37}, {"leads": 5}, {"leads": 37}])
    '12 of 37 leads'
    """
    for name in dict.fromkeys(name for other in earlier for name in other):
        count = shape.get(name, 0)
        usual = median_high(other.get(name, 0) for other in earlier)
        if count < usual:
            return Text("{count} of {usual} {things}", count=count, usual=usual, things=Text(name))
    return ""
