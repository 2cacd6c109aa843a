"""What a file's name and folder say of its station and issue time."""

import re
from pathlib import Path

from windfix_core.ingest.readers.cells.dates import parse_moment
from windfix_core.ingest.readers.reading import OtherName, Reading, option

_DATE = (
    r"(?<!\d)(?:19|20)\d\d(?:年\d\d?月\d\d?日(?:\d\d?时)?"
    r"|[-_.]?[01]\d[-_.]?[0-3]\d(?:[-_T ./]?t?[0-2]\d(?:[-_:]?[0-5]\d){0,2})?(?:[Zz]|_?UTC|_?BJT)?(?!\d))"
)
_FIELDS = {
    "{station}": "(?P<station>[^/]+?)",
    "{issue_time}": f"(?P<issue_time>{_DATE})",
    "{member}": "(?P<member>[^/]+?)",
    "*": "[^/]*?",
}
_SUFFIXES = r"(?i)(?:\.(?:csv|tsv|txt|dat|xlsx?|parquet|pq|json|jsonl|xml|nc|gz|bz2|zip))+$"
_FILLER = (
    r"(?i)(?<![a-z])(?:obs(?:ervations?)?|forecasts?|fcst|wind|station|data)(?![a-z])"
    r"|观测|实测|实况|预报|风速|数据"
)


def fields_by_pattern(reading: Reading) -> dict[str, str]:
    """Return the fields that `name_pattern` finds in a file's name."""
    if not (pattern := reading.feed.name_pattern):
        return {}
    parts = [_FIELDS.get(part, re.escape(part)) for part in re.split(r"(\{\w+\}|\*)", pattern)]
    if not (found := re.search(f"(?:^|/){''.join(parts)}$", reading.path.as_posix())):
        raise OtherName(
            f'The name of {reading.path} does not fit "{pattern}". Change {option("name_pattern")}.'
        )
    return {
        name: _spelt_out(text) if name == "issue_time" else text for name, text in found.groupdict().items()
    }


def station_in_name(path: Path) -> str:
    """Return what is left of a file's name without its date and suffixes."""
    return re.sub(_FILLER, "", re.sub(_DATE, "", re.sub(_SUFFIXES, "", path.name))).strip(" _-.")


def date_in_name(reading: Reading) -> str:
    """Return the issue time that a file's name or its folders give, as text."""
    own = re.findall(_DATE, reading.path.name)
    folders = "/".join(reading.path.parent.parts[-2:])
    of_folder = re.findall(rf"({_DATE})[^/]*$", folders)
    # A folder for a run may hold a file for each day that the run covers.
    runs = [date for date in of_folder if len(_spelt_out(date)) >= len("2024030112")]
    dates = {_spelt_out(date): date for date in own + runs or of_folder}
    if len(dates) != 1 or not parse_moment(spelt := next(iter(dates))):
        raise reading.error(
            "its path has several dates"
            if len(dates) > 1
            else "it has no issue time, in a column or in its name",
            f"Set {option('issue_time', 'T')}, --name-pattern, --column, or --issue-every 24h.",
        )
    reading.say(
        f'the issue time is taken from "{dates[spelt]}" in its path; else set issue_time or issue_every'
    )
    # NCEP gives the day in the folder's name, and the run's hour in the file's.
    if (run := re.search(r"\bt(\d\d)z\b", reading.path.name)) and len(spelt) == len("20240301"):
        reading.say(f'the issue\'s hour is taken from "{run[0]}" in its path')
        return f"{spelt}{run[1]}Z"
    return spelt


def _spelt_out(date: str) -> str:
    if "年" in date:
        return date
    return re.sub(r"\D", "", date) + re.sub(r".*[\d_]", "", date).upper()
