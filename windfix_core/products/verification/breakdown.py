"""Every score of a set of cases, for raw and corrected alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from windfix_core.base.columns import DECILES, probability_column, warning_column
from windfix_core.base.locale import Locale
from windfix_core.base.units import MIN_SPEED_FOR_DIRECTION
from windfix_core.methods import scores
from windfix_core.products.verification.grades import direction_scores, grade_scores
from windfix_core.products.verification.intervals import intervals

_PLAIN = Locale()


@dataclass(frozen=True)
class Scores:
    label: str
    cases: int
    raw: dict[str, float]
    corrected: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    """Of the corrected forecast's scores."""
    spread: dict[str, float]
    """Of the cases that have deciles."""
    warnings: dict[float, "Warnings"]
    direction: dict[str, dict[str, float]]
    """Under "raw" and "corrected"."""
    direction_cases: int

    @classmethod
    def of(cls, label: str, cases: pd.DataFrame, limits: Sequence[float], locale: Locale = _PLAIN) -> Self:
        """Return the scores of some cases."""
        speeds = (cases.raw_speed, cases.speed)
        observed = cases.observed
        raw, corrected = (
            {s.__name__: s(speed, observed) for s in (scores.bias, scores.mae, scores.rmse, scores.r2)}
            | {"skill": scores.skill(speed, observed, reference=cases.raw_speed)}
            | ({} if locale.full else grade_scores(speed, observed))
            for speed in speeds
        )
        warnings = {
            limit: Warnings.of(rows, limit) for limit in limits if len(rows := warned_cases(cases, limit))
        }
        columns = {"raw": "raw_direction", "corrected": "direction"}
        winds = cases.reindex(columns=[*columns.values(), "observed_direction"])
        windy = winds[scores.settled(observed) >= MIN_SPEED_FOR_DIRECTION].dropna()
        direction = {
            name: direction_scores(windy[column], windy.observed_direction)
            for name, column in columns.items()
            if len(windy)
        }
        return cls(
            label,
            len(cases),
            raw,
            corrected,
            intervals(cases),
            _spread(cases),
            warnings,
            direction,
            len(windy),
        )


@dataclass(frozen=True)
class Warnings:
    """Each pair is raw, then corrected. The raw forecast warns when its speed reaches the limit."""

    cases: int
    counts: list[scores.Contingency]
    brier: list[float]

    @classmethod
    def of(cls, cases: pd.DataFrame, limit: float) -> Self:
        """Return how well the raw and the corrected forecast warned of a limit."""
        raw = scores.settled(cases.raw_speed) >= limit
        observed = cases.observed
        return cls(
            len(cases),
            [scores.contingency(each, observed, limit=limit) for each in (raw, cases[warning_column(limit)])],
            [scores.brier(each, observed, limit=limit) for each in (raw, cases[probability_column(limit)])],
        )


def warned_cases(cases: pd.DataFrame, limit: float) -> pd.DataFrame:
    """Return the cases that were issued with a probability for this limit."""
    column = probability_column(limit)
    return cases.dropna(subset=column) if column in cases else cases[:0]


def _spread(cases: pd.DataFrame) -> dict[str, float]:
    known = cases.reindex(columns=[*DECILES, "observed"]).dropna()
    if known.empty:
        return {}
    return {
        "cases": len(known),
        "pinball": scores.pinball(known[DECILES], known.observed),
        "coverage": scores.coverage(known[DECILES], known.observed),
        "below": (known.observed < known.q10).mean(),
        "above": (known.observed > known.q90).mean(),
        "width": (known.q90 - known.q10).mean(),
    }


def breakdowns(
    cases: pd.DataFrame, limits: Sequence[float], locale: Locale = _PLAIN
) -> dict[str, list[Scores]]:
    """Return the scores of each lead, station and month (of the valid time, in UTC).

    The station with the least skill comes first.
    """
    groups = {
        "lead": [(f"{lead:g}", rows) for lead, rows in cases.groupby("lead_hours")],
        "station": [(locale.station(name), rows) for name, rows in cases.groupby("station")],
        "month": list(cases.groupby(cases.valid_time.dt.tz_localize(None).dt.to_period("M"))),
    }
    found = {
        by: [Scores.of(str(label), rows, limits, locale) for label, rows in parts]
        for by, parts in groups.items()
    }
    found["station"].sort(key=lambda station: station.corrected["skill"])
    return found
