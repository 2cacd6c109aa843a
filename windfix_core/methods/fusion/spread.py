"""How wrong the fused forecast may be, learned from its own past errors, which are all out of sample.

Its rows carry the members' fused forecast as `first_stage`, and their standard deviation as `disagreement`.
"""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windfix_core.base.arrays import Floats, Seconds, seconds, shortened
from windfix_core.base.columns import USUAL_TRIGGER, probability_column, warning_column, with_deciles
from windfix_core.base.settings.second_stage import SpreadSettings
from windfix_core.base.tables import CASE, SPREAD
from windfix_core.methods.features.inputs import SOURCE_PREFIX
from windfix_core.methods.fusion import distribution
from windfix_core.methods.fusion.distribution import NORMAL, Distribution
from windfix_core.methods.fusion.experience import Experience
from windfix_core.methods.fusion.guard import Guard
from windfix_core.methods.learning.corrector import Saved, TooFewLabels
from windfix_core.methods.learning.encoding import MIN_LABELS, Encoding, recency
from windfix_core.methods.learning.ridge import Ridge, rows_in_spell

LATELY = timedelta(days=6)
"""The errors of this period set the width for each issue."""
SPREAD_INPUTS = (
    *(*CASE, "raw_speed", "lead_days", "recent_error", "running_climate", "variation", "unsteadiness"),
    *("hour_", "month_", "heading_", "along_east", "along_north", "previous_issue", SOURCE_PREFIX, SPREAD),
)
"""What the names of the inputs that it reads start with."""
_CHANCE = 0.2
_PENALTY = 20.0
_STEPS = 2
# The situation may change the usual scale by a factor of up to e to this power.
_LARGEST_LOG_SCALE = 1.5
_MIN_SCALE = 0.05
# This many independent cases count as much as the normal shape that is assumed at first.
_SHAPE_PRIOR = 30
_OWN_SHAPE_PRIOR = 5
# The overall width forgets this many times sooner than the rest, to keep up with the seasons.
_RECENT_WIDTH_DECAY_FACTOR = 12
# The errors may have risen this many days ago.
_RISEN_SINCE = 8, 16, 24
# Recent errors are of short leads. Longer ones are wider by this share for each day.
_GROWTH = 0.1
# Until the errors span this long, the learned range is widened towards the plain one.
_ENOUGH_ERRORS = timedelta(days=8)
# Fewer issues seldom hold a strong wind, and the lowest trigger would then be learned.
_LEAST_ISSUES_FOR_TRIGGERS = 3
_WIDEST_ROUNDING = 1.0
_USUAL_SHARE = 0.7
# Under an upper bound, errors lean away from the nearer end. They get a shape at each of these shares of it.
_SHAPE_KNOTS = np.array([0, 0.04, 0.12, 0.25, 0.42, 0.6, 0.75, 0.88, 1])


