"""Wind warnings as people read them: one spell for each station, limit and stretch of time."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Self

import numpy as np
import pandas as pd

from windfix_core.base.columns import DOUBTED_ISSUE
from windfix_core.base.locale import Locale
from windfix_core.base.times import HOUR, parse_time, to_iso
from windfix_core.base.units import DELIVERED_DECIMALS, in_percent
from windfix_core.products.verification.grades import grade
from windfix_core.products.warnings.evidence import warned_times
from windfix_core.targets import target_kind

# Warned times this close are one spell, though a time between them is not warned.
_LONGEST_GAP = 3 * HOUR


@dataclass(frozen=True)
class Spell:
    station: str
    limit: float
    first: datetime
    last: datetime
    peak: float
    """The highest corrected speed of any one time. It may be under the limit: warnings go by probability."""
    probability: float | None
    """The highest probability of any one time. It is None if the forecast was issued without this limit."""
    is_doubted: bool = False
    """Whether it rests on a doubted issue alone."""
    target: str = "speed"
    upper: float | None = None
    """The highest `q90`. It is None while a young project has no quantiles."""
    is_beyond_experience: bool = False
    """Whether the raw wind is stronger than the models have learned from."""
    period_peak: float = 0.0
    """The highest speed to expect in its whole period. People are shown the `period_` figures."""
    period_upper: float | None = None
    """The `q90` of that speed."""
    period_probability: float | None = None
    """The probability of reaching the limit at some time in its period."""

    def as_json(self) -> dict[str, Any]:
        """Return it as JSON's values, as the webhook and `status` give it."""
        return asdict(self) | {"first": to_iso(self.first), "last": to_iso(self.last)}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        """Return the spell that `as_json` gave."""
        times: dict[str, Any] = {name: parse_time(values[name]) for name in ("first", "last")}
        return cls(**values | times)

    def limit_in_words(self, locale: Locale) -> str:
        """Return its limit as people read it."""
        return locale.say(target_kind(self.target).limit_wording, speed=locale.speed(self.limit))

    def in_words(self, locale: Locale, *, with_zone: bool = False) -> str:
        """Return it as a line of a message."""
        text = locale.say(
            "{station}: {limit} (grade {grade}) or more, {first} to {last}, peak {peak}",
            station=locale.station(self.station),
            limit=self.limit_in_words(locale),
            grade=grade(self.limit),
            first=locale.clock(self.first),
            last=locale.clock(self.last) + (f" {locale.zone}" if with_zone else ""),
            peak=locale.speed(self.period_peak),
        )
        if self.is_beyond_experience and self.period_upper is not None:
            text += locale.say(", may reach {upper}", upper=locale.speed(self.period_upper))
        if self.period_probability is not None:
            text += locale.say(", probability {percent}%", percent=in_percent(self.period_probability))
        if self.is_beyond_experience:
            text += locale.say(" (unsure: stronger than the winds learned from)")
        if self.is_doubted:
            text += locale.say(" (from a doubted issue)")
        return text


def coming(spells: Sequence[Spell], now: datetime) -> list[Spell]:
    """Return the spells that have not run their time."""
    return [spell for spell in spells if spell.last >= now]


def spells_in(forecast: pd.DataFrame, limits: Sequence[float], target: str = "speed") -> list[Spell]:
    """Return the spells of one issue alone. `forecast` has the chain's column names."""
    return spells_of(warned_times(forecast, limits), target)


def spells_of(times: pd.DataFrame, target: str) -> list[Spell]:
    """Join warned times into spells. Their period's figures are as yet those of their worst time."""
    if times.empty:
        return []
    place = ["limit", "station", "valid_time"]
    rows = times.assign(is_doubted=times["method"] == DOUBTED_ISSUE).sort_values(place)
    # Where a believed row gives the same warning, a doubted one's figures are not shown.
    rows = rows[rows["is_doubted"] == rows.groupby(place)["is_doubted"].transform("all")]
    gap = rows.groupby(["limit", "station"])["valid_time"].diff()
    continues = (gap <= _LONGEST_GAP) | (gap <= rows["step"])
    table = rows.groupby((~continues).cumsum()).agg(
        station=("station", "first"),
        limit=("limit", "first"),
        first=("valid_time", "min"),
        last=("valid_time", "max"),
        peak=("speed", "max"),
        probability=("probability", "max"),
        is_doubted=("is_doubted", "all"),
        upper=("upper", "max"),
        is_beyond_experience=("is_beyond_experience", "any"),
    )
    spells = [
        Spell(
            station=row.station,
            limit=row.limit,
            first=row.first.to_pydatetime(),
            last=row.last.to_pydatetime(),
            peak=round(row.peak, 2),
            probability=_rounded(row.probability, 3),
            is_doubted=row.is_doubted,
            target=target,
            upper=_rounded(row.upper, 2),
            is_beyond_experience=row.is_beyond_experience,
            period_peak=round(row.peak, DELIVERED_DECIMALS),
            period_upper=_rounded(row.upper, DELIVERED_DECIMALS),
            period_probability=_rounded(row.probability, DELIVERED_DECIMALS),
        )
        for row in table.itertuples()
    ]
    return worst_first(spells)


def worst_first(spells: Iterable[Spell]) -> list[Spell]:
    """Return spells with the highest limit first, and then the highest probability."""

    def rank(spell: Spell) -> tuple[Any, ...]:
        percent = in_percent(spell.period_probability or 0)
        return -spell.limit, -percent, -spell.period_peak, spell.first, spell.station

    return sorted(spells, key=rank)


def _rounded(value: float, decimals: int) -> float | None:
    return None if np.isnan(value) else round(value, decimals)
