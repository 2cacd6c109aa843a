"""`wf.compare`."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from windfix_core.api.display import Chart, as_html, as_text
from windfix_core.api.keywords import Keywords, nested
from windfix_core.api.memory import MemoryProject, as_frames, survey_frames, without_waiting
from windfix_core.api.wording import errors_in_python, warnings_in
from windfix_core.base.errors import WindfixError
from windfix_core.base.locale import Locale
from windfix_core.base.settings.file import merged, validate_settings
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import CASE
from windfix_core.base.times import Span
from windfix_core.products.export import with_asked_quantiles
from windfix_core.products.verification.pictures import errors_chart
from windfix_core.workflows.compare.building import copy_received
from windfix_core.workflows.compare.comparison import check_variants, compare_in, scored_issues, tables_bar
from windfix_core.workflows.compare.ranking import RAW_VARIANT, Ranking
from windfix_core.workflows.compare.variants import CURRENT, Variant

_SHOWN = ["variant", "rmse", "rmse_first_3h", "difference", "low", "high", "fallback_share", "cpu_seconds"]


@errors_in_python()
def compare(
    forecasts: pd.DataFrame,
    observations: pd.DataFrame,
    variants: Mapping[str, Mapping[str, Any]],
    *,
    target: str | None = None,
    **settings: Any,
) -> "Comparison":
    """Backtest named variants of the settings, and score them all on the same cases.

    The keywords are as for `backtest`, and give the variant "current settings". Each other variant is the
    settings that it changes, such as `{"warmup.mode": "none"}`.
    """
    frames = as_frames(forecasts=forecasts, observations=observations)
    _require_named_changes(variants)
    keywords = Keywords.of(settings, place="compare")
    predictors = [name for changes in variants.values() for name in changes.get("predictors", ())]
    current, remarks = survey_frames(frames, keywords, place="compare", predictors=predictors)
    wanted = {CURRENT: {}, **variants}
    compared = [_variant(current, str(name), changes) for name, changes in wanted.items()]
    target = target or current.targets[0]
    check_variants(compared, target)

    project = MemoryProject(current)
    project.read_frames(frames, predictors=[*current.predictors, *predictors]).keep()
    chain = project.open_chain()
    issues = scored_issues(chain.calendar, Span())
    # Another process cannot import what exists only in this one. 0 is a process for each core.
    is_given = any(code.given is not None for each in compared for code in each.settings.own_code())
    workers = 1 if is_given else current.training.threads
    with tempfile.TemporaryDirectory(prefix="windfix-") as folder, tables_bar() as progress:
        copy_received(chain.store, Path(folder))
        return Comparison(compare_in(Path(folder), compared, issues, target, progress, workers), remarks)


class Comparison:
    """The result of `compare`."""

    def __init__(self, ranking: Ranking, remarks: list[str]) -> None:
        self._ranking = ranking
        self._remarks = remarks

    @property
    def ranking(self) -> pd.DataFrame:
        """A row for each variant and for the raw forecast, with the best first."""
        return self._ranking.table.copy()

    @property
    def forecasts(self) -> pd.DataFrame:
        """Each variant's forecasts for the cases that were scored, with `variant` and `observed`."""
        target = self._ranking.target
        tables = {}
        for variant in self._ranking.variants:
            cases = self._ranking.cases[variant.name]
            table = cases[[*CASE, "lead_hours"]].join(target.to_export(cases))
            tables[variant.name] = with_asked_quantiles(table, variant.settings.quantiles)
        return pd.concat(tables, names=["variant"]).reset_index("variant").reset_index(drop=True)

    def scores(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Return a row of scores for each variant and each "lead_hours", "station" or other group."""
        return self._ranking.scores(by)

    def plot_errors(self) -> Chart:
        """Return a chart of each variant's RMSE by lead. Its axis need not start at zero."""
        by_lead = self.scores("lead_hours").set_index("lead_hours")
        errors = {str(name): rows["rmse"] for name, rows in by_lead.groupby("variant", sort=False)}
        target = self._ranking.target
        locale = Locale.of(target.project_settings, target.top)
        return Chart(errors_chart(errors, locale=locale, from_zero=False))

    def __repr__(self) -> str:
        return as_text(self._lines(), self.ranking[_SHOWN])

    def _repr_html_(self) -> str:
        return as_html(self._lines(), self.ranking[_SHOWN], [self.plot_errors()], self._remarks)

    def _lines(self) -> list[str]:
        return [self._ranking.scope, self._ranking.verdict(), *warnings_in(self._remarks)]


def _require_named_changes(variants: Any) -> None:
    if not (isinstance(variants, Mapping) and all(isinstance(each, Mapping) for each in variants.values())):
        raise WindfixError('variants must be names and changes, like {"cold": {"warmup.mode": "none"}}.')
    for name in {CURRENT, RAW_VARIANT} & variants.keys():
        raise WindfixError(f'Every comparison has a variant "{name}". Give yours another name.')


def _variant(current: Settings, name: str, changes: Mapping[str, Any]) -> Variant:
    values = merged(current.model_dump(exclude_unset=True), nested(changes))
    settings = validate_settings(values, place=f'the variant "{name}"')
    return Variant(name, dict(changes), without_waiting(settings))