class Spread(BaseModel):
    version: ClassVar[int] = 7
    raw_error: float | None = None
    """The raw forecast's RMSE, for a fallback row with no recent residual to go by."""
    scales: Ridge | None = None
    """The logarithm of each row's scale, over `usual_scale`."""
    usual_scale: float = 1.0
    shape: list[float] = NORMAL.tolist()
    top: float | None = None
    """The target's upper bound."""
    shapes: list[list[float]] = []
    """Under that, the shape at each of `_SHAPE_KNOTS`."""
    edges: dict[float, float] = {}
    """For each limit, the true speed from which an observation reaches it: 11.5 for 12 in whole numbers."""
    triggers: dict[float, float] = {}
    guard: Guard = Guard()
    experience: Experience = Experience()
    usual_sources: list[str] = []
    """The features of the secondary sources that nearly all past rows had."""
    trust: float = 1.0
    """How far the learned scales count against the plain ones. It is under 1 in the first days."""

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: SpreadSettings, *, seed: int) -> Self:
        examples = examples[examples.residual.notna()]
        if examples.empty:
            raise TooFewLabels("no error is known yet")
        plain = cls.untrained(settings, examples.observed.to_numpy())
        plain.raw_error = float(np.sqrt(np.mean(examples.residual**2)))
        plain.guard = Guard.learn(examples)
        shares = examples[_sources_in(examples)].notna().mean()
        plain.usual_sources = shares.index[shares >= _USUAL_SHARE].tolist()
        # A target with an upper bound has no values beyond those that were learned.
        if settings.top is None:
            plain.experience = Experience.learn(examples)
            plain.trust = _trust(examples["valid_time"][examples["first_stage"].notna()])
        return plain.with_scales(
            _situation(examples).assign(residual=examples.observed - examples.first_stage)
        )

    @classmethod
    def untrained(cls, settings: SpreadSettings, observed: Floats) -> Self:
        """Return a spread that knows only the target's bound and limits."""
        return cls(top=settings.top, edges={limit: _edge(limit, observed) for limit in settings.limits})

    def with_scales(self, rows: pd.DataFrame) -> Self:
        """Return it with learned scales.

        Each row holds a situation, its `speed` and the `residual` of that.
        """
        try:
            encoding = Encoding.learn(rows)
        except TooFewLabels:
            return self
        rows = encoding.labelled(rows)
        errors = rows.residual.to_numpy()
        weights = recency(rows)
        usual = max(np.average(np.abs(errors), weights=weights), _MIN_SCALE)
        # A gamma regression of the errors' size with a log link, by reweighted least squares.
        logs = np.zeros(len(rows))
        for _ in range(_STEPS):
            targets = logs + np.abs(errors) / (usual * np.exp(logs)) - 1
            scales = Ridge.fit(encoding, rows, targets[:, None], weights=weights, penalty=_PENALTY)
            logs = scales.predict(rows)[:, 0].clip(-_LARGEST_LOG_SCALE, _LARGEST_LOG_SCALE)
        scaled = errors / (usual * np.exp(logs))
        cases = weights.sum() / rows_in_spell(rows)
        shape = distribution.learn_shape(scaled, weights, trust=cases / (cases + _SHAPE_PRIOR))
        usual *= _level(np.abs(scaled) + _MIN_SCALE, weights, seconds(rows["valid_time"]))
        past = Distribution(rows["speed"].to_numpy(), usual * np.exp(logs), shape)
        triggers = {
            limit: distribution.learn_trigger(past.reaches(edge), weights)
            for limit, edge in self.edges.items()
            if rows["issue_time"].nunique() >= _LEAST_ISSUES_FOR_TRIGGERS
        }
        learned = {"scales": scales, "usual_scale": usual, "shape": shape.tolist(), "triggers": triggers}
        if self.top:
            nearness = distribution.shares_of(past.speed, self.top * _SHAPE_KNOTS).T
            in_cases = weights / rows_in_spell(rows)
            learned["shapes"] = [_own_shape(scaled, near * in_cases, shape).tolist() for near in nearness]
        return self.model_copy(update=learned)

    def around(self, speed: Floats, scale: Floats) -> Distribution:
        """Return the distribution with its shape, round these speeds and at these scales."""
        shape = np.array(self.shape)
        if self.top and self.shapes:
            shape = distribution.shares_of(speed, self.top * _SHAPE_KNOTS) @ self.shapes
        return Distribution(speed, scale, shape, self.top)

    def predict(self, inputs: pd.DataFrame) -> Floats:
        return self.scale_in(_situation(inputs))

    def scale_in(self, rows: pd.DataFrame) -> Floats:
        """Return each situation's scale; NaN for a fallback row or a new station."""
        if self.scales is None:
            return np.full(len(rows), np.nan)
        encoded = self.scales.encoding.encoded(rows)
        logs = self.scales.outputs(encoded)[:, 0].clip(-_LARGEST_LOG_SCALE, _LARGEST_LOG_SCALE)
        is_known = (encoded.station >= 0) & ~np.isnan(rows["speed"].to_numpy(float))
        return np.where(is_known, self.usual_scale * np.exp(logs), np.nan)

    def choices(self, inputs: pd.DataFrame, speed: Floats, *, widening: float = 1) -> list[Distribution]:
        """Return the learned distribution, and a plainer one for the rows at which that has no scale."""
        error = inputs["recent_error"].fillna(np.nan if self.raw_error is None else self.raw_error)
        scale = error.to_numpy(float).clip(min=_MIN_SCALE) * (1 + _GROWTH * inputs["lead_days"].to_numpy())
        learned_scale = widening * self.predict(inputs)
        if self.trust < 1:
            # The first errors are mostly of the first day ahead, and hardly show how they grow after it.
            later_days = (inputs["lead_days"].to_numpy() - 1).clip(min=0)
            learned_scale *= (1 + _GROWTH * later_days) ** (1 - self.trust)
            plain_over_learned = scale * distribution.NORMAL_WIDTH / (learned_scale * self.unit_width())
            learned_scale *= np.fmax(plain_over_learned, 1) ** (1 - self.trust)
        learned = self.around(speed, learned_scale)
        if self.usual_sources:
            learned = self._without_lost_sources(learned, inputs, error.to_numpy(float))
        return [learned, Distribution(speed, scale, NORMAL, self.top)]

    def _without_lost_sources(
        self, learned: Distribution, inputs: pd.DataFrame, error: Floats
    ) -> Distribution:
        """Return a wider distribution where a secondary source is missing, as the errors are then larger."""
        lost_share = inputs.reindex(columns=self.usual_sources).isna().mean(axis="columns")
        learned_error = learned.scale * self.unit_width() / distribution.NORMAL_WIDTH
        lost_variance = np.nan_to_num(error**2 - learned_error**2).clip(min=0)
        return learned.widened(lost_share.to_numpy(float) * np.sqrt(lost_variance))

    def columns(
        self, choices: Sequence[Distribution], triggers: Mapping[float, float | None], *, quantiles: int
    ) -> dict[str, Any]:
        """Return the export's quantiles and warnings, from each row's first choice that has a scale."""
        levels = with_deciles(quantiles)
        has_scale = [np.isfinite(c.scale) for c in choices]
        values = np.select(has_scale, [each.quantiles(list(levels.values())).T for each in choices], np.nan)
        chances = {
            limit: np.select(has_scale, [c.reaches(self.edges.get(limit, limit)) for c in choices], np.nan)
            for limit in triggers
        }
        return dict(zip(levels, shortened(values), strict=True)) | self._warnings(
            chances, choices[0].speed, triggers
        )

    def _warnings(
        self, chances: Mapping[float, Floats], speed: Floats, triggers: Mapping[float, float | None]
    ) -> dict[str, Any]:
        """Return the export's probability and warning for each limit. A trigger of None is learned."""
        chances = {limit: chances[limit].round(4) for limit in sorted(chances)}
        columns = {}
        warned = []
        for limit, chance in chances.items():
            # Before any error is known there is no probability, and the speed itself must serve.
            warned.append(np.where(np.isnan(chance), speed >= limit, chance >= self.trigger(limit, triggers)))
        is_set = any(triggers.values())
        for limit, warning in zip(chances, warned if is_set else distribution.nested(warned), strict=True):
            columns[probability_column(limit)] = chances[limit]
            columns[warning_column(limit)] = warning
        return columns

    def widening(self, examples: pd.DataFrame) -> float:
        """Return the factor on all scales that the errors of the last days call for."""
        errors = examples["observed"].to_numpy() - examples["first_stage"].to_numpy()
        sizes = np.abs(errors) / self.predict(examples)
        known = np.isfinite(sizes)
        if known.sum() < MIN_LABELS:
            return 1.0
        times = seconds(examples["valid_time"])[known]
        weights = 0.5 ** ((times.max() - times) / (LATELY.total_seconds() / 2))
        station = pd.factorize(examples["station"][known])[0]
        by_station = np.bincount(station, weights * sizes[known]) / np.bincount(station, weights)
        # The median, so that one failing sensor does not widen everyone's deciles.
        return beyond_chance(np.median(by_station))

    def unit_width(self) -> float:
        """Return the width from q10 to q90, at a scale of 1."""
        return float(np.ptp(np.interp([0.1, 0.9], distribution.SHAPE_LEVELS, self.shape)))

    def trigger(self, limit: float, triggers: Mapping[float, float | None]) -> float:
        """Return the probability from which a limit is warned of."""
        return triggers[limit] or self.triggers.get(limit, USUAL_TRIGGER)

    def save(self) -> Saved:
        return Saved({"spread.json": self.model_dump_json().encode()}, {})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls.model_validate_json(files["spread.json"])


