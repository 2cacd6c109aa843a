"""`windfix ui`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_pipeline.cli.options import Folder, Port, say_if_simulated

logger = logging.getLogger(__name__)


def ui(
    folder: Folder = Path(),
    port: Port = 3000,
    board_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where the board alone listens. 0.0.0.0 is every address.")
    ] = "127.0.0.1",
) -> None:
    """Serve the board and Dagster's UI, and correct new issues as they arrive."""
    from windfix_pipeline.instance.last_settings import open_or_recall
    from windfix_pipeline.serving.servers import serve

    if not board_host.strip():  # A socket would take that for every address.
        raise WindfixError("--board-host is empty. Give an address of this machine, or leave it out.")
    project, problem = open_or_recall(folder)
    say_if_simulated(project)
    if problem:  # The sensor, the board and the checks give the cause.
        logger.warning("No issue is corrected until the settings are fixed. See `windfix status`.")
    serve(project, port=port, board_host=board_host)
