"""The main scores as a plain table, for programs."""

from collections.abc import Sequence

import pandas as pd

from windfix_core.base.columns import DECILES
from windfix_core.base.errors import WindfixError
from windfix_core.methods import scores
from windfix_core.products.verification.breakdown import Warnings, warned_cases
from windfix_core.targets.target import Target

GROUPINGS = ["lead_hours", "station", "month", "issue_time", "method"]
By = str | Sequence[str] | None


def scores_by(cases: pd.DataFrame, by: By, target: Target) -> pd.DataFrame:
    """Return a row of scores for each group of a target's cases, or with no `by` one row for all."""
    columns = [by] if isinstance(by, str) else list(by or ())
    for column in columns:
        if column not in GROUPINGS:
            raise WindfixError(f'Scores cannot be given by "{column}". Choose from {", ".join(GROUPINGS)}.')
    if cases.empty:
        raise WindfixError(target.about("No forecast has an observation yet, so there is nothing to score."))
    if "month" in columns:
        months = cases.valid_time.dt.tz_convert(None).dt.to_period("M")
        cases = cases.assign(month=months.astype("str"))
    groups = cases.groupby(columns) if columns else [((), cases)]
    return pd.DataFrame([dict(zip(columns, keys, strict=True)) | _row(rows, target) for keys, rows in groups])


def _row(cases: pd.DataFrame, target: Target) -> dict[str, float]:
    observed = cases["observed"].to_numpy()
    corrected = cases["speed"].to_numpy()
    raw = cases["raw_speed"].to_numpy()
    row: dict[str, float] = {"cases": len(cases)}
    for score in (scores.rmse, scores.mae, scores.bias):
        row[score.__name__] = target.in_scores(score(corrected, observed))
        row[f"raw_{score.__name__}"] = target.in_scores(score(raw, observed))
    row["skill"] = scores.skill(corrected, observed, reference=raw)
    known = cases.reindex(columns=[*DECILES, "observed"]).dropna()
    if len(known):
        row["pinball"] = target.in_scores(scores.pinball(known[DECILES], known["observed"]))
        row["coverage"] = scores.coverage(known[DECILES], known["observed"])
    for limit in target.settings.warn_at:
        if len(warned := warned_cases(cases, limit)):
            found = Warnings.of(warned, limit)
            raw_counts, counts = found.counts
            raw_brier, brier = found.brier
            row |= {f"csi_{limit:g}": counts.csi, f"raw_csi_{limit:g}": raw_counts.csi}
            row |= {f"brier_{limit:g}": brier, f"raw_brier_{limit:g}": raw_brier}
    return row
