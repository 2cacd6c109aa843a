"""`windfix board`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.times import time_of_option, to_key
from windfix_pipeline.cli.options import Folder, open_project


def board(
    folder: Folder = Path(),
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page to write.", show_default="DIR/board.html")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="T", help="The board as it stood then. Without an offset, in the display's zone."
        ),
    ] = None,
    station: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="In a large network, show all of this station. Repeatable."),
    ] = None,
) -> None:
    """Write the newest forecast, its warnings and the project's health, as one HTML page."""
    from windfix_core.base.locale import Locale
    from windfix_core.products.board.look_back import as_it_stood
    from windfix_core.products.board.page import BOARD_FILE, write_board
    from windfix_core.products.health.outcomes import outcomes_of
    from windfix_pipeline.instance.last_settings import current_health
    from windfix_pipeline.runs.alerts import Alerts

    project = open_project(folder)
    if at is None:
        file = out or folder / BOARD_FILE
        health = current_health(project)
        outcomes = outcomes_of(health, Alerts(project).last_failure())
    else:
        time = time_of_option("--at", at, Locale.of(project.settings).zone)
        file = out or folder / f"board_{to_key(time)}.html"
        health, outcomes = as_it_stood(project, time)
    write_board(project, health, outcomes, file, is_look_back=at is not None, past_at=station or ())
    print(f"Wrote {file}.")
