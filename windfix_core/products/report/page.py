"""Gathering what the report shows."""

from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
from markupsafe import Markup

from windfix_core.base import names
from windfix_core.base.columns import DECILES
from windfix_core.base.errors import WindfixError
from windfix_core.base.locale import Locale
from windfix_core.base.messages import source_name
from windfix_core.base.times import Span
from windfix_core.base.units import GRADE_BOUNDS
from windfix_core.chain.calendar import Calendar
from windfix_core.engine.store.files import write_atomically
from windfix_core.engine.store.root import Store
from windfix_core.ingest.downloads.catalogue import credits_of
from windfix_core.methods.quality.doubts import CHANGED, believed_observations, newest_doubts
from windfix_core.methods.quality.readings import accepted
from windfix_core.methods.scores import score_table
from windfix_core.products.pages import require_html, templates
from windfix_core.products.report.verdict import Gaps, findings, gaps_in, of_gaps, verdict
from windfix_core.products.submissions.scoring import ISSUED, scores_by_day, scores_by_month
from windfix_core.products.verification.breakdown import Scores, breakdowns, warned_cases
from windfix_core.products.verification.charts import wind_rose
from windfix_core.products.verification.pictures import (
    by_lead_chart,
    columns_of,
    decile_reliability_chart,
    loss_chart,
    station_chart,
    warning_reliability_chart,
)
from windfix_core.products.verification.power import FORMULAS
from windfix_core.products.verification.updates import update_scores
from windfix_core.project import Project
from windfix_core.targets import targets_of
from windfix_core.targets.availability import as_measured
from windfix_core.targets.target import Target

_MOST_ROSES = 12
_MOST_DAYS = 400


def write_report(project: Project, file: Path, span: Span) -> None:
    """Write the report on the issues in a span, as one HTML page."""
    require_html(file)
    write_atomically(file, report_page(project, span).encode())


def report_page(project: Project, span: Span) -> str:
    """Return the report on the issues in a span."""
    settings = project.settings
    locale = Locale.of(project.settings)
    store = project.open_store()
    forecasts = project.forecasts(span)
    sections = dict[str, str]()
    gaps = gaps_in(Calendar(settings, store), span, locale)
    for target in targets_of(settings):
        cases = project.scorable_cases(target.name, span)
        if len(cases):
            title = locale.say(target.title) if settings.targets != ["speed"] else ""
            own = target.from_export(forecasts)
            sections[title] = _section(store, target, cases, own, span, None if sections else gaps)
    if not sections:
        raise WindfixError("No forecast has an observation yet, so there is nothing to score.")
    if "power" in settings.targets:
        sections[locale.say("Grid scores")] = _grid_section(project, forecasts, locale)
    page = templates(locale).get_template("report/page.html")
    return page.render(
        name=project.folder.name,
        settings=settings,
        credits=credits_of(settings),
        made=datetime.now(UTC),
        sections=sections,
        grade_bounds=GRADE_BOUNDS,
    )


def _section(
    store: Store, target: Target, cases: pd.DataFrame, forecasts: pd.DataFrame, span: Span, gaps: Gaps | None
) -> str:
    """One target's. Only the first is given the `gaps`."""
    settings = target.settings
    locale = Locale.of(target.project_settings, target.top)
    limits = settings.warn_at
    charted = ["rmse", "speed_score"] if target.is_wind else ["rmse"]
    overall = Scores.of(locale.say("all"), cases, limits, locale)
    groups = breakdowns(cases, limits, locale)
    section = templates(locale).get_template("report/target.html")
    return section.render(
        prefix=target.table(""),
        settings=settings,
        source=source_name(settings.primary),
        issues=cases.issue_time,
        forecast_rows=len(forecasts),
        methods=cases.method.value_counts().to_dict(),
        verdict=verdict(overall, locale),
        findings=findings(overall, groups["station"], locale)
        + ([] if gaps is None else of_gaps(gaps, locale)),
        gaps=gaps,
        overall=overall,
        groups=groups,
        updates=_updates(store, target, span),
        members=score_table(cases),
        by_lead=[by_lead_chart(groups["lead"], score, locale=locale) for score in charted],
        reliability=_reliability(cases, limits, locale),
        examples=_examples(cases, forecasts, limits, locale),
        roses=_roses(cases, locale),
        most_roses=_MOST_ROSES,
        losses=_losses(store, target, cases.issue_time.max().to_pydatetime(), locale),
    )


