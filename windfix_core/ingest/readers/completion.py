"""Filling in the station and the issue time, where a file's rows do not have them."""

import math
from contextlib import suppress
from datetime import datetime, timedelta

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted
from windfix_core.base.tables import CASE, MEMBER, TARGETS
from windfix_core.base.times import parse_zone, show_duration, show_time, standard_time
from windfix_core.ingest.readers.cells.clock import to_times
from windfix_core.ingest.readers.cells.dates import parse_moment
from windfix_core.ingest.readers.file_names import date_in_name, fields_by_pattern, station_in_name
from windfix_core.ingest.readers.reading import Reading, option

_ENOUGH_ROWS = 20_000


def complete(
    reading: Reading, rows: pd.DataFrame, *, station: str | None = None, issue: str | None = None
) -> pd.DataFrame:
    """Return rows with the station, the source and the times that they lack.

    `station` and `issue` are what the file says outside its rows.
    """
    _require_one_series(reading, rows)
    in_name = fields_by_pattern(reading)
    given = reading.feed.station
    reading.from_name.update(in_name)
    if "station" not in rows:
        reading.from_name.update([] if given else ["station"])
        rows["station"] = given or in_name.get("station") or _guessed_station(reading, station)
    elif given and rows.station.nunique() == 1:
        rows["station"] = given
    elif given:
        reading.say("the option station is not used, as the file has several stations")
    if reading.kind == "observations":
        return rows.drop(columns="issue_time", errors="ignore").rename(columns={"valid_time": "time"})

    if MEMBER in in_name and MEMBER not in rows:
        rows[MEMBER] = in_name[MEMBER]
    stated = reading.feed.issue_time or in_name.get("issue_time")
    if "issue_time" not in rows:
        if "lead" in rows and "valid_time" in rows and not stated:
            rows["issue_time"] = rows.valid_time - rows.lead
        elif reading.feed.issue_every and "valid_time" in rows:
            rows["issue_time"] = _cut_into_issues(reading, rows.valid_time, reading.feed.issue_every)
            if reading.feed.issue_length:
                rows = _overlapping(reading, rows, reading.feed.issue_every, reading.feed.issue_length)
        else:
            reading.from_name.update([] if stated or issue else ["issue_time"])
            rows = _with_issue(reading, rows, stated or issue or date_in_name(reading))
    elif stated or reading.feed.issue_every:
        reading.say("the file's own issue times are used, not the option's")
    reading.note_issues(rows.issue_time, rows.get("source"))
    if "valid_time" not in rows:
        rows["valid_time"] = rows.issue_time + rows.lead
    early = rows.valid_time < rows.issue_time
    reading.refuse(early, rows.valid_time, "is before its issue_time", "Are the two columns swapped?")
    return rows.drop(columns="lead", errors="ignore")


def is_issue_given(reading: Reading) -> bool:
    """Return whether the options say which issue a file is for."""
    feed = reading.feed
    return bool(feed.issue_time or feed.issue_every or "{issue_time}" in (feed.name_pattern or ""))


def issues_of(reading: Reading) -> set[datetime]:
    """Return the issues that a refused file was for: by its rows, or else by the options or its name."""
    if reading.issue_times or reading.feed.issue_every:
        return reading.issue_times
    with suppress(WindfixError):
        stated = reading.feed.issue_time or fields_by_pattern(reading).get("issue_time")
        return {_time(reading, stated or date_in_name(reading)).to_pydatetime()}
    return set()


def _require_one_series(reading: Reading, rows: pd.DataFrame) -> None:
    """Refuse rows with many conflicts. They are masts, heights or members that no column tells apart."""
    distinct = rows.head(_ENOUGH_ROWS).drop_duplicates()
    keys = [name for name in ("source", *CASE, "lead", MEMBER) if name in rows]
    if not rows.columns.intersection(TARGETS).empty and distinct.duplicated(keys).mean() > 0.3:
        raise reading.error(
            "it has several rows for each time, and no column that is known to tell them apart",
            f"Name it with {option('column', 'station=NAME')}, issue_time=NAME or member=NAME, "
            "or set --height.",
        )


def _guessed_station(reading: Reading, noted: str | None) -> str:
    if not (station := noted or station_in_name(reading.path)):
        raise reading.error(
            "it names no station", f"Set {option('station', 'ID')}, or --column station=NAME."
        )
    origin = "" if noted else ", from the file's name"
    reading.say(f'the station is taken as "{station}"{origin}; else set station')
    return station


def _time(reading: Reading, text: str) -> pd.Timestamp:
    if not parse_moment(text, day_first=True):
        raise reading.error(f'the issue time "{text}" is not a time', "Write it like 2024-03-01T12:00Z.")
    return to_times(reading, pd.Series([text], name="the issue time"), None, []).iloc[0]


def _with_issue(reading: Reading, rows: pd.DataFrame, text: str) -> pd.DataFrame:
    issue = _time(reading, text)
    rows = rows.assign(issue_time=issue)
    if "valid_time" not in rows or not (past := rows.valid_time < issue).any():
        return rows
    if past.all():
        raise reading.error(
            f"all its times are before the issue time, {show_time(issue)}", f"Set {option('issue_time')}."
        )
    reading.say(f"left out {counted(past.sum(), 'row')} from before the issue time")
    return rows[~past]


def _cut_into_issues(reading: Reading, times: pd.Series, every: timedelta) -> pd.Series:
    """Return each time's issue. They count from midnight in standard time, to be the same all year."""
    origin = datetime(2001, 1, 1, tzinfo=standard_time(parse_zone(reading.feed.timezone or "UTC")))
    if reading.feed.issue_time:
        origin = _time(reading, reading.feed.issue_time)
    reading.say(f"the series is cut into an issue every {show_duration(every)}")
    return times - (times - origin) % every


def _overlapping(reading: Reading, rows: pd.DataFrame, every: timedelta, length: timedelta) -> pd.DataFrame:
    """Return a copy of each row for each issue that reaches it. No issue starts before the series does."""
    if length > every:
        reading.warn(
            f"each issue is {show_duration(length)} of one series, so its long leads are as good as its "
            "short ones. They look better than those of real forecasts"
        )
    first = min([rows.issue_time.min(), *reading.issue_times])
    copies = []
    for earlier in range(math.ceil(length / every)):
        issue = rows.issue_time - earlier * every
        is_reached = (issue >= first) & (rows.valid_time - issue < length)
        # A row with no time is kept, to be refused or left out like any other.
        copies.append(rows.assign(issue_time=issue)[(is_reached | issue.isna()).to_numpy()])
    return pd.concat(copies)
