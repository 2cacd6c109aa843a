"""`windfix export`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted
from windfix_core.base.times import parse_span, parse_zone
from windfix_core.base.units import parse_unit
from windfix_pipeline.cli.options import First, Last, open_project


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .parquet, .csv, .xlsx or .nc file.")],
    first: First = None,
    last: Last = None,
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
) -> None:
    """Write the corrected forecasts to a file."""
    from windfix_core.products.export import export_forecasts
    from windfix_core.products.style import Style

    try:
        style = Style(parse_zone(timezone), parse_unit(unit), for_excel)
    except ValueError as error:
        raise WindfixError(f"{error}.") from None
    rows = export_forecasts(
        open_project(folder),
        file,
        span=parse_span(first, last),
        stations=station or (),
        style=style,
        updates=updates,
        observed=observed,
    )
    print(f"Wrote {counted(rows, 'row')} to {file}.")