def _grid_section(project: Project, forecasts: pd.DataFrame, locale: Locale) -> str:
    """Return the scores that a grid would give, for the valid times of these forecasts."""
    power = project.settings.power
    try:
        by_day = scores_by_day(project, Span(forecasts.valid_time.min(), forecasts.valid_time.max()))
    except WindfixError as error:
        return Markup('<p class="notice">{}</p>').format(str(error))
    formula = FORMULAS[power.formula]
    section = templates(locale).get_template("report/grid.html")
    return section.render(
        region=locale.words(formula.title),
        expression=formula.expression,
        pass_within=power.pass_within,
        by_month=scores_by_month(by_day),
        by_day=by_day.sort_values("day", kind="stable").tail(_MOST_DAYS).sort_index(),
        day_count=len(by_day),
        issued=ISSUED,
        station=locale.station,
    )


def _updates(store: Store, target: Target, span: Span) -> pd.DataFrame:
    updates = store[names.UPDATES]
    observations = store[target.table(names.OBSERVATIONS)]
    keys = [key for key in sorted(updates.records) if key in span and updates.records[key].rows]
    if not keys or (rows := target.from_export(updates.read_all(keys).to_pandas())).empty:
        return pd.DataFrame()
    observed = as_measured(accepted(observations.read_all(sorted(observations.records)).to_pandas()))
    faults = [each for each in newest_doubts(store, target.name) if each.cause != CHANGED]
    return update_scores(rows, believed_observations(observed, faults))


def _reliability(cases: pd.DataFrame, limits: list[float], locale: Locale) -> list[str]:
    known = cases.reindex(columns=[*DECILES, "observed"]).dropna()
    charts = [decile_reliability_chart(known, locale=locale)] if len(known) else []
    warned = {limit: warned_cases(cases, limit) for limit in limits}
    return charts + [
        warning_reliability_chart(rows, limit, locale=locale) for limit, rows in warned.items() if len(rows)
    ]


def _examples(
    cases: pd.DataFrame, forecasts: pd.DataFrame, limits: list[float], locale: Locale
) -> list[tuple[str, str]]:
    """Chosen by rule, with the worst among them."""
    harm = (cases.speed - cases.observed) ** 2 - (cases.raw_speed - cases.observed) ** 2
    pairs = cases.assign(harm=harm).groupby(["issue_time", "station"])
    pairs = pairs.agg(size=("harm", "size"), harm=("harm", "mean"), peak=("observed", "max"))
    pairs = pairs[pairs["size"] >= pairs["size"].median() / 2]
    chosen = {
        locale.say("The most power")
        if locale.full
        else locale.say("The strongest observed wind"): pairs.peak.idxmax(),
        locale.say("The newest"): pairs.index[-1],
        locale.say("A typical one: the median gain over raw"): pairs.harm.sort_values().index[
            len(pairs) // 2
        ],
        locale.say("The worst against raw"): pairs.harm.idxmax(),
    }
    charts = []
    for caption, (issue, station) in chosen.items():
        own = (rows[(rows.issue_time == issue) & (rows.station == station)] for rows in (forecasts, cases))
        columns = (columns_of(pa.table(rows)) for rows in own)
        charts.append(
            (caption, station_chart(*columns, title=locale.station(station), locale=locale, limits=limits))
        )
    return charts


def _roses(cases: pd.DataFrame, locale: Locale) -> dict[str, list[str]]:
    """Each valid time counts once, with its newest forecast."""
    kinds = {
        locale.say("observed"): ["observed", "observed_direction"],
        locale.say("corrected"): ["speed", "direction"],
    }
    roses = {}
    for station, rows in cases.drop_duplicates(["station", "valid_time"], keep="last").groupby("station"):
        winds = {title: rows[columns].dropna().to_numpy() for title, columns in kinds.items()}
        if charts := [
            wind_rose(*wind.T, title=title, locale=locale) for title, wind in winds.items() if len(wind)
        ]:
            roses[locale.station(station)] = charts
    return roses


def _losses(store: Store, target: Target, issue: datetime, locale: Locale) -> list[str]:
    """The curves of the models that made an issue's forecast."""
    charts = []
    for member in target.settings.correctors.enabled:
        stored = store[target.table(names.asset_of(member))]
        notes = stored.notes(issue) if issue in stored.records else {}
        if "loss_curves" in notes:
            charts.append(
                loss_chart(notes["loss_curves"], title=f"{member}, {notes['trained_for']}", locale=locale)
            )
    return charts
