"""`windfix run`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.messages import counted
from windfix_core.base.times import parse_span
from windfix_pipeline.cli.options import First, Folder, Last, open_project


def run(
    folder: Folder = Path(),
    first: First = None,
    last: Last = None,
    asset: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this asset and what it needs. Repeatable.")
    ] = None,
    redo: Annotated[
        bool,
        typer.Option("--redo", help="Also rewrite issued forecasts whose data or settings have changed."),
    ] = False,
    no_fetch: Annotated[
        bool, typer.Option("--no-fetch", help="Use what has been fetched, and contact no service or server.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as JSON.")] = False,
) -> None:
    """Bring the project up to date, through Dagster."""
    from windfix_pipeline.update import fetch_and_update, update

    span = parse_span(first, last)
    project = open_project(folder)
    bring_up_to_date = fetch_and_update if project.settings.has_downloads and not no_fetch else update
    summary, has_skipped_a_file = bring_up_to_date(project, span, assets=asset or (), redo=redo)
    if as_json:
        print(json.dumps(dataclasses.asdict(summary)))
    elif not any(summary.computed.values()):
        print("Nothing to compute.")
    else:
        width = 3 + max(map(len, summary.computed))
        print(f"{'':<{width}}{'computed':>9}{'reused':>9}")
        for name, computed in summary.computed.items():
            print(f"{name:<{width}}{computed:>9}{summary.reused[name]:>9}")
        print(f"{counted(summary.models_trained, 'model')} trained.")
    if has_skipped_a_file:
        raise typer.Exit(1)
