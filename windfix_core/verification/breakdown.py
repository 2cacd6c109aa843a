"""Every score of a set of cases, for raw and corrected alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from windfix_core.verification import scores
from windfix_core.verification.grades import MIN_SPEED_FOR_DIRECTION, direction_scores, grade_scores
from windfix_core.verification.intervals import intervals


@dataclass(frozen=True)
class Scores:
    label: str
    cases: int
    raw: dict[str, float]
    corrected: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    """Of the corrected forecast's scores."""
    limits: dict[float, tuple[scores.Contingency, ...]]
    """Raw, then corrected."""
    direction: dict[str, float]

    @classmethod
    def of(cls, label: str, cases: pd.DataFrame, limits: Sequence[float]) -> Self:
        speeds, observed = (cases.raw_speed, cases.speed), cases.observed
        raw, corrected = (
            {s.__name__: s(speed, observed) for s in (scores.bias, scores.mae, scores.rmse, scores.r2)}
            | {"skill": scores.skill(speed, observed, reference=cases.raw_speed)}
            | grade_scores(speed, observed)
            for speed in speeds
        )
        counts = {
            limit: tuple(scores.contingency(speed, observed, limit=limit) for speed in speeds)
            for limit in limits
        }
        windy = cases[scores.settled(observed) >= MIN_SPEED_FOR_DIRECTION]
        windy = windy.dropna(subset=["direction", "observed_direction"])
        direction = direction_scores(windy.direction, windy.observed_direction) if len(windy) else {}
        direction = direction and direction | {"cases": len(windy)}
        return cls(label, len(cases), raw, corrected, intervals(cases), counts, direction)


def breakdowns(cases: pd.DataFrame, limits: Sequence[float]) -> dict[str, list[Scores]]:
    """The scores of each lead, station and month (of the valid time, in UTC)."""
    groups = {
        "lead": [(f"{lead:g}", rows) for lead, rows in cases.groupby("lead_hours")],
        "station": list(cases.groupby("station")),
        "month": list(cases.groupby(cases.valid_time.dt.tz_localize(None).dt.to_period("M"))),
    }
    return {
        by: [Scores.of(str(label), rows, limits) for label, rows in parts] for by, parts in groups.items()
    }
