"""`windfix compare`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import parse_span
from windfix_pipeline.cli.options import First, Folder, Last, open_project


def compare(
    folder: Folder = Path(),
    all_methods: Annotated[bool, typer.Option("--all-methods", help="Run each method once.")] = False,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="SETTING=A,B", help="Values to try. Repeat it for every combination."),
    ] = None,
    first: First = None,
    last: Last = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the table there too.")] = None,
    by_lead: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the scores of each lead there.")
    ] = None,
    workers: Annotated[
        int, typer.Option(min=0, metavar="N", help="Processes to use.", show_default="the cores, up to 8")
    ] = 0,
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="The target to score.", show_default="the first")
    ] = None,
) -> None:
    """Score variants of the settings on the project's history. The live forecasts stay as they are."""
    from windfix_core.engine.store.files import write_atomically
    from windfix_core.products.export import refuse_own_places
    from windfix_core.workflows.compare import comparison
    from windfix_core.workflows.compare.variants import make_variants

    project = open_project(folder)
    span = parse_span(first, last)
    for file in filter(None, [out, by_lead]):
        if file.suffix.lower() != ".csv":
            raise WindfixError(f"{file}: the name must end in .csv.")
        refuse_own_places(project, file.resolve())
    variants = make_variants(project.settings, all_methods=all_methods, grid=grid or ())
    with comparison.tables_bar() as progress:
        ranking = comparison.compare(project, variants, span, progress, workers=workers, target=target)
    print(ranking.text())
    if out:
        write_atomically(out, ranking.csv())
    if by_lead:
        write_atomically(by_lead, ranking.by_lead_csv())
