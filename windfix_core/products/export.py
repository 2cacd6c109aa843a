"""Choosing the forecasts and the place of an export."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from windfix_core.base import names
from windfix_core.base.columns import DECILES, parse_column, quantile_levels
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import CASE, MEAN_WIND
from windfix_core.base.times import Span
from windfix_core.engine.store.files import writing
from windfix_core.ingest.readers.paths import covers
from windfix_core.products.outlook.questions import Question, answer
from windfix_core.products.outlook.stored import Dependences
from windfix_core.products.spool import Parts, Spool
from windfix_core.products.style import Style, converted
from windfix_core.products.writers import WRITERS
from windfix_core.project import ROWS_AT_ONCE, Project
from windfix_core.targets import targets_of
from windfix_core.targets.target import Target


@dataclass(frozen=True)
class Selection:
    """What an export holds."""

    issues: Span = field(default_factory=Span)
    valid_times: Span = field(default_factory=Span)
    stations: Sequence[str] = ()
    updates: bool = False
    observed: bool = False
    question: Question | None = None
    """If it is given, the export holds its answers in place of the forecasts."""
    scenarios: int | None = None
    """How many paths those rest on, if not the usual number."""


def export_forecasts(project: Project, file: Path, selection: Selection, style: Style | None = None) -> int:
    """Write what is selected to a file, and return the number of rows."""
    suffix = file.suffix.lower()
    if suffix not in WRITERS:
        raise WindfixError(f"{file}: the name must end in one of {', '.join(WRITERS)}.")
    if selection.question and suffix == ".nc":
        raise WindfixError(f"{file}: NetCDF holds only forecasts and updates. Choose another format.")
    refuse_own_places(project, file.resolve())
    style = _for_project(style, project.settings)
    with Spool() as spool:
        # Whether a column is blank, or is needed, is known only when all parts have been seen.
        needed: set[str] = set()
        for part in _selected(project, selection):
            styled = converted(_labelled(part, project.settings), style)
            needed.update(as_exported(styled, project.settings).columns)
            spool.add(styled)
        added = [*(target.column("observed") for target in targets_of(project.settings)), "simulated", "unit"]
        columns = [name for name in spool.columns() if name in needed]
        columns.sort(key=added.__contains__)  # They stay last, though a later part brings new columns.
        with writing(file) as content:
            WRITERS[suffix](spool.table(columns), style, content)
        return spool.rows


def _selected(project: Project, selection: Selection) -> Iterator[pd.DataFrame]:
    """Yield the selected rows in UTC and m/s, some issues at a time."""
    settings = project.settings
    name = names.UPDATES if selection.updates else names.CORRECTED
    if selection.updates and not (settings.updates.every or project.open_store()[name].records):
        raise WindfixError(
            'Updates are off. Set every = "1h" under [updates] in windfix.toml, and run again.'
        )
    stations: set[str] = set()
    is_empty = True
    # The paths of one issue are many rows.
    for issues in project.parts(
        name, selection.issues, rows=ROWS_AT_ONCE // max(selection.scenarios or 1, 1)
    ):
        table = project.read(name, issues)
        if len(table):
            stations.update(table.station.unique())
            table = _of_issues(project, selection, table, issues)
        if len(table):
            is_empty = False
            yield table
    if selection.updates and not stations:
        raise WindfixError("There are no updates yet: no observation has come since those issues.")
    require_stations(
        selection.stations, known=[*sorted(stations), *(settings.areas if selection.question else ())]
    )
    if is_empty:
        raise WindfixError("No forecast reaches those times, or is long enough for the window.")


def _of_issues(project: Project, selection: Selection, table: pd.DataFrame, issues: Span) -> pd.DataFrame:
    settings = project.settings
    if selection.question:
        # Paths are drawn for the whole of each issue, so that a part of them is the same as in the whole.
        reaching = _in_valid_times(table, selection.valid_times).issue_time
        table = answer(
            selection.question,
            table[table.issue_time.isin(reaching)],
            settings,
            Dependences(project.open_store(), settings),
            stations=selection.stations,
            count=selection.scenarios,
        )
    elif selection.stations:
        table = table[table.station.isin(selection.stations)]
    for target in targets_of(settings) if selection.observed else ():
        table = with_observed(table, target, project.scorable_cases(target.name, issues))
    return _in_valid_times(table, selection.valid_times) if len(table) else table


def require_stations(asked: Sequence[str], *, known: Sequence[str]) -> None:
    """Raise an error if a station that is asked for has no forecast."""
    if unknown := sorted(set(asked) - set(known)):
        raise WindfixError(
            f"There is no forecast for station {listed(unknown)}. The stations are: {listed(known)}."
        )


def _in_valid_times(table: pd.DataFrame, span: Span) -> pd.DataFrame:
    """Return the rows whose valid time is in a span, or whose period overlaps it."""
    if span == Span():
        return table
    if "valid_time" in table:
        return table[table.valid_time.between(span.first, span.last)]
    return table[(table.period_end > span.first) & (table.period_start <= span.last)]


def with_observed(table: pd.DataFrame, target: Target, cases: pd.DataFrame) -> pd.DataFrame:
    """Return forecasts or updates with a column of what was observed of a target, from its cases."""
    column = target.column("observed")
    observed = cases[CASE].assign(**{column: target.to_export(cases)[column]})
    return table.merge(observed, how="left", on=CASE)


def render(
    project: Project,
    forecasts: pd.DataFrame,
    suffix: str,
    style: Style | None = None,
    *,
    keep_direction: bool = False,
) -> bytes:
    """Return forecasts as the content of a file with this suffix."""
    settings = project.settings
    style = _for_project(style, settings)
    exported = as_exported(forecasts, settings, keep_direction=keep_direction)
    content = io.BytesIO()
    WRITERS[suffix](Parts.of(converted(exported, style)), style, content)
    return content.getvalue()


def _for_project(style: Style | None, settings: Settings) -> Style:
    return replace(style or Style(), stations=settings.stations, power_unit=settings.power.unit)


def _labelled(forecasts: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return forecasts.assign(simulated=True) if settings.simulated else forecasts


def as_exported(forecasts: pd.DataFrame, settings: Settings, *, keep_direction: bool = False) -> pd.DataFrame:
    """Return stored forecasts with the columns that an export has. A blank direction is left out."""
    if "direction" in forecasts and forecasts.direction.isna().all() and not keep_direction:
        forecasts = forecasts.drop(columns=["direction", "raw_direction"], errors="ignore")
    return with_asked_quantiles(_labelled(forecasts, settings), settings.quantiles)


def with_asked_quantiles(forecasts: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return forecasts without the deciles that were not asked for, unless some rows have only those."""
    asked = quantile_levels(count)
    in_export = {name: parse_column(name).name_for(MEAN_WIND) for name in forecasts.columns.tolist()}
    unasked = [name for name, own in in_export.items() if own in DECILES and own not in asked]
    if not unasked:
        return forecasts
    has_deciles = forecasts[unasked].notna().any(axis="columns")
    values = forecasts[[name for name, own in in_export.items() if own in asked]].count(axis="columns")
    return forecasts if (values[has_deciles] < count).any() else forecasts.drop(columns=unasked)


def refuse_own_places(project: Project, file: Path) -> None:
    """Raise an error if a file would lie among the project's inputs, or in its store."""
    settings = project.settings
    store = project.open_store().files.local
    if any(covers(feed.path, project.folder, file) for feed in [*settings.forecasts, *settings.observations]):
        raise WindfixError(f"{file} is among the project's input files. Choose another place.")
    if store and file.is_relative_to(store.resolve()):
        raise WindfixError(f"{file} is inside the store. Choose another place.")
