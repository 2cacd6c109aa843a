"""Reading users' files. Nothing is written here, so bad input leaves the project as it was."""

import importlib.util
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.secrecy import without_secrets
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.stations import Station
from windfix_core.base.tables import TARGETS
from windfix_core.base.times import show_time
from windfix_core.engine.store.digests import digest_values
from windfix_core.ingest.downloads.replies import as_requested
from windfix_core.ingest.intake import unusable
from windfix_core.ingest.intake.file_list import Entry, FileList, ListedFile, problems_in
from windfix_core.ingest.intake.pending_rows import PendingRows, measured_in
from windfix_core.ingest.intake.remarks import Remarks
from windfix_core.ingest.readers.cells.values import MAX_SPEED
from windfix_core.ingest.readers.completion import issues_of
from windfix_core.ingest.readers.formats import finish, read_file, read_frame
from windfix_core.ingest.readers.grid.fields import USUAL_LEVEL, Fields, belong_together
from windfix_core.ingest.readers.grid.joining import WAITING_FOR, join_fields
from windfix_core.ingest.readers.grid.statistics import NAMED
from windfix_core.ingest.readers.reading import NoWind, OtherName, OutOfRoom, Reading, Wanted, option
from windfix_core.ingest.readers.table.frames import Frame


class StillBeingWritten(WindfixError):
    """It passes by itself, so nobody need be alerted."""


