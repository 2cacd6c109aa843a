"""Every score of a set of cases, for raw and corrected alike.

Each score follows from sums over the cases, so an archive can be scored a part at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.columns import DECILES, probability_column, warning_column
from windfix_core.base.locale import Locale
from windfix_core.base.units import MIN_SPEED_FOR_DIRECTION
from windfix_core.methods import scores
from windfix_core.products.verification.grades import direction_scores, grade_scores
from windfix_core.products.verification.intervals import interval_terms, intervals_of_sums

Terms = dict[str, NDArray]
"""Some numbers for each case, by name."""
_PLAIN = Locale()
_SPEEDS = {"raw": "raw_speed", "corrected": "speed"}
_DIRECTIONS = {"raw": "raw_direction", "corrected": "direction"}
_GROUPINGS = ("lead", "station", "month")
_CASES = "cases"
_LONGEST_LEAD = "longest_lead"
# A smaller variance is what rounding leaves of none.
_LEAST_VARIANCE = 1e-8
_DECIMALS = 9


@dataclass(frozen=True)
class Warnings:
    """Each pair is raw, then corrected. The raw forecast warns when its speed reaches the limit."""

    cases: int
    counts: list[scores.Contingency]
    brier: list[float]
    """The Brier scores (Brier 1950)."""

    @classmethod
    def of(cls, cases: pd.DataFrame, limit: float) -> Self:
        """Return how well the raw and the corrected forecast warned of a limit."""
        return cls.of_sums({name: terms.sum() for name, terms in _warning_terms(cases, limit).items()})

    @classmethod
    def of_sums(cls, sums: Mapping[str, float]) -> Self:
        """Return the same from the sums of the cases' terms."""
        fields = scores.Contingency._fields
        return cls(
            int(sums[_CASES]),
            [scores.Contingency(*(int(sums[f"{side}_{name}"]) for name in fields)) for side in _SPEEDS],
            [float(sums[f"{side}_brier"] / sums[_CASES]) for side in _SPEEDS],
        )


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
    warnings: dict[float, Warnings]
    direction: dict[str, dict[str, float]]
    """Under "raw" and "corrected"."""
    direction_cases: int


class Tally:
    """The sums over all the cases that have been added, by lead, by station and by month."""

    def __init__(self, limits: Sequence[float], locale: Locale = _PLAIN) -> None:
        self._limits = limits
        self._locale = locale
        self._sums: dict[str, pd.DataFrame] = {}
        self._by_issue: dict[str, list[pd.DataFrame]] = {by: [] for by in _GROUPINGS}

    def add(self, cases: pd.DataFrame) -> Self:
        """Count some cases, and return itself. No issue may be in two calls."""
        terms = self._terms(cases)
        for_intervals = interval_terms(cases)
        lead = cases.valid_time - cases.issue_time
        groups = {
            "lead": cases.lead_hours,
            "station": cases.station,
            "month": cases.valid_time.dt.tz_localize(None).dt.to_period("M"),
        }
        for by, group in groups.items():
            sums = terms.groupby(group).sum()
            self._sums[by] = sums.add(self._sums[by], fill_value=0) if by in self._sums else sums
            keys = [group.rename("group"), cases.issue_time]
            by_issue = for_intervals.groupby(keys).sum()
            self._by_issue[by].append(by_issue.assign(**{_LONGEST_LEAD: lead.groupby(keys).max()}))
        return self

    def overall(self, label: str) -> Scores:
        """Return the scores of all the cases."""
        return self._scores(label, self._sums["month"].sum(), pd.concat(self._by_issue["month"]))

    def breakdowns(self) -> dict[str, list[Scores]]:
        """Return the scores of each lead, station and month (of the valid time, in UTC).

        The station with the least skill comes first.
        """
        labels: dict[str, Any] = {"lead": "{:g}".format, "station": self._locale.station, "month": str}
        found = {
            by: [
                self._scores(labels[by](group), self._sums[by].loc[group], by_issue)
                for group, by_issue in pd.concat(self._by_issue[by]).groupby("group")
            ]
            for by in _GROUPINGS
        }
        found["station"].sort(key=lambda station: station.corrected["skill"])
        return found

    def _terms(self, cases: pd.DataFrame) -> pd.DataFrame:
        """Return the numbers of each case, by topic and name. They are 0 where it does not count."""
        observed = cases.observed.to_numpy()
        topics = {"observed": {_CASES: np.ones(len(cases)), "mean": observed, "square": observed**2}}
        for side, column in _SPEEDS.items():
            error = cases[column].to_numpy() - observed
            topics[side] = {"bias": error, "mae": np.abs(error), "square": error**2}
            topics[side] |= {} if self._locale.full else grade_scores(cases[column], observed)
        topics["spread"] = _spread_terms(cases)
        topics |= _direction_terms(cases)
        topics |= {f"warnings {limit}": _warning_terms(cases, limit) for limit in self._limits}
        columns = {(topic, name): each for topic, terms in topics.items() for name, each in terms.items()}
        return pd.DataFrame(columns, cases.index, dtype=float)

    def _scores(self, label: str, sums: pd.Series, by_issue: pd.DataFrame) -> Scores:
        topics: dict[str, dict[str, float]] = {}
        # The order of the additions must not decide a tie between raw and corrected.
        for (topic, name), total in sums.round(_DECIMALS).items():
            topics.setdefault(topic, {})[name] = total
        count = topics["observed"][_CASES]
        observed = _means(topics["observed"], count)
        variance = observed["square"] - observed["mean"] ** 2
        errors = {side: _means(topics[side], count) for side in _SPEEDS}
        raw_rmse = np.sqrt(errors["raw"]["square"])
        for own in errors.values():
            square = own.pop("square")
            own["rmse"] = float(np.sqrt(square))
            own["r2"] = 1 - square / variance if variance > _LEAST_VARIANCE else np.nan
            own["skill"] = 1 - own["rmse"] / (raw_rmse or np.nan)
        with_deciles = topics["spread"][_CASES]
        windy = topics["raw direction"][_CASES]
        warned = {limit: topics[f"warnings {limit}"] for limit in self._limits}
        issue_sums = by_issue.drop(columns=_LONGEST_LEAD).groupby("issue_time").sum()
        return Scores(
            label,
            int(count),
            errors["raw"],
            errors["corrected"],
            intervals_of_sums(issue_sums, by_issue[_LONGEST_LEAD].max()),
            _means(topics["spread"], with_deciles) | {_CASES: int(with_deciles)} if with_deciles else {},
            {limit: Warnings.of_sums(own) for limit, own in warned.items() if own[_CASES]},
            {side: _means(topics[f"{side} direction"], windy) for side in _DIRECTIONS if windy},
            int(windy),
        )


