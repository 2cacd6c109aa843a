"""`windfix scores`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from windfix_core.base.times import MINUTE, Span, parse_span
from windfix_pipeline.cli.options import Folder, open_project


def scores(
    folder: Folder = Path(),
    by: Annotated[Literal["month", "day"], typer.Option(help="A row for each month, or each day.")] = "month",
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first local day.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last local day.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the CSV to a file, for Excel.")
    ] = None,
) -> None:
    """Print a wind farm's scores as CSV, by the grid's formula: of its submissions, and as issued."""
    from windfix_core.engine.store.files import write_atomically
    from windfix_core.products.export import refuse_own_places
    from windfix_core.products.submissions.scoring import scores_by_day, scores_by_month
    from windfix_core.products.writers import as_csv

    project = open_project(folder)
    days = parse_span(first, last, zone=project.settings.local_zone())
    # A day's points run from just after its midnight to the next one.
    span = Span(days.first + MINUTE if first else days.first, days.last + MINUTE if last else days.last)
    by_day = scores_by_day(project, span)
    text = as_csv(by_day if by == "day" else scores_by_month(by_day))
    if out:
        refuse_own_places(project, out.resolve())
        write_atomically(out, text.encode("utf-8-sig"))
        print(f"Wrote {out}.")
    else:
        sys.stdout.write(text)
