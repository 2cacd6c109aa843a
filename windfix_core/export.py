"""Corrected forecasts as a file for other programs."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from windfix_core.errors import WindfixError, listed
from windfix_core.project import Project
from windfix_core.readers.paths import covers
from windfix_core.store.files import write_atomically
from windfix_core.times import Span


def _parquet(table: pd.DataFrame) -> bytes:
    content = io.BytesIO()
    table.to_parquet(content, index=False)
    return content.getvalue()


def _csv(table: pd.DataFrame) -> bytes:
    # A spreadsheet would run a name that starts like a formula. The apostrophe keeps it text.
    formula = table.station.str.match(r"[=+\-@\t\r]") & ~table.station.str.fullmatch(r"-[\d.]+")
    table = table.assign(station=table.station.mask(formula, "'" + table.station)).round(
        dict.fromkeys(table.select_dtypes("number"), 4)
    )
    return table.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ", lineterminator="\n").encode()


WRITERS: dict[str, Callable[[pd.DataFrame], bytes]] = {".parquet": _parquet, ".csv": _csv}


def export_forecasts(project: Project, file: Path, *, span: Span, stations: Sequence[str] = ()) -> int:
    """Write the forecasts of the issues in `span`, and return the number of rows."""
    if file.suffix.lower() not in WRITERS:
        raise WindfixError(f"{file}: the name must end in {' or '.join(WRITERS)}.")
    refuse_own_places(project, file.resolve())
    table = project.forecasts(span)
    if unknown := sorted(set(stations) - set(table.station.unique())):
        known = listed(sorted(table.station.unique()))
        raise WindfixError(f"There is no forecast for station {listed(unknown)}. The stations are: {known}.")
    if stations:
        table = table[table.station.isin(stations)]
    write_atomically(file, render(project, table, file.suffix.lower()))
    return len(table)


def render(project: Project, forecasts: pd.DataFrame, suffix: str) -> bytes:
    if forecasts.direction.isna().all():
        forecasts = forecasts.drop(columns=["direction", "raw_direction"], errors="ignore")
    if project.settings.simulated:
        forecasts = forecasts.assign(simulated=True)
    return WRITERS[suffix](forecasts)


def refuse_own_places(project: Project, file: Path) -> None:
    settings, store = project.settings, project.open_store().files.local
    if any(covers(feed.path, project.folder, file) for feed in [*settings.forecasts, *settings.observations]):
        raise WindfixError(f"{file} is among the project's input files. Choose another place.")
    if store and file.is_relative_to(store.resolve()):
        raise WindfixError(f"{file} is inside the store. Choose another place.")