def _trust(valid_times: pd.Series) -> float:
    """Return how far errors at these times can be relied on.

    A few days show only one kind of weather and the short leads, however many stations there are.
    """
    if valid_times.empty:
        return 1.0
    return min(((valid_times.max() - valid_times.min()) / _ENOUGH_ERRORS) ** 0.5, 1.0)


def _own_shape(errors: Floats, cases: Floats, usual: Floats) -> Floats:
    """Return the errors' quantiles, moved towards the usual ones while there are few cases."""
    if not cases.any():
        return usual
    own = np.quantile(errors, distribution.SHAPE_LEVELS, weights=cases, method="inverted_cdf")
    trust = cases.sum() / (cases.sum() + _OWN_SHAPE_PRIOR)
    return trust * own + (1 - trust) * usual


def _level(sizes: Floats, weights: Floats, times: Seconds) -> float:
    """Return the recent errors' size over their usual size. A clear rise is followed at once."""
    level = np.average(sizes, weights=weights**_RECENT_WIDTH_DECAY_FACTOR)
    for days in _RISEN_SINCE:
        is_new = times > times.max() - timedelta(days).total_seconds()
        if is_new.mean() < 0.5:
            before = np.average(sizes[~is_new], weights=weights[~is_new])
            if (rise := beyond_chance(sizes[is_new].mean() / before)) > 1:
                level = max(level, before * rise)
    return float(level / np.average(sizes, weights=weights))


