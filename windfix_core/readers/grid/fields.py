"""A grid's fields at the stations, and joining them into winds. They may lie in several files."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.messages import listed
from windfix_core.readers.cells.values import MAX_SPEED
from windfix_core.readers.completion import complete
from windfix_core.readers.grid.stencil import Floats, Stencil
from windfix_core.readers.reading import NoWind, Reading, option
from windfix_core.readers.vectors import speed_and_direction
from windfix_core.settings.feed import parse_site

WIND = ("u", "v", "speed", "direction")
USUAL_LEVEL = "10 m"


@dataclass(frozen=True)
class Fields:
    table: pd.DataFrame
    """The tidy table's station and times, a column for each quantity, and "turn" for a component."""
    level: str

    def extent(self) -> dict[str, Any]:
        """Enough to tell which other files belong with this one."""
        times = self.table.select_dtypes("datetimetz")
        spans = {name: [str(times[name].min()), str(times[name].max())] for name in times}
        return {"has": sorted(self.table.select_dtypes("float").columns), "level": self.level, "spans": spans}


def belong_together(one: dict[str, Any], other: dict[str, Any]) -> bool:
    spans = [(span, other["spans"][name]) for name, span in one["spans"].items()]
    return one["has"] != other["has"] and all(a[0] <= b[1] and b[0] <= a[1] for a, b in spans)


def level_name(metres: float) -> str:
    return f"{metres:g} m"


class Sampler:
    """Collects one file's fields at the stations."""

    def __init__(self, reading: Reading) -> None:
        self.reading, feed = reading, reading.feed
        placed = {n: (s.latitude, s.longitude) for n, s in reading.stations.items() if s.latitude is not None}
        sites = dict(map(parse_site, feed.site)) if feed.site else placed
        if not sites:
            mend = f"Give {option('site', 'ID,LAT,LON')}, or a table of them with --stations."
            raise reading.error("it is a grid, and no station has coordinates", mend)
        self.names, self.sites = np.array(list(sites), object), np.array(list(sites.values()), float)
        self._levels = np.full(len(sites), "", object)
        self._parts: list[pd.DataFrame] = []

    def choose_levels(self, offered: Collection[str]) -> set[str]:
        """Which of the levels that have wind must be read."""
        reading, height, names = self.reading, self.reading.feed.height, listed(sorted(offered), 12)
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
            f"the wind is at {listed(sorted(chosen))}" + f", of {names}" * (len(offered) > len(chosen))
        )
        return chosen

    def checked(self, stencil: Stencil) -> Stencil:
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
    ) -> None:
        """One field, from its values at the stencil's nodes. Speeds are in m/s."""
        values: NDArray
        if quantity == "direction":
            values = np.degrees(np.angle(stencil.mean(np.exp(1j * np.radians(corners))))) % 360
        else:
            # A fill value that the file does not declare must not be averaged into a wind.
            values = stencil.mean(
                np.where((np.abs(corners) > MAX_SPEED) & (quantity in WIND), np.nan, corners)
            )
        part = {
            "station": self.names,
            **{name: pd.to_datetime(time, utc=True) for name, time in times.items()},
        }
        part[quantity] = values
        if quantity in ("u", "v"):
            part["turn"] = stencil.turn * along_grid
            if part["turn"].any():
                self.reading.say("winds along the grid are turned to true north")
        self._parts.append(pd.DataFrame(part)[(self._levels == level) | (quantity not in WIND)])

    def fields(self) -> Fields:
        if not self._parts:
            raise NoWind(f"{self.reading.path} has no wind.")
        table = pd.concat(self._parts, ignore_index=True)
        same = table.groupby(_keys(table), sort=False)
        if (same.nunique().drop(columns="turn", errors="ignore") > 1).any(axis=None):
            mend = "Keep one ensemble member or statistic in each file, or choose with --column speed=NAME."
            raise self.reading.error("it has several differing fields for one time and height", mend)
        level = "station" if self.reading.feed.height == "station" else self._levels[0]
        return Fields(complete(self.reading, same.last().reset_index()), level)


def _keys(table: pd.DataFrame) -> list[str]:
    return [name for name in ("station", "issue_time", "valid_time", "time") if name in table]


def join_fields(parts: Sequence[Fields]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows with a speed and a direction, and the rows that still lack a component. Later files win."""
    table = pd.concat(part.table for part in parts)
    table = table.groupby(_keys(table), sort=False).last().reset_index()
    table = table.assign(**{name: np.nan for name in (*WIND, "turn") if name not in table})
    cos, sin = np.cos(table.turn), np.sin(table.turn)
    speed, direction = speed_and_direction(table.u * cos - table.v * sin, table.u * sin + table.v * cos)
    table = table.assign(speed=speed.fillna(table.speed), direction=direction.fillna(table.direction))
    halves = table.speed.isna() & (table.u.isna() != table.v.isna())
    return table[~halves].assign(speed=table.speed.where(table.speed.between(0, MAX_SPEED))), table[halves]