@dataclass
class FilePass:
    """One pass over the files of one kind."""

    kind: str
    feeds: Sequence[Feed]
    file_list: FileList
    source: str
    """For files that name none."""
    stations: Mapping[str, Station] = field(default_factory=dict)
    wanted: Wanted = field(default_factory=Wanted)
    is_lenient: bool = False
    """Whether a file's few bad rows are left out, as in a running project."""
    spellings: Mapping[str, str] = field(default_factory=dict)
    """For a station's tidy id, the spelling that the project already stores."""

    without_superseded: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    """Takes out what has been revised since a file was first read."""

    def __post_init__(self) -> None:
        self.rows = PendingRows(self.kind)
        self.withdrawn = PendingRows(self.kind)
        """What files gave under reader options that have since been changed."""
        self.overruled: set[str] = set()
        self.station_names: dict[str, str] = {}
        self._remarks = Remarks()
        self._without_wind: list[str] = []
        self._left_out: list[str] = []
        places = {name: (each.latitude, each.longitude, each.height) for name, each in self.stations.items()}
        self._for_grids = digest_values(places, bool(importlib.util.find_spec("eccodes")))

    def read(self, seen: Mapping[str, Entry]) -> "FilePass":
        """Read what differs from `seen`, oldest file first."""
        files = self.file_list.files(self.feeds, seen)
        asked = {id(feed): self._options_digest(feed) for feed in self.feeds}
        grids: dict[str, Fields] = {}
        for file in files:
            entry = self.file_list.entries[file.name]
            is_as_before = (
                entry.get("asked") == asked[id(file.feed)]
                and entry.get("grids", self._for_grids) == self._for_grids
                and "try_again" not in entry
            )
            if (file.is_new or not is_as_before) and (fields := self._read(file)):
                grids[file.name] = fields
        for feed in self.feeds if grids else ():
            self._join([file for file in files if file.feed is feed], grids)
        self._withdraw(files)
        return self

    def read_frame(self, frame: Frame) -> "FilePass":
        """Read a caller's frame in place of files, with the first feed's options. Any fault is an error."""
        reading = replace(self._reading(Path(self.kind), self.feeds[0]), is_lenient=False)
        self.rows.add(read_frame(reading, frame))
        if not self.rows:
            raise reading.error("no row has a usable value", "Check its columns and their unit.")
        if lost := sorted(reading.issue_times - self.rows.issues.get(reading.feed.source or "", set())):
            reading.warn(f"no row has a usable speed in the issue of {listed(map(show_time, lost), 3)}")
        self.overruled |= reading.overruled
        self.station_names |= reading.station_names
        self._remarks.add(self.kind, reading.remarks)
        return self

    def remarks(self) -> list[str]:
        """Return the lines that say how the files were read."""
        return self._remarks.lines() + self._left_out

    def possible_rows(self) -> pd.DataFrame:
        """Return all rows as one table, without the impossible speeds that are kept for quality control."""
        table = self.rows.table()
        table["speed"] = table.speed.where(table.speed.between(0, MAX_SPEED))
        measured = measured_in(table.columns, self.kind)
        measured += ["gust"] if self.wanted.takes_gusts_alone and "gust" in table else []
        return table.dropna(subset=measured, how="all", ignore_index=True)

    def require_rows(self) -> None:
        """Raise an error if a project has no rows to go on with."""
        if problems := problems_in(self.file_list.entries):
            raise WindfixError(problems[0])
        if self.file_list.unsettled:
            raise StillBeingWritten(
                f"{self.file_list.unsettled[0]} is still being written. Try again in a moment."
            )
        has_files = bool(self.file_list.entries)
        may_come_later = self.kind == "observations" and not has_files
        if self.rows or may_come_later:
            return
        cause = "no row has a usable speed" if has_files else "no file is there"
        fix = self._without_wind[-1] if self._without_wind else "Check the path and the files."
        if any(feed.is_fetched for feed in self.feeds) and not has_files:
            fix = "Nothing has been fetched yet. `windfix fetch --check` tries each service."
        paths = listed(without_secrets(feed.path) for feed in self.feeds)
        raise WindfixError(f"No {self.kind} in {paths}: {cause}. {fix}")

    def _options_digest(self, feed: Feed) -> str | None:
        wanted = self.wanted
        predictors = wanted.predictors if self.kind == "forecasts" else []
        others = [name for name in wanted.targets if name != "speed"]
        if others:
            return digest_values(feed.options(), predictors, wanted.targets, wanted.power_unit)
        return digest_values(feed.options(), predictors) if feed.options() or predictors else None

    def _reading(self, path: Path, feed: Feed) -> Reading:
        feed = feed.model_copy(update={"source": feed.source or self.source})
        return Reading(path, self.kind, feed, self.stations, self.wanted, self.is_lenient, self.spellings)

    def _read(self, file: ListedFile) -> Fields | None:
        """Keep a table's rows, or return a grid's fields to be joined with those of other files."""
        old = self.file_list.entries[file.name]
        reading = self._reading(file.path, file.feed)
        entry = {key: old[key] for key in ("stamp", "sha256")} | {"asked": self._options_digest(file.feed)}
        # Until other options have given rows, those in the store are of the old ones.
        entry["options"] = file.known.get("options")
        fields = None
        usable: set[datetime] = set()
        try:
            content = unusable.noting_usable(_content_of(reading), usable, reading.feed.source)
            content = (each if isinstance(each, Fields) else self._current(each, [file]) for each in content)
            fields = _keep_tables(content, self.rows)
            entry |= {"options": file.feed.options(), "left_out": reading.left_out_message()}
            entry["unusable"] = self._unusable(
                reading, reading.issue_times - usable, "no row has a usable speed"
            )
        except NoWind as reason:
            self._without_wind.append(str(reason))
            where = " at that height" if file.feed.height else ""
            reading.remarks[:] = [f"passed over, as it has no wind{where}", *reading.doubts]
            if reading.doubts:
                entry["unusable"] = self._unusable(reading, reading.issue_times, str(reason))
        except OtherName as reason:
            self._without_wind.append(str(reason))
            reading.doubt(f'passed over, as its name does not fit "{file.feed.name_pattern}"')
        except WindfixError as error:
            entry |= {"problem": str(error), "grids": self._for_grids}
            entry["try_again"] = isinstance(error, OutOfRoom)
            if self.kind == "forecasts":
                entry["unusable"] = self._unusable(reading, issues_of(reading), str(error))
            reading.remarks.clear()
            reading.doubts.clear()
        entry["doubts"] = reading.doubts
        if fields:
            entry |= {"fields": fields.extent(), "grids": self._for_grids}
        if reading.from_name:
            entry["named"] = file.path.name
        self.file_list.entries[file.name] = {key: value for key, value in entry.items() if value}
        self.overruled |= reading.overruled
        self.station_names |= reading.station_names
        self._remarks.add(file.name, reading.remarks)
        self._left_out += filter(None, [entry.get("left_out")])
        return fields

    def _current(self, rows: pd.DataFrame, files: Sequence[ListedFile]) -> pd.DataFrame:
        """Return the rows without revised values, if their files are only read again for a further column."""
        are_old = all(
            not file.is_new
            and "problem" not in file.known
            and file.known.get("options", {}) == file.feed.options()
            and file.known.get("grids", self._for_grids) == self._for_grids
            for file in files
        )
        return self.without_superseded(rows) if are_old and self.without_superseded else rows

    def _unusable(self, reading: Reading, issues: Set[datetime], cause: str) -> Entry | None:
        is_primary = self.kind == "forecasts" and reading.feed.source == self.source
        return unusable.record(reading, issues, cause) if issues and is_primary else None

    def _join(self, files: list[ListedFile], new: Mapping[str, Fields]) -> None:
        entries = self.file_list.entries
        files = self._at_one_level([file for file in files if "fields" in entries[file.name]], new)
        fresh = [entries[file.name]["fields"] for file in files if file.name in new]
        parts = []
        for file in files:
            if file.name in new:
                parts.append(new[file.name])
            elif any(belong_together(entries[file.name]["fields"], extent) for extent in fresh):
                parts += filter(None, [self._read(file)])
        if parts:
            reading = self._reading(files[-1].path, files[-1].feed)
            self.rows.add(
                [self._current(_winds(reading, parts), [file for file in files if file.name in new])]
            )
            self._remarks.add(without_secrets(files[-1].feed.path), reading.remarks)
            if reading.doubts:
                newest = entries[[file.name for file in files if file.name in new][-1]]
                newest["doubts"] = newest.get("doubts", []) + reading.doubts
            self._without_wind += [
                f"{remark.capitalize()}." for remark in reading.remarks if WAITING_FOR in remark
            ]

    def _at_one_level(self, files: list[ListedFile], new: Mapping[str, Fields]) -> list[ListedFile]:
        extents = {file.name: self.file_list.entries[file.name]["fields"] for file in files}
        levels = {name: extent["level"] for name, extent in extents.items()}
        named = {
            extent["level"]
            for extent in extents.values()
            if {f"{NAMED}speed", f"{NAMED}u"} & {*extent["has"]}
        }
        if len(named) == 1:
            return [file for file in files if levels[file.name] in {"", *named}]
        if len(found := set(levels.values()) - {""}) < 2:
            return files
        kept = {"", USUAL_LEVEL if USUAL_LEVEL in found else next(filter(None, levels.values()))}
        for file in files:
            if file.name in new and levels[file.name] not in kept:
                self._remarks.add(file.name, [f"passed over, as its wind is at {levels[file.name]}"])
                if USUAL_LEVEL not in found:
                    cause = f"{file.path}: the files have wind at {listed(sorted(found))}."
                    self.file_list.entries[file.name]["problem"] = f"{cause}\nChoose with {option('height')}."
        return [file for file in files if levels[file.name] in kept]

    def _withdraw(self, files: list[ListedFile]) -> None:
        parts = []
        for file in files:
            before = file.known.get("options", {})
            # Leaving a site out is no reason to doubt its past values.
            now = self.file_list.entries[file.name].get("options", {}) | {"site": before.get("site")}
            if file.known and now != {"site": None} | before:
                reading = self._reading(file.path, file.feed.with_options(before))
                with suppress(WindfixError):
                    if fields := _keep_tables(_content_of(reading), self.withdrawn):
                        parts.append((reading, fields))
        for source in {reading.feed.source for reading, _ in parts}:
            own = [part for part in parts if part[0].feed.source == source]
            self.withdrawn.add([_winds(own[0][0], [fields for _, fields in own])])


