"""The power grid's E format: tags round each table, whose header starts with @ and whose rows with #.

In a wind farm's files a row is a numbered point. The header or the file's name gives the time.
"""

import re
from datetime import datetime

from windfix_core.base.messages import listed
from windfix_core.base.times import MINUTE
from windfix_core.ingest.readers.reading import Reading, option

_STEP = 15 * MINUTE
_TABLE = re.compile(r"(?ms)^<(\w+)(?:::([^\s>]+))?[^>\n]*>\s*\n@(.*?)\n(.*?)(?:^</|\Z)")
_MOMENT = r"(\d{4})-?(\d\d)-?(\d\d)(?:[_ T]?(\d\d):?(\d\d))?"
_TIME_NAME = re.compile(r"(?i)时间|时刻|time")
# Of several tables of power, the one that is scored comes first.
_PREFERRED = [r"_AP$", r"_V2P$", r"(?i)for?e?cast|nwp", r""]


def as_table(reading: Reading, text: str) -> str:
    """Return the text as a plain table. Numbered points get their station and their times."""
    tables = _TABLE.findall(text)
    chosen = next((each for sign in _PREFERRED for each in tables if re.search(sign, each[0])), None)
    if chosen:
        tag, station, header, body = chosen
        names = header.split()
        rows = [line[1:].split() for line in body.split("\n") if line.startswith("#")]
        place = next((place for place, name in enumerate(names) if _TIME_NAME.search(name)), 0)
        is_numbered = all(len(row) > place and re.fullmatch(r"\d{1,4}", row[place]) for row in rows)
        has_clock = any(re.search(r"\d:\d|\d-\d\d-\d|\d{8}", cell) for row in rows[:1] for cell in row)
        if rows and is_numbered and not has_clock:
            if len(tables) > 1:
                reading.say(f"of its {len(tables)} tables, {tag} is read")
            return _with_times(reading, text, station, names, rows, place, is_one_table=tag == "forecastdata")
    return re.sub(r"(?m)^[@#][ \t]*|^(?:<|//).*", "", text)


def _with_times(
    reading: Reading,
    text: str,
    station: str,
    names: list[str],
    rows: list[list[str]],
    place: int,
    *,
    is_one_table: bool,
) -> str:
    """Return a table whose column at `place` numbers the points, with their times in its place."""
    stated = _moment(rf"<!.*?time=\W?{_MOMENT}", text)
    start = stated or _moment(rf"(?<!\d){_MOMENT}(?!\d)", reading.path.name)
    if not start:
        raise reading.error(
            "its times are the numbers of points, and neither its header nor its name gives the day",
            "Put the day in its name, like FARM_20240301_0000_NWP.WPD.",
        )
    # The layout with one table states its first point's time. The others state the time before that.
    if stated and is_one_table:
        start -= _STEP
    made = min(_moment(rf"(?m)^// *{_MOMENT}", text) or start, start)
    reading.say(f"point 1 is taken as {start + _STEP:%Y-%m-%d %H:%M}, and the points as 15 minutes apart")
    _require_one_height(reading, names, rows)
    zone = "" if reading.feed.timezone else "+08:00"
    kept = [number for number in range(1, len(names)) if number != place]
    lines = ["\t".join(["station", "issue_time", "valid_time", *(names[number] for number in kept)])]
    for row in rows:
        if len(row) != len(names):
            raise reading.error(f"point {row[0]} has {len(row)} fields, not {len(names)}", "Is it cut short?")
        times = (f"{time:%Y-%m-%dT%H:%M}{zone}" for time in (made, start + int(row[place]) * _STEP))
        lines.append(
            "\t".join([station or reading.path.name.partition("_")[0], *times, *(row[each] for each in kept)])
        )
    return "\n".join([*lines, ""])


def _require_one_height(reading: Reading, names: list[str], rows: list[list[str]]) -> None:
    """Refuse rows at several heights unless one is chosen. Only the user knows that of the hubs."""
    heights = dict.fromkeys(
        cell for row in rows for name, cell in zip(names, row, strict=False) if name == "高度"
    )
    if len(heights) > 1 and not reading.feed.height:
        raise reading.error(
            f"it has the wind at {listed(heights, 20)} m",
            f"Choose the nearest to the hubs with {option('height')}.",
        )


def _moment(pattern: str, text: str) -> datetime | None:
    found = re.search(pattern, text)
    if not found:
        return None
    year, month, day, hour, minute = (int(part or 0) for part in found.groups())
    return datetime(year, month, day) + (60 * hour + minute) * MINUTE