def warned_cases(cases: pd.DataFrame, limit: float) -> pd.DataFrame:
    """Return the cases that were issued with a probability for this limit."""
    column = probability_column(limit)
    return cases.dropna(subset=column) if column in cases else cases[:0]


def _means(sums: Mapping[str, float], count: float) -> dict[str, float]:
    return {name: float(total / count) for name, total in sums.items() if name != _CASES}


def _only(is_counted: NDArray[np.bool_], terms: Terms) -> Terms:
    """Return terms that are 0 in the cases that do not count, with a term that counts the others."""
    return {_CASES: is_counted} | {name: np.where(is_counted, each, 0) for name, each in terms.items()}


def _spread_terms(cases: pd.DataFrame) -> Terms:
    deciles = cases.reindex(columns=DECILES).to_numpy(float)
    observed = cases.observed.to_numpy()
    is_below = observed < deciles[:, 0]
    is_above = observed > deciles[:, -1]
    terms = {
        "pinball": scores.pinball_losses(deciles, observed),
        "coverage": ~(is_below | is_above),
        "below": is_below,
        "above": is_above,
        "width": deciles[:, -1] - deciles[:, 0],
    }
    return _only(np.isfinite(deciles).all(axis=1), terms)


def _direction_terms(cases: pd.DataFrame) -> dict[str, Terms]:
    directions = cases.reindex(columns=[*_DIRECTIONS.values(), "observed_direction"])
    is_windy = scores.settled(cases.observed) >= MIN_SPEED_FOR_DIRECTION
    is_counted = is_windy & directions.notna().all(axis="columns").to_numpy()
    filled = directions.fillna(0)
    return {
        f"{side} direction": _only(is_counted, direction_scores(filled[column], filled.observed_direction))
        for side, column in _DIRECTIONS.items()
    }


def _warning_terms(cases: pd.DataFrame, limit: float) -> Terms:
    issued = cases.reindex(columns=[probability_column(limit), warning_column(limit)])
    probability = issued[probability_column(limit)].to_numpy(float)
    has_happened = scores.settled(cases.observed) >= limit
    raw = scores.settled(cases.raw_speed) >= limit
    sides = {"raw": (raw, raw), "corrected": (issued[warning_column(limit)].eq(True).to_numpy(), probability)}
    terms = {}
    for side, (is_warned, chance) in sides.items():
        terms[f"{side}_hits"] = is_warned & has_happened
        terms[f"{side}_misses"] = ~is_warned & has_happened
        terms[f"{side}_false_alarms"] = is_warned & ~has_happened
        terms[f"{side}_brier"] = (chance.astype(float) - has_happened) ** 2
    return _only(np.isfinite(probability), terms)