def beyond_chance(ratio: float) -> float:
    """Return the part of a change in the errors' size that is believed.

    Weather alone moves it by a fifth. When errors shrink, the interval narrows by only half as much, because
    one that is too narrow does more harm.

    >>> [round(beyond_chance(ratio), 2) for ratio in (0.5, 0.9, 1.2, 1.4, 2.0)]
    [0.71, 1.0, 1.0, 1.23, 2.0]
    """
    change = abs(np.log(max(ratio, 0.1)))
    believed = np.clip(1.5 * (change - _CHANCE), 0, change)
    return float(np.exp(believed if ratio > 1 else -believed / 2))


def _sources_in(rows: pd.DataFrame) -> list[str]:
    """Return the names of the features that hold each secondary source's difference from the primary."""
    return [
        name
        for name in rows.columns.tolist()
        if name.startswith(SOURCE_PREFIX) and not name.endswith("_smoothed")
    ]


def _situation(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the features that make a forecast more or less sure, each with a spread of about 1."""

    def values(name: str) -> Floats:
        return rows[name].to_numpy(float)

    speed = values("first_stage").clip(min=0)
    raw = values("raw_speed")
    others = ["previous_issue", *_sources_in(rows)]
    ensembles = [name for name in rows.columns.tolist() if name.startswith(f"{SPREAD}:")]
    features = {
        "speed": speed,
        "speed_log": 2 * np.log1p(speed),
        "lead": 2 * np.sqrt(values("lead_days").clip(min=0)),
        "disagreement": 2 * np.log(values("disagreement") + 0.3),
        "correction": (speed - raw) / 2,
        "correction_size": np.sqrt(np.abs(speed - raw)),
        "error_lately": 2 * np.log(values("recent_error") + 0.2),
        "climate": np.log1p((values("running_climate") + raw).clip(min=0)),
        "variation": 2 * np.sqrt(values("variation")),
        "unsteadiness": np.sqrt(np.abs(values("unsteadiness"))),
        **{name: values(name) for name in ("hour_sin", "hour_cos", "month_sin", "month_cos")},
        **{name: values(name) / 2 for name in ("heading_east", "heading_north")},
        **{name: values(name) / (raw + 0.5) for name in ("along_east", "along_north")},
        **{name: np.sqrt(np.abs(values(name))) for name in others},
        **{f"log_{name}": 2 * np.log(values(name).clip(min=0) + 0.2) for name in ensembles},
    }
    return pd.DataFrame({**{name: rows[name].array for name in CASE}, **features}, rows.index)


def _edge(limit: float, observed: Floats) -> float:
    """Return the true speed from which an observation, which may be rounded, reaches a limit.

    >>> _edge(12, np.array([3.0, 11.0, 12.0])), _edge(12, np.array([3.0, 12.0]))
    (11.5, 12)
    """
    reached = observed.round(5) >= limit
    below = observed[~reached].max(initial=-np.inf)
    above = observed[reached].min(initial=np.inf)
    return float(below + above) / 2 if above - below <= _WIDEST_ROUNDING else limit
