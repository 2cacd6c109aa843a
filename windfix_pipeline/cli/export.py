"""`windfix export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted
from windfix_core.base.times import Span, parse_span, parse_zone
from windfix_pipeline.cli.options import First, Last, open_project

if TYPE_CHECKING:
    from windfix_core.base.settings.model import Settings
    from windfix_core.products.outlook.questions import Question


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .parquet, .csv, .json, .xlsx or .nc file.")],
    first: First = None,
    last: Last = None,
    valid_from: Annotated[
        str | None,
        typer.Option(metavar="T", help="First valid time. Without an offset, in the display's zone."),
    ] = None,
    valid_to: Annotated[
        str | None, typer.Option(metavar="T", help="Last valid time. A date includes its whole day.")
    ] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this one. Repeatable.")
    ] = None,
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="Such as Asia/Shanghai. NetCDF stays UTC.")
    ] = "UTC",
    unit: Annotated[str, typer.Option("--unit", metavar="UNIT", help="m/s, knots, km/h or mph.")] = "m/s",
    for_excel: Annotated[
        bool, typer.Option("--for-excel", help="Mark CSV as UTF-8, so that Excel shows Chinese names.")
    ] = False,
    updates: Annotated[bool, typer.Option("--updates", help="The updates between issues instead.")] = False,
    observed: Annotated[bool, typer.Option("--observed", help="Add what was observed.")] = False,
    scenarios: Annotated[
        int | None, typer.Option(metavar="N", help="This many paths through the forecast instead.")
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="Each period's peak and mean instead: 6h, 1d, or all."),
    ] = None,
    windows: Annotated[bool, typer.Option("--windows", help="The work windows instead.")] = False,
) -> None:
    """Write the corrected forecasts to a file, or their scenarios, periods or work windows."""
    from windfix_core.base.locale import Locale
    from windfix_core.base.units import parse_unit
    from windfix_core.products.export import Selection, export_forecasts
    from windfix_core.products.style import Style

    try:
        style = Style(parse_zone(timezone), parse_unit(unit), for_excel)
    except ValueError as error:
        raise WindfixError(f"{error}.") from None
    if (periods and windows) or ((periods or windows or scenarios is not None) and (updates or observed)):
        raise WindfixError(
            "--periods, --windows and --scenarios are tables of their own. Ask for one at a time."
        )
    project = open_project(folder)
    valid_times = parse_span(valid_from, valid_to, prefix="--valid-", zone=Locale.of(project.settings).zone)
    selection = Selection(
        issues=parse_span(first, last),
        valid_times=valid_times,
        stations=station or (),
        updates=updates,
        observed=observed,
        question=_question(project.settings, valid_times, periods, windows, scenarios),
        scenarios=scenarios,
    )
    print(f"Wrote {counted(export_forecasts(project, file, selection, style), 'row')} to {file}.")


def _question(
    settings: "Settings", valid_times: Span, periods: str | None, windows: bool, scenarios: int | None
) -> "Question | None":
    from windfix_core.products.outlook.questions import ByPeriod, OverSpan
    from windfix_core.products.outlook.scenarios import paths_table
    from windfix_core.products.outlook.windows import window_table

    if periods:
        return OverSpan(valid_times) if periods == "all" else ByPeriod.of(settings, length=periods)
    if windows:
        return window_table
    return None if scenarios is None else paths_table
