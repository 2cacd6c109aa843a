"""Scoring the variants on the same cases, and saying which won."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted
from windfix_core.base.tables import CASE
from windfix_core.base.times import show_time
from windfix_core.chain.stages.joins import column_for
from windfix_core.methods.fusion.criteria import effect
from windfix_core.methods.quality.doubts import newest_doubts, scorable
from windfix_core.methods.scores import rmse
from windfix_core.products.verification.intervals import intervals
from windfix_core.products.verification.score_table import By, scores_by
from windfix_core.targets.availability import as_measured
from windfix_core.targets.target import Target
from windfix_core.workflows.compare.building import VariantChain
from windfix_core.workflows.compare.variants import CURRENT, Variant

RAW_VARIANT = "raw forecast"
_ANOMALY_COLUMNS = ["anomalies", "mae", "mre", "rmre", "signed_gain"]
_LEAD_RANGES = 6


@dataclass(frozen=True)
class Ranking:
    table: pd.DataFrame
    """Best first."""
    scope: str
    variants: Sequence[Variant]
    target: Target
    cases: Mapping[str, pd.DataFrame]
    """Each variant's forecasts for the cases that were scored, with `observed`, under the chain's names."""

    def scores(self, by: By) -> pd.DataFrame:
        """Return each variant's scores for each group of cases, with the best variant first."""
        ranked = [name for name in self.table.variant if name != RAW_VARIANT]
        tables = {name: scores_by(self.cases[name], by, self.target) for name in ranked}
        return pd.concat(tables, names=["variant"]).reset_index("variant").reset_index(drop=True)

    def verdict(self) -> str:
        """Return which variant has won, in words."""
        warning = "No variant beats the raw forecast. " if self.table.variant.iloc[0] == RAW_VARIANT else ""
        best = self._best()
        if best.difference >= 0:
            return f"{warning}The current settings are the best of these."
        doubt = "" if best.high < 0 else ", though its lead over the current settings may be chance"
        is_fallback = best.fallback_share > 0.5
        fallbacks = f" But {best.fallback_share:.0%} of its forecasts are fallbacks." if is_fallback else ""
        return f'{warning}The best is "{best.variant}"{doubt}.{fallbacks}'

    def csv(self) -> bytes:
        """Return the table as a CSV file's content."""
        return _as_csv(self.table)

    def by_lead_csv(self) -> bytes:
        """Return the scores by lead as a CSV file's content."""
        return _as_csv(self.scores("lead_hours"))

    def text(self) -> str:
        """Return the table and the verdict for a terminal."""
        table = self.table.set_index("variant").rename_axis(None)
        interval = [f"{low:+.3f} to {high:+.3f}" for low, high in zip(table.low, table.high, strict=True)]
        shown = {
            "RMSE": table.rmse.map("{:.3f}".format),
            "first 3 h": table.rmse_first_3h.map("{:.3f}".format),
            "change": table.difference.map("{:+.3f}".format),
            "95% interval": pd.Series(interval, table.index).where(table.low.notna(), "too few issues"),
            "fallback": table.fallback_share.map("{:.0%}".format),
            "CPU s": table.cpu_seconds.map("{:.0f}".format),
        }
        parts = [self.scope, pd.DataFrame(shown).to_string(), self._by_lead_text()]
        criteria = table[table.index.str.contains("anomaly.", regex=False)].reindex(columns=_ANOMALY_COLUMNS)
        if len(criteria):
            criteria = criteria.astype({"anomalies": int}).round(4)
            parts.append(criteria.set_axis(["N", "MAE", "MRE", "RMRE", "signed gain"], axis=1).to_string())
        return "\n\n".join([*parts, self.verdict() + self._how_to_select()])

    def _best(self) -> pd.Series:
        return self.table[self.table.variant != RAW_VARIANT].iloc[0]

    def _by_lead_text(self) -> str:
        """Return the RMSE in a few ranges of leads, as a terminal has no room for each."""
        shared = self.cases[CURRENT]
        forecasts = {name: cases.speed for name, cases in self.cases.items()} | {
            RAW_VARIANT: shared.raw_speed
        }
        leads = np.unique(shared.lead_hours)
        shown = {}
        for part in np.array_split(leads, min(_LEAD_RANGES, len(leads))):
            rows = shared.lead_hours.isin(part)
            label = f"{part[0]:g}" + (f"-{part[-1]:g}" if len(part) > 1 else "")
            errors = [rmse(forecasts[name][rows], shared.observed[rows]) for name in self.table.variant]
            shown[f"{label} h"] = [f"{self.target.in_scores(error):.3f}" for error in errors]
        return f"RMSE by lead:\n{pd.DataFrame(shown, self.table.variant.tolist()).to_string()}"

    def _how_to_select(self) -> str:
        best = self._best()
        if best.difference >= 0:
            return ""
        (winner,) = (variant for variant in self.variants if variant.name == best.variant)
        lines = f"set these in windfix.toml:\n\n{winner.toml()}"
        if "stations" in winner.changes:
            lines = f"remove the neighbours that [stations] names, and {lines}"
        if "groups" in winner.changes:
            lines = f"remove the groups that are listed, and {lines}"
        return f"\nTo select it, {lines}"


