"""Gathering what the report shows."""

import math
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import pandas as pd
import pyarrow as pa

from windfix_core.errors import WindfixError
from windfix_core.fusion.distribution import DECILES
from windfix_core.project import Project
from windfix_core.quality.doubts import newest_doubts, scorable
from windfix_core.store import names
from windfix_core.store.files import write_atomically
from windfix_core.times import Span, show_time
from windfix_core.verification.breakdown import Scores, breakdowns, warned_cases
from windfix_core.verification.charts import wind_rose
from windfix_core.verification.pictures import (
    by_lead_chart,
    columns_of,
    decile_reliability_chart,
    loss_chart,
    station_chart,
    warning_reliability_chart,
)
from windfix_core.verification.scores import score_table

_MOST_ROSES = 12


def write_report(project: Project, file: Path, span: Span) -> None:
    if file.suffix.lower() not in (".html", ".htm"):
        raise WindfixError(f"{file}: the name must end in .html.")
    cases, forecasts = project.read(names.VERIFICATION, span), project.forecasts(span)
    cases = scorable(cases, newest_doubts(project.open_store()), project.settings.primary)
    if cases.empty:
        raise WindfixError("No forecast has an observation yet, so there is nothing to score.")
    limits = project.settings.warn_at
    groups = breakdowns(cases, limits)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    pages.filters |= {"time": show_time, "number": _number}
    page = pages.get_template("report.html").render(
        name=project.folder.name,
        settings=project.settings,
        made=datetime.now(UTC),
        issues=cases.issue_time,
        forecast_rows=len(forecasts),
        methods=cases.method.value_counts().to_dict(),
        overall=Scores.of("all", cases, limits),
        groups=groups,
        members=score_table(cases),
        by_lead=[
            by_lead_chart(groups["lead"], "rmse", title="RMSE by lead", unit="m/s"),
            by_lead_chart(groups["lead"], "speed_score", title="Speed score by lead", unit="0 to 1"),
        ],
        reliability=_reliability(cases, limits),
        examples=_examples(cases, forecasts),
        roses=_roses(cases),
        most_roses=_MOST_ROSES,
        losses=_losses(project, cases.issue_time.max().to_pydatetime()),
    )
    write_atomically(file, page.encode())


def _number(value: float, form: str = ".2f") -> str:
    return format(value, "z" + form) if math.isfinite(value) else "n/a"


def _reliability(cases: pd.DataFrame, limits: list[float]) -> list[str]:
    known = cases.reindex(columns=[*DECILES, "observed"]).dropna()
    charts = [decile_reliability_chart(known)] if len(known) else []
    warned = {limit: warned_cases(cases, limit) for limit in limits}
    return charts + [warning_reliability_chart(rows, limit) for limit, rows in warned.items() if len(rows)]


def _examples(cases: pd.DataFrame, forecasts: pd.DataFrame) -> dict[str, str]:
    """Chosen by rule, with the worst among them."""
    harm = (cases.speed - cases.observed) ** 2 - (cases.raw_speed - cases.observed) ** 2
    pairs = cases.assign(harm=harm).groupby(["issue_time", "station"])
    pairs = pairs.agg(size=("harm", "size"), harm=("harm", "mean"), peak=("observed", "max"))
    pairs = pairs[pairs["size"] >= pairs["size"].median() / 2]
    chosen = {
        "The newest": pairs.index[-1],
        "A typical one: the median gain over raw": pairs.harm.sort_values().index[len(pairs) // 2],
        "The strongest observed wind": pairs.peak.idxmax(),
        "The worst against raw": pairs.harm.idxmax(),
    }
    charts = {}
    for caption, (issue, station) in chosen.items():
        own = (rows[(rows.issue_time == issue) & (rows.station == station)] for rows in (forecasts, cases))
        charts[caption] = station_chart(*(columns_of(pa.table(rows)) for rows in own), title=station)
    return charts


def _roses(cases: pd.DataFrame) -> dict[str, list[str]]:
    """Each valid time counts once, with its newest forecast."""
    kinds = {"observed": ["observed", "observed_direction"], "forecast": ["speed", "direction"]}
    roses = {}
    for station, rows in cases.drop_duplicates(["station", "valid_time"], keep="last").groupby("station"):
        winds = {title: rows[columns].dropna().to_numpy() for title, columns in kinds.items()}
        if charts := [wind_rose(*wind.T, title=title) for title, wind in winds.items() if len(wind)]:
            roses[station] = charts
    return roses


def _losses(project: Project, issue: datetime) -> list[str]:
    """The curves of the models that made an issue's forecast."""
    store, charts = project.open_store(), []
    for member in project.settings.correctors.enabled:
        stored = store[names.asset_of(member)]
        notes = stored.notes(issue) if issue in stored.records else {}
        if "loss_curves" in notes:
            charts.append(loss_chart(notes["loss_curves"], title=f"{member}, for {notes['trained_for']}"))
    return charts
