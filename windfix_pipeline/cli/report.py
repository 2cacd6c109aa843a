"""`windfix report`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.times import parse_span
from windfix_pipeline.cli.options import First, Folder, Last, open_project


def report(
    folder: Folder = Path(),
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page to write.", show_default="DIR/report.html")
    ] = None,
    first: First = None,
    last: Last = None,
) -> None:
    """Write the verification report, as one HTML page."""
    from windfix_core.products.pages import REPORT_FILE
    from windfix_core.products.report.page import write_report

    file = out or folder / REPORT_FILE
    write_report(open_project(folder), file, parse_span(first, last))
    print(f"Wrote {file}.")
