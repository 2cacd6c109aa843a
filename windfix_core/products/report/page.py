"""Gathering what the report shows."""

from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
from markupsafe import Markup

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.locale import Locale
from windfix_core.base.messages import source_name
from windfix_core.base.times import Span, keys_in, only
from windfix_core.base.units import GRADE_BOUNDS
from windfix_core.chain.calendar import Calendar
from windfix_core.engine.store.files import write_atomically
from windfix_core.engine.store.root import Store
from windfix_core.ingest.downloads.catalogue import credits_of
from windfix_core.methods.quality.doubts import CHANGED, believed_observations, newest_doubts
from windfix_core.methods.quality.readings import accepted
from windfix_core.methods.scores import pooled
from windfix_core.products.pages import require_html, templates
from windfix_core.products.report.gathered import Gathered
from windfix_core.products.report.verdict import Gaps, findings, gaps_in, of_gaps, verdict
from windfix_core.products.submissions.scoring import ISSUED, scores_by_day, scores_by_month
from windfix_core.products.verification.pictures import (
    by_lead_chart,
    columns_of,
    loss_chart,
    station_chart,
)
from windfix_core.products.verification.power import FORMULAS
from windfix_core.products.verification.updates import RIVALS, update_scores
from windfix_core.project import Project
from windfix_core.targets import targets_of
from windfix_core.targets.availability import as_measured
from windfix_core.targets.target import Target

_MOST_DAYS = 400


def write_report(project: Project, file: Path, span: Span) -> None:
    """Write the report on the issues in a span, as one HTML page."""
    require_html(file)
    write_atomically(file, report_page(project, span).encode())


def report_page(project: Project, span: Span) -> str:
    """Return the report on the issues in a span."""
    settings = project.settings
    locale = Locale.of(project.settings)
    sections = dict[str, str]()
    parts = project.parts(names.CORRECTED, span)
    gaps = gaps_in(Calendar(settings, project.open_store()), span, locale)
    forecast_rows = _count_forecast_rows(project, parts)
    for target in targets_of(settings):
        if section := _section(project, target, span, None if sections else gaps, forecast_rows[target.name]):
            title = locale.say(target.title) if settings.targets != ["speed"] else ""
            sections[title] = section
    if not sections:
        raise WindfixError("No forecast has an observation yet, so there is nothing to score.")
    if "power" in settings.targets:
        sections[locale.say("Grid scores")] = _grid_section(project, parts, locale)
    page = templates(locale).get_template("report/page.html")
    return page.render(
        name=project.folder.name,
        settings=settings,
        credits=credits_of(settings),
        made=datetime.now(UTC),
        sections=sections,
        grade_bounds=GRADE_BOUNDS,
    )


def _count_forecast_rows(project: Project, parts: list[Span]) -> Counter[str]:
    """Return how many rows have a forecast of each target."""
    counts = Counter[str]()
    for forecasts in map(project.forecasts, parts):
        for target in targets_of(project.settings):
            counts[target.name] += len(target.from_export(forecasts))
    return counts


def _section(project: Project, target: Target, span: Span, gaps: Gaps | None, forecast_rows: int) -> str:
    """Return one target's section, or nothing if it has no case. Only the first is given the `gaps`."""
    settings = target.settings
    locale = Locale.of(target.project_settings, target.top)
    gathered = Gathered(settings.warn_at, locale)
    for part in project.parts(target.table(names.VERIFICATION), span):
        if len(cases := project.scorable_cases(target.name, part)):
            gathered.add(cases)
    if not gathered.methods:
        return ""
    charted = ["rmse", "speed_score"] if target.is_wind else ["rmse"]
    overall = gathered.tally.overall(locale.say("all"))
    groups = gathered.tally.breakdowns()
    pairs = gathered.pairs()
    issues = pairs.index.get_level_values("issue_time")
    section = templates(locale).get_template("report/target.html")
    return section.render(
        prefix=target.table(""),
        settings=settings,
        source=source_name(settings.primary),
        issues=issues,
        forecast_rows=forecast_rows,
        methods=dict(gathered.methods.most_common()),
        verdict=verdict(overall, locale),
        findings=findings(overall, groups["station"], locale)
        + ([] if gaps is None else of_gaps(gaps, locale)),
        gaps=gaps,
        overall=overall,
        groups=groups,
        updates=_updates(project, target, span),
        members=gathered.members(),
        by_lead=[by_lead_chart(groups["lead"], score, locale=locale) for score in charted],
        reliability=gathered.reliability_charts(),
        examples=_examples(project, target, pairs, locale),
        roses=gathered.roses(),
        stations_with_roses=len(gathered.stations_with_direction),
        losses=_losses(project.open_store(), target, issues.max().to_pydatetime(), locale),
    )