def _as_csv(table: pd.DataFrame) -> bytes:
    return table.round(5).to_csv(index=False, lineterminator="\n").encode()


def rank(
    variants: Sequence[Variant], chains: Mapping[str, VariantChain], issues: list[datetime], target: str
) -> Ranking:
    """Return the variants' ranking on the cases that all of them have."""
    current = _read(chains[CURRENT], target, names.CORRECTED, issues)
    labels = as_measured(_read(chains[CURRENT], target, names.LABELS, issues), "observed")
    doubts = newest_doubts(chains[CURRENT].store, target)
    scored = chains[CURRENT].calendars[target].target
    observed = column_for(current, scorable(labels, doubts, chains[CURRENT].settings.primary), "observed")
    first_lead = current.groupby("issue_time").lead_hours.transform("min")
    cases = current[CASE].assign(observed=observed, early=current.lead_hours < first_lead + 3)
    cases = cases.assign(current=current.speed, raw_speed=current.raw_speed).dropna(subset="observed")
    forecasts = {
        name: cases[[*CASE, "observed"]].merge(_read(chain, target, names.CORRECTED, issues), "left", CASE)
        for name, chain in chains.items()
    }
    shared = np.isfinite([forecast.speed for forecast in forecasts.values()]).all(axis=0)
    forecasts = {name: forecast[shared].reset_index(drop=True) for name, forecast in forecasts.items()}
    cases = cases[shared].reset_index(drop=True)
    if cases.empty:
        raise WindfixError("No forecast in that range has an observation, so there is nothing to compare.")
    rows = [
        {
            "variant": RAW_VARIANT,
            **_scores(cases.assign(speed=cases.raw_speed)),
            "fallback_share": 0.0,
            "cpu_seconds": 0.0,
        }
    ]
    for variant in variants:
        chain = chains[variant.name]
        own = cases.assign(speed=forecasts[variant.name].speed)
        row = {
            "variant": variant.name,
            **_scores(own),
            "fallback_share": (forecasts[variant.name].method != "fused").mean(),
        }
        row["cpu_seconds"] = chain.cpu_seconds({names.CORRECTED: chain.keys_among(names.CORRECTED, issues)})
        rows.append(row | _anomaly_scores(chain, target, own, issues))
    table = pd.DataFrame(rows).sort_values("rmse", kind="stable", ignore_index=True)
    errors = ["rmse", "rmse_first_3h", "difference", "low", "high", "mae"]
    table[errors] = scored.in_scores(table[errors])
    unit = "in m/s" if scored.is_wind else "as shares of capacity"
    scope = scored.about(
        f"Errors {unit} on {counted(len(cases), 'case')}, from the issues of {show_time(issues[0])} to "
        f"{show_time(issues[-1])}.\nThe change is in RMSE, against the current settings."
    )
    return Ranking(table, scope, variants, scored, forecasts)


def _read(chain: VariantChain, target: str, name: str, issues: list[datetime]) -> pd.DataFrame:
    table = names.of_target(target, name)
    rows = chain.store[table].read_all(chain.keys_among(table, issues)).to_pandas()
    return chain.calendars[target].target.from_export(rows) if name == names.CORRECTED else rows


def _scores(cases: pd.DataFrame) -> dict[str, Any]:
    error = rmse(cases.speed, cases.observed)
    early = cases[cases.early]
    low, high = intervals(cases, reference="current").get("rmse_change", (np.nan, np.nan))
    return {
        "rmse": error,
        "rmse_first_3h": rmse(early.speed, early.observed) if len(early) else np.nan,
        "difference": error - rmse(cases.current, cases.observed),
        "low": low,
        "high": high,
    }


def _anomaly_scores(
    chain: VariantChain, target: str, cases: pd.DataFrame, issues: list[datetime]
) -> dict[str, Any]:
    correction = column_for(cases, _read(chain, target, names.ANOMALY, issues), "correction")
    table = names.of_target(target, names.ANOMALY)
    newest = chain.store[table].notes(chain.keys_among(table, issues)[-1])
    after = cases.speed.to_numpy()
    observed = cases.observed.to_numpy()
    found = effect(after - correction, after, observed, chain.settings.anomaly)
    return {"anomalies": newest.get("anomalies_found", 0), **found}
