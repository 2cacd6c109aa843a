"""A grid's fields at the stations. Those of one wind may lie in several files."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats
from windfix_core.base.messages import listed
from windfix_core.base.settings.feed import parse_site
from windfix_core.base.tables import MEMBER
from windfix_core.ingest.readers.cells.values import MAX_SPEED
from windfix_core.ingest.readers.completion import complete
from windfix_core.ingest.readers.grid.statistics import INSTANT, MEDIAN, PREFERRED
from windfix_core.ingest.readers.grid.stencil import Stencil
from windfix_core.ingest.readers.reading import NoWind, Reading, option

WIND = ("u", "v", "speed", "direction")
GUST = ("gust", "gust_u", "gust_v")
USUAL_LEVEL = "10 m"
_POSSIBLE = {
    **dict.fromkeys(("u", "v", "gust_u", "gust_v"), (-MAX_SPEED, MAX_SPEED)),
    # Packing may put a calm a little under zero.
    "speed": (-0.5, MAX_SPEED),
    "gust": (-0.5, MAX_SPEED),
    "direction": (-180, 361),
}


@dataclass(frozen=True)
class Fields:
    table: pd.DataFrame
    """The tidy table's station and times, any member, a column for each field, and "turn" for a component."""
    level: str
    is_control_too: bool = False
    """Whether it is a single run that serves as the control, where its ensemble's other members come too."""

    def extent(self) -> dict[str, Any]:
        """Return enough to tell which other files belong with this one."""
        times = self.table.select_dtypes("datetimetz")
        spans = {name: [str(times[name].min()), str(times[name].max())] for name in times}
        has = sorted(self.table.select_dtypes("float").columns)
        members = {"members": sorted(self.table[MEMBER].unique())} if MEMBER in self.table else {}
        control = {"is_control_too": True} if self.is_control_too else {}
        return {"has": has, "level": self.level, "spans": spans, **members, **control}