def _grid_section(project: Project, parts: list[Span], locale: Locale) -> str:
    """Return the scores that a grid would give, for the valid times of some issues."""
    power = project.settings.power
    ends = pd.concat(project.forecasts(part).valid_time.agg(["min", "max"]) for part in parts)
    try:
        by_day = scores_by_day(project, Span(ends.min(), ends.max()))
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


def _updates(project: Project, target: Target, span: Span) -> pd.DataFrame:
    """Return the updates' scores by minutes ahead."""
    store = project.open_store()
    if not any(key in span and record.rows for key, record in store[names.UPDATES].records.items()):
        return pd.DataFrame()
    faults = [each for each in newest_doubts(store, target.name) if each.cause != CHANGED]
    calendar = Calendar(project.settings, store, target.name)
    tables = []
    for part in project.parts(names.UPDATES, span):
        rows = project.read(names.UPDATES, part)
        if rows.empty or (rows := target.from_export(rows)).empty:
            continue
        stored = project.open_store()[target.table(names.OBSERVATIONS)]
        slots = Span(*map(calendar.slot_for, rows.valid_time.agg(["min", "max"])))
        if keys := keys_in(sorted(stored.records), slots):
            observed = as_measured(accepted(stored.read_all(keys).to_pandas()))
            tables.append(update_scores(rows, believed_observations(observed, faults)))
    tables = [table for table in tables if len(table)]
    return pooled(tables, roots=list(RIVALS)).sort_index() if tables else pd.DataFrame()


def _examples(project: Project, target: Target, pairs: pd.DataFrame, locale: Locale) -> list[tuple[str, str]]:
    """Return a caption and a chart for each of four forecasts, among them the worst."""
    limits = target.settings.warn_at
    pairs = pairs[pairs["size"] >= pairs["size"].median() / 2]
    strongest = locale.say("The most power") if locale.full else locale.say("The strongest observed wind")
    by_harm = pairs.harm.sort_values().index
    chosen = {
        strongest: pairs.peak.idxmax(),
        locale.say("The newest"): pairs.index[-1],
        locale.say("A typical one: the median gain over raw"): by_harm[len(pairs) // 2],
        locale.say("The worst against raw"): pairs.harm.idxmax(),
    }
    charts = []
    for caption, (issue, station) in chosen.items():
        span = only(issue.to_pydatetime())
        tables = target.from_export(project.forecasts(span)), project.scorable_cases(target.name, span)
        own = (rows[rows.station == station] for rows in tables)
        columns = (columns_of(pa.table(rows)) for rows in own)
        charts.append(
            (caption, station_chart(*columns, title=locale.station(station), locale=locale, limits=limits))
        )
    return charts


def _losses(store: Store, target: Target, issue: datetime, locale: Locale) -> list[str]:
    """Return the loss curves of the models that made an issue's forecast."""
    charts = []
    for member in target.settings.correctors.enabled:
        stored = store[target.table(names.asset_of(member))]
        notes = stored.notes(issue) if issue in stored.records else {}
        if "loss_curves" in notes:
            charts.append(
                loss_chart(notes["loss_curves"], title=f"{member}, {notes['trained_for']}", locale=locale)
            )
    return charts
