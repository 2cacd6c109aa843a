"""Wind warnings as people read them: one spell for each station, limit and stretch of time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Self

import numpy as np
import pandas as pd

from windfix_core.fusion.distribution import probability_column, warning_column
from windfix_core.fusion.members import DOUBTED_ISSUE, UPDATED
from windfix_core.health.state import Health
from windfix_core.locale import Locale
from windfix_core.store.names import CORRECTED
from windfix_core.store.partitions import Partitions
from windfix_core.targets.target import Target
from windfix_core.times import HOUR, parse_time, to_iso
from windfix_core.verification.grades import grade

# Warned times this close are one spell, though a time between them is not warned.
_LONGEST_GAP = 3 * HOUR
_EARLIER_ISSUES = 3


@dataclass(frozen=True)
class Spell:
    station: str
    limit: float
    first: datetime
    last: datetime
    peak: float
    """The highest corrected speed. It may be below the limit, as warnings go by probability."""
    probability: float | None
    """The highest. None if the forecast was issued without this limit."""
    is_doubted: bool = False
    """Whether it rests on a doubted issue alone."""
    target: str = "speed"

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"first": to_iso(self.first), "last": to_iso(self.last)}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        times: dict[str, Any] = {name: parse_time(values[name]) for name in ("first", "last")}
        return cls(**values | times)

    def limit_in_words(self, locale: Locale) -> str:
        speed = locale.speed(self.limit)
        return speed if self.target == "speed" else locale.say("gusts of {speed}", speed=speed)

    def in_words(self, locale: Locale, *, with_zone: bool = False) -> str:
        text = locale.say(
            "{station}: {limit} (grade {grade}) or more, {first} to {last}, peak {peak}",
            station=self.station,
            limit=self.limit_in_words(locale),
            grade=grade(self.limit),
            first=locale.clock(self.first),
            last=locale.clock(self.last) + f" {locale.zone}" * with_zone,
            peak=locale.speed(self.peak),
        )
        if self.probability is not None:
            text += locale.say(", probability {percent}%", percent=round(100 * self.probability))
        return text + (locale.say(" (from a doubted issue)") if self.is_doubted else "")


def is_warned(forecast: pd.DataFrame, limit: float) -> pd.Series:
    """A row that was issued before this limit was set goes by its speed."""
    issued = forecast.get(warning_column(limit), pd.Series(np.nan, forecast.index))
    return issued.astype(float).fillna(1.0 * (forecast.speed >= limit)) > 0


def spells_in(forecast: pd.DataFrame, limits: Sequence[float], target: str = "speed") -> list[Spell]:
    """The worst first: the highest limit, then the highest probability. `forecast` has the chain's names."""
    spells = [spell for limit in limits for spell in _spells_of(forecast, limit, target)]
    return sorted(
        spells, key=lambda s: (-s.limit, -round(s.probability or 0, 2), -s.peak, s.first, s.station)
    )


def standing_spells(health: Health) -> list[Spell]:
    """Of the mean wind and of the gusts, the highest limit first."""
    spells = []
    for each in health.of_each_target():
        spells += _standing(each.table(CORRECTED), each.target, each.updates) if each.settings.warn_at else []
    return sorted(spells, key=lambda spell: -spell.limit)


def _standing(issued: Partitions, target: Target, updates: pd.DataFrame | None) -> list[Spell]:
    """Those of the newest forecast, and of earlier ones where it is doubted, or lacks a station or a time.

    So a broken feed cannot take a warning back. Nor can a broken sensor: `updates` only add to them.
    """
    if not issued.records:
        return []
    *earlier, newest = sorted(issued.records)
    believed = [key for key in earlier if not issued.records[key].facts.get("doubted")]
    rows = target.from_export(issued.frame(newest))
    doubted, rows = rows[rows.method == DOUBTED_ISSUE], rows[rows.method != DOUBTED_ISSUE]
    for key in reversed(believed[-_EARLIER_ISSUES:]):
        rows = _filled_from(target.from_export(issued.frame(key)), rows)
    newest_first = None if updates is None else updates[updates.method == UPDATED][::-1]
    rows = pd.concat([newest_first, rows[rows.valid_time >= newest], doubted], ignore_index=True)
    return spells_in(rows, target.settings.warn_at, target.name)


def _filled_from(older: pd.DataFrame, newer: pd.DataFrame) -> pd.DataFrame:
    """`newer`, with the older rows that lie outside each station's times in it."""
    covered = newer.groupby("station").valid_time.agg(["min", "max"]).reindex(older.station)
    is_covered = older.valid_time.between(covered["min"].array, covered["max"].array)
    return pd.concat([newer, older[~is_covered]], ignore_index=True)


def _spells_of(forecast: pd.DataFrame, limit: float, target: str) -> list[Spell]:
    warned = is_warned(forecast, limit)
    if not warned.any():
        return []
    rows = forecast[["station", "valid_time", "speed"]].assign(
        step=forecast.groupby("station").valid_time.rank(method="dense"),
        probability=forecast.get(probability_column(limit), np.nan),
        is_doubted=forecast.method == DOUBTED_ISSUE,
    )
    rows = rows[warned].sort_values(["station", "valid_time", "is_doubted"])
    rows = rows.drop_duplicates(["station", "valid_time"])
    after_lull = (rows.step.diff() > 1) & (rows.valid_time.diff() > _LONGEST_GAP)
    begins = after_lull | (rows.station != rows.station.shift())
    spells = rows.groupby(begins.cumsum()).agg(
        station=("station", "first"),
        first=("valid_time", "min"),
        last=("valid_time", "max"),
        peak=("speed", "max"),
        probability=("probability", "max"),
        is_doubted=("is_doubted", "all"),
    )
    return [
        Spell(
            row.station,
            limit,
            row.first.to_pydatetime(),
            row.last.to_pydatetime(),
            round(row.peak, 2),
            None if np.isnan(row.probability) else round(row.probability, 3),
            row.is_doubted,
            target,
        )
        for row in spells.itertuples()
    ]
