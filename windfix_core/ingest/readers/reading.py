"""One file being read: what is asked of it, and what there is to say about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import WARNING_MARK, counted
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.stations import Station


class NoWind(WindfixError):
    """A sound file of other fields, as lie beside the wind in a model's folder."""


class OtherName(WindfixError):
    """A file whose name does not fit the pattern, such as the observations among the forecasts."""


class OutOfRoom(WindfixError):
    """The machine lacked memory or disk space. The file may be sound, so it is tried again."""


class BadRows(WindfixError):
    """A fault of some rows, which casts no doubt on the others."""

    def __init__(self, message: str, rows: Sequence[int]) -> None:
        super().__init__(message)
        self.rows = rows


def few_of(rows: int) -> int:
    """Return how many of so many rows may be bad. More than that point to a fault of the whole file.

    >>> few_of(1), few_of(4), few_of(20), few_of(1000)
    (0, 2, 3, 50)
    """
    return min(max(3, rows // 20), rows // 2)


@dataclass
class Wanted:
    """What a project reads from its files, besides the forecasts' wind."""

    predictors: Sequence[str] = ()
    targets: Sequence[str] = ("speed",)
    power_unit: str | None = None
    is_project: bool = False
    """Outside a project, the first file that states a unit of power decides it."""
    is_for_show: bool = False
    """Whether the rows are only shown, and nothing is corrected with them."""
    unasked: set[str] = field(default_factory=set)
    """The other targets that were seen in the files."""

    @property
    def takes_gusts_alone(self) -> bool:
        """Whether a forecast's row needs no wind. To be corrected, a gust does need it."""
        return self.is_for_show and "gust" in self.targets and "speed" not in self.targets


@dataclass
class Reading:
    path: Path
    kind: str
    """Either "forecasts" or "observations"."""
    feed: Feed
    stations: Mapping[str, Station] = field(default_factory=dict)
    wanted: Wanted = field(default_factory=Wanted)
    is_lenient: bool = False
    """Whether a few bad rows are left out, where they would else stop the file."""
    spellings: Mapping[str, str] = field(default_factory=dict)
    """For a station's tidy id, the spelling that the project already stores."""
    format_name: str = ""
    """The file's format, once that is known."""
    remarks: list[str] = field(default_factory=list)
    """How it was read, and what was assumed or left out."""
    doubts: list[str] = field(default_factory=list)
    """Those of the remarks that tell of wind that was passed over or is in doubt."""
    overruled: set[str] = field(default_factory=set)
    """The options that went against what the file or its format says."""
    from_name: set[str] = field(default_factory=set)
    """The columns that the file's name gave."""
    station_names: dict[str, str] = field(default_factory=dict)
    """What a table calls its stations, by their tidy ids."""
    left_out: list[BadRows] = field(default_factory=list)
    issue_times: set[datetime] = field(default_factory=set)
    """The issues that the file is for, noted early so that they are known even if it is refused."""

    @property
    def predictors(self) -> Sequence[str]:
        """The further columns that are wanted of this file."""
        return self.wanted.predictors if self.kind == "forecasts" else ()

    @property
    def needs_unit(self) -> bool:
        """Whether speeds must state a unit. An unknown service is as likely to give km/h or knots as m/s."""
        return self.format_name in ("json", "xml")

    def say(self, remark: str) -> None:
        """Add a remark on how the file was read."""
        if remark not in self.remarks:
            self.remarks.append(remark)

    def warn(self, remark: str) -> None:
        """Add a remark that must not be missed among the others."""
        self.say(f"{WARNING_MARK}{remark}")

    def doubt(self, remark: str) -> None:
        """Add a remark that `windfix status` shows too."""
        self.say(remark)
        if remark not in self.doubts:
            self.doubts.append(remark)

    def error(self, cause: str, fix: str, *, place: str = "") -> WindfixError:
        """Return an error that names the file."""
        return WindfixError(f"{self.path}{place}: {cause}.\n{fix}")

    def fault(self, bad: pd.Series, cells: pd.Series, cause: str, fix: str) -> BadRows:
        """Return an error for the first bad cell. `cells` is named, and indexed by row as the user counts."""
        faulty = cells[bad.to_numpy()]
        rows = faulty.index.unique().tolist()
        place = f", row {rows[0]}" + (f" (and {len(rows) - 1:,} more)" if rows[1:] else "")
        error = self.error(f'{cells.name} "{str(faulty.iloc[0])[:60]}" {cause}', fix, place=place)
        return BadRows(str(error), rows)

    def refuse(self, bad: pd.Series, cells: pd.Series, cause: str, fix: str) -> None:
        """Raise an error if any of the rows is bad."""
        if bad.any():
            raise self.fault(bad, cells, cause, fix)

    def refuse_all(self, bad: pd.Series, cells: pd.Series, cause: str, fix: str) -> None:
        """Raise the `fault` for the whole file, where one such row shows that the others would be misread."""
        if bad.any():
            raise WindfixError(str(self.fault(bad, cells, cause, fix)))

    def leave_out(self, fault: BadRows, *, of: int) -> None:
        """Note rows that the caller will drop, `of` so many. Raises the fault if they may not be dropped."""
        count = sum(len(each.rows) for each in [*self.left_out, fault])
        if not self.is_lenient or count > few_of(of):
            raise fault
        self.left_out.append(fault)

    def note_issues(self, times: pd.Series, sources: pd.Series | None = None) -> None:
        """Note which issues of its own source the file has."""
        own = times if sources is None else times[(sources == self.feed.source).to_numpy()]
        self.issue_times.update(time.to_pydatetime() for time in own.dropna().unique())

    def left_out_message(self) -> str:
        """Return a message on the rows that were left out, or an empty text."""
        if not self.left_out:
            return ""
        count = sum(len(fault.rows) for fault in self.left_out)
        first, *others = (str(fault).partition("\n")[0] for fault in self.left_out[:3])
        causes = [first, *(other.replace(f"{self.path}, ", "Also ") for other in others)]
        return f"{' '.join(causes)} Left out {counted(count, 'row')}, and read the rest."


def option(name: str, value: str = "") -> str:
    """Return an option as both the command line and the settings spell it.

    >>> option("issue_every", "24h")
    '--issue-every 24h (issue_every in windfix.toml)'
    """
    return f"{f'--{name} '.replace('_', '-')}{value}".strip() + f" ({name} in windfix.toml)"
