"""Values at the forecast's steps, from readings that are finer than those or off them."""

from math import gcd

import numpy as np
import pandas as pd

from windfix_core.base.arrays import HOUR_SECONDS, seconds
from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.settings.learning import Alignment
from windfix_core.base.tables import ALIGNED, AVAILABLE_SHARE
from windfix_core.base.times import SECOND
from windfix_core.methods.quality.readings import AVERAGED, GOOD

# No weather model gives a maximum over a longer time, though a feed may keep only one step of each day.
_LONGEST_MAXIMUM = 6 * HOUR_SECONDS
_OVER_A_STEP = ("mean_before", "max_before")


def align(readings: pd.DataFrame, cycle: Cycle, settings: Alignment) -> pd.DataFrame:
    """Return the judged readings, and after them a row of quality "aligned" for each step that needs one."""
    good = readings[readings["quality"] == GOOD] if settings.rule != "exact" else readings[:0]
    spacing = _spacing(cycle)
    # A mean or a maximum covers a whole step of the leads, even where other issues have leads within it.
    step = cycle.step // SECOND if settings.rule in _OVER_A_STEP else spacing
    time = seconds(good["time"])
    # Issues that move with summer time have their steps at other times in each season.
    firsts = sorted({int(issue.timestamp()) % spacing for issue in cycle.first_days()})
    phases = [phase for first in firsts for phase in range(first, step, spacing)]
    pasts = [(time - phase) % step for phase in phases]
    if good.empty or (settings.rule == "nearest" and not np.any(pasts)):
        return readings
    rows = pd.concat([_at_steps(good, past, step, settings) for past in pasts])
    if settings.rule != "nearest":
        readings = readings.assign(quality=readings["quality"].replace(GOOD, AVERAGED))
    rows = rows.sort_values(["station", "time"]).assign(quality=ALIGNED).reindex(columns=readings.columns)
    return pd.concat([readings, rows.astype(readings.dtypes)], ignore_index=True)


def _at_steps(good: pd.DataFrame, past: np.ndarray, step: int, settings: Alignment) -> pd.DataFrame:
    """Return a row for each step that needs one. `past` is each reading's time since a step, in seconds."""
    is_over_step = settings.rule in _OVER_A_STEP
    is_for_step_before = past == 0 if is_over_step else 2 * past <= step
    away = np.where(is_for_step_before, past, past - step)
    near = np.abs(away) <= (step if is_over_step else settings.within / SECOND)
    if settings.rule == "max_before":
        near &= np.abs(away) < _LONGEST_MAXIMUM
    # Of two that are equally near, the earlier: it is known sooner.
    rows = good.assign(
        time=good["time"].dt.floor("s") - away * pd.Timedelta(SECOND), away=np.abs(away + 0.25)
    )[near]
    if settings.rule == "nearest":
        rows = rows.sort_values("away", kind="stable").drop_duplicates(["station", "time"])
        return rows[rows.away > 0.5]
    return _means(rows) if settings.rule != "max_before" else _highest(rows)


def _spacing(cycle: Cycle) -> int:
    """Return the seconds between the valid times of all issues together. It is at most one step."""
    start = cycle.on_its_clock(cycle.start)
    offsets = [cycle.on_its_clock(time) - start for time in cycle.first_days()]
    return gcd(*(each // SECOND for each in (cycle.step, *offsets)))


def _highest(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the reading with the highest speed of each step."""
    return rows.sort_values("speed", kind="stable").drop_duplicates(["station", "time"], keep="last")


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each step's mean speed, and the direction of its mean vector."""
    angle = np.radians(rows.direction)
    parts = rows.assign(east=rows.speed * np.sin(angle), north=rows.speed * np.cos(angle))
    parts = parts.filter(["station", "time", "speed", "east", "north", AVAILABLE_SHARE])
    means = parts.groupby(["station", "time"], as_index=False).mean()
    direction = np.degrees(np.arctan2(means.east, means.north)) % 360
    return means.assign(direction=direction.where(np.hypot(means.east, means.north) > 0))
