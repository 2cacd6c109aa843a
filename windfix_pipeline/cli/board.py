"""`windfix board`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_pipeline.cli.options import Folder, open_project


def board(
    folder: Folder = Path(),
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page to write.", show_default="DIR/board.html")
    ] = None,
) -> None:
    """Write the newest forecast, its warnings and the project's health, as one HTML page."""
    from windfix_core.products.board.page import BOARD_FILE, write_board
    from windfix_core.products.health.outcomes import outcomes_of
    from windfix_core.products.health.state import Health
    from windfix_pipeline.runs.alerts import Alerts

    project = open_project(folder)
    file = out or folder / BOARD_FILE
    health = Health(project.open_chain())
    write_board(project, health, outcomes_of(health, Alerts(project).last_failure()), file)
    print(f"Wrote {file}.")