def read_all(
    kind: str, feeds: Sequence[Feed], source: str, values: Mapping[str, Any], *, is_for_show: bool = False
) -> FilePass:
    """Read files outside a project. `values` are those of its settings that say what to read."""
    found = first_pass(kind, feeds, source, values)
    found.wanted.is_for_show = is_for_show
    found.read({})
    found.require_rows()
    return found


def first_pass(kind: str, feeds: Sequence[Feed], source: str, values: Mapping[str, Any]) -> FilePass:
    """Return a pass outside a project, which has read nothing yet."""
    stations = {name: Station(**about) for name, about in values.get("stations", {}).items()}
    targets = [name for name in TARGETS if name in values.get("targets", ["speed"])]
    wanted = Wanted(values.get("predictors", ()), targets, values.get("power", {}).get("unit"))
    return FilePass(kind, feeds, FileList(Path.cwd()), source, stations, wanted)


def _content_of(reading: Reading) -> Iterator[pd.DataFrame | Fields]:
    if reading.feed.service:
        reading.feed, stations = as_requested(reading.path, reading.feed, reading.kind)
        reading.spellings = {**reading.spellings, **stations}
        reading.is_lenient = True  # The user cannot fix a service's bad row.
    return read_file(reading)


def _keep_tables(content: Iterator[pd.DataFrame | Fields], rows: PendingRows) -> Fields | None:
    """Add a file's tables to `rows`. Returns its grid, if it has one."""
    grids = []

    def tables() -> Iterator[pd.DataFrame]:
        for each in content:
            if isinstance(each, Fields):
                grids.append(each)
            else:
                yield each

    rows.add(tables())
    return grids[0] if grids else None


def _winds(reading: Reading, parts: Sequence[Fields]) -> pd.DataFrame:
    return finish(reading, join_fields(reading, parts))
