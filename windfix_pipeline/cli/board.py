"""`windfix board`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_pipeline.cli.options import Folder, open_project, say


def board(
    folder: Folder = Path(),
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page to write.", show_default="DIR/board.html")
    ] = None,
) -> None:
    """Write the newest forecast, its warnings and the project's health, as one HTML page."""
    from windfix_core.chain.builder import Builder
    from windfix_core.health.outcomes import outcomes_of
    from windfix_core.health.state import Health
    from windfix_core.outputs.board.page import FILE_NAME, write_board
    from windfix_pipeline.runs.alerts import Alerts

    project, file = open_project(folder), out or folder / FILE_NAME
    health = Health(Builder(project.settings, project.open_store()))
    write_board(project, health, outcomes_of(health, Alerts(project, say).last_failure()), file)
    print(f"Wrote {file}.")