def belong_together(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Return whether two files, by their extents, hold different parts of the same wind."""
    is_same_run = not set(one.get("members", [""])).isdisjoint(other.get("members", [""]))
    is_ensemble = any("is_control_too" in a and "members" in b for a, b in ((one, other), (other, one)))
    if not (is_ensemble or (is_same_run and one["has"] != other["has"])):
        return False
    spans = [(span, other["spans"][name]) for name, span in one["spans"].items()]
    return all(a[0] <= b[1] and b[0] <= a[1] for a, b in spans)


def level_name(metres: float) -> str:
    """Return the name of a level above the ground."""
    return f"{metres:g} m"


def no_wind(reading: Reading, where: str = "") -> NoWind:
    """Return the error for a file in which no wind was found."""
    doubts = "".join(f": {doubt}" for doubt in reading.doubts[:1])
    fix = f"If it has, name it with {option('column', 'speed=NAME')}, or u= and v=."
    return NoWind(f"{reading.path} has no wind{where}{doubts}.\n{fix}")


class Sampler:
    """Collects one file's fields at the stations."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        feed = reading.feed
        placed = {n: (s.latitude, s.longitude) for n, s in reading.stations.items() if s.latitude is not None}
        sites = dict(map(parse_site, feed.site)) if feed.site else placed
        if not sites:
            fix = f"Give {option('site', 'ID,LAT,LON')}, or a table of them with --stations."
            raise reading.error("it is a grid, and no station has coordinates", fix)
        self.names = np.array(list(sites), object)
        self.sites = np.array(list(sites.values()), float)
        self._levels = np.full(len(sites), "", object)
        self._parts: list[pd.DataFrame] = []

    def choose_levels(self, offered: Collection[str]) -> set[str]:
        """Return which of the levels that have wind must be read."""
        reading = self.reading
        height = self.reading.feed.height
        names = listed(sorted(offered), 12)
        metres = {level: float(level[:-2]) for level in offered if level.endswith(" m")}
        if not offered:
            return set()
        if height == "station" and metres:
            wanted = [getattr(reading.stations.get(name), "height", None) or 10 for name in self.names]
            self._levels[:] = [
                min(sorted(metres), key=lambda level: abs(metres[level] - each)) for each in wanted
            ]
        elif isinstance(height, float):
            if level_name(height) not in offered:
                raise NoWind(f"{reading.path} has no wind at {level_name(height)}, only at {names}.")
            self._levels[:] = level_name(height)
        elif USUAL_LEVEL in offered or len(offered) == 1:
            self._levels[:] = USUAL_LEVEL if USUAL_LEVEL in offered else next(iter(offered))
        else:
            raise reading.error(
                f"it has wind at {names}, but not at 10 m", f"Choose with {option('height', 'METRES')}."
            )
        chosen = set(self._levels)
        reading.say(
            f"the wind is at {listed(sorted(chosen))}"
            + (f", of {names}" if len(offered) > len(chosen) else "")
        )
        return chosen

    def checked(self, stencil: Stencil) -> Stencil:
        """Return the stencil for the chosen interpolation, after a check for sites outside the grid."""
        if (outside := np.isnan(stencil.weights).any(axis=1)).any():
            places = zip(self.names[outside], self.sites[outside], strict=True)
            names = listed(f"{name} ({north:g} N, {east:g} E)" for name, (north, east) in places)
            raise self.reading.error(
                f"outside the grid: station {names}", "Check its latitude and longitude, in that order."
            )
        method = self.reading.feed.interpolation or "bilinear"
        self.reading.say(f"interpolation is {method}")
        return stencil.nearest() if method == "nearest" else stencil

    def add(
        self,
        quantity: str,
        level: str,
        times: dict[str, Any],
        stencil: Stencil,
        corners: Floats,
        *,
        along_grid: bool,
        statistic: str = INSTANT,
        member: str = "",
    ) -> None:
        """Add one field, from its values at the stencil's nodes. Speeds are in m/s."""
        values: NDArray
        if quantity in _POSSIBLE:
            # A fill value that the file does not declare must not be averaged into a wind.
            least, most = _POSSIBLE[quantity]
            corners = np.where((corners >= least) & (corners <= most), corners, np.nan)
        if quantity == "direction":
            values = np.degrees(np.angle(stencil.mean(np.exp(1j * np.radians(corners))))) % 360
        else:
            values = stencil.mean(corners)
        part = {
            "station": self.names,
            **{name: pd.to_datetime(time, utc=True) for name, time in times.items()},
        }
        # A predictor has one column, whatever statistic it is. A gust's median must not replace the gust.
        part[statistic + quantity if quantity in WIND or statistic == MEDIAN else quantity] = values
        part[MEMBER] = member
        if quantity in ("u", "v"):
            part["turn"] = stencil.turn * along_grid
            if part["turn"].any():
                self.reading.say("winds along the grid are turned to true north")
        self._parts.append(pd.DataFrame(part)[(self._levels == level) | (quantity not in WIND)])

    def fields(self) -> Fields:
        """Return all the fields that were added."""
        if not self._parts:
            raise no_wind(self.reading)
        table = pd.concat(self._parts, ignore_index=True)
        if self.reading.kind != "forecasts" or not table[MEMBER].any():
            table = table.drop(columns=MEMBER)
        same = table.groupby(keys_of(table), sort=False)
        if (same.nunique().drop(columns="turn", errors="ignore") > 1).any(axis=None):
            fix = f"If their names differ, choose with {option('column', 'speed=NAME')}. Else keep one."
            raise self.reading.error("it has several differing fields for one time and height", fix)
        level = "station" if self.reading.feed.height == "station" else self._levels[0]
        return Fields(complete(self.reading, same.last().reset_index()), level)


def keys_of(table: pd.DataFrame) -> list[str]:
    """Return the columns that identify a row of fields."""
    return [name for name in ("station", "issue_time", "valid_time", "time", MEMBER) if name in table]


def has_wind(table: pd.DataFrame) -> pd.Series:
    """Return which rows, of fields or of a tidy table, have a speed or a component."""
    names = [statistic + quantity for statistic in PREFERRED for quantity in ("u", "v", "speed")]
    return table.filter(names).notna().any(axis="columns")
