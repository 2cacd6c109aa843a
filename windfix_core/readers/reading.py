"""One file being read: what is asked of it, and what there is to say about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from windfix_core.errors import WindfixError
from windfix_core.settings.feed import Feed
from windfix_core.settings.model import Station


class NoWind(WindfixError):
    """A sound file of other fields, as lie beside the wind in a model's folder."""


@dataclass
class Reading:
    path: Path
    kind: str
    """Either "forecasts" or "observations"."""
    feed: Feed
    stations: Mapping[str, Station] = field(default_factory=dict)
    predictors: Sequence[str] = ()
    remarks: list[str] = field(default_factory=list)
    """How it was read, and what was assumed or left out."""
    overruled: set[str] = field(default_factory=set)
    """The options that went against what the file or its format says."""
    from_name: set[str] = field(default_factory=set)
    """The columns that the file's name gave."""

    def say(self, remark: str) -> None:
        if remark not in self.remarks:
            self.remarks.append(remark)

    def error(self, cause: str, mend: str, *, place: str = "") -> WindfixError:
        return WindfixError(f"{self.path}{place}: {cause}.\n{mend}")

    def refuse(self, bad: pd.Series, cells: pd.Series, cause: str, mend: str) -> None:
        """Raise an error for the first bad cell. `cells` is named, and indexed by row as the user counts."""
        if bad.any():
            row, others = bad.to_numpy().argmax(), int(bad.sum()) - 1
            place = f", row {cells.index[row]}" + (f" (and {others:,} more)" if others else "")
            raise self.error(f'{cells.name} "{str(cells.iloc[row])[:60]}" {cause}', mend, place=place)


def option(name: str, value: str = "") -> str:
    """An option as both the command line and the settings spell it.

    >>> option("issue_every", "24h")
    '--issue-every 24h (issue_every in windfix.toml)'
    """
    return f"{f'--{name} '.replace('_', '-')}{value}".strip() + f" ({name} in windfix.toml)"
