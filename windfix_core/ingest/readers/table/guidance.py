"""NOAA's MOS and NBM station bulletins, which have a row for each element and a column for each lead."""

import re
from datetime import datetime

from windfix_core.base.times import DAY, HOUR
from windfix_core.ingest.readers.reading import Reading

HEADING = r"(?m)^[^\w\n]*(\w{3,8})\s+[A-Z].{,30}GUIDANCE\s+(\d\d?/\d\d/\d{4}\s+\d{4})\sUTC"
_CELL_WIDTH = 3


def as_table(reading: Reading, text: str) -> str:
    """Return the wind of each station's block as CSV, in knots and tens of degrees."""
    rows = []
    _, *parts = re.split(HEADING, text)
    for station, start, block in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        issue = datetime.strptime(start, "%m/%d/%Y %H%M")
        lines = {line.split()[0]: line for line in block.split("\n") if line.split()}
        clock = lines.get("UTC") or lines.get("HR")
        if not (clock and "WSP" in lines):
            continue
        time = issue
        for hour in re.finditer(r"\d\d", clock):
            # Cells end under their hour, and may touch each other.
            lead, direction, speed, gust, other_gust = (
                lines.get(name, "")[: hour.end()][hour.end() - _CELL_WIDTH :].replace("|", "").strip()
                for name in ("FHR", "WDR", "WSP", "GST", "WGS")
            )
            time = _next_at(int(hour[0]), after=issue + int(lead) * HOUR - DAY / 2 if lead else time)
            gust = gust or other_gust.replace("NG", "")
            rows.append(f"{station},{issue}Z,{time}Z,{direction},{speed},{gust}")
    if not rows:
        raise reading.error(
            "it is a MOS or NBM bulletin with no row WSP of speeds", "Use MAV, MET, NBH or NBS."
        )
    return "\n".join(["station,issue_time,valid_time,direction (tens of degrees),speed,gust", *rows, ""])


def _next_at(hour: int, *, after: datetime) -> datetime:
    """Return the first time with an hour of the day after another time."""
    time = after.replace(hour=hour, minute=0)
    return time if time > after else time + DAY
