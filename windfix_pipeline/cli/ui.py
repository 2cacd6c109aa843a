"""`windfix ui`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_pipeline.cli.options import Folder, Port, open_project


def ui(
    folder: Folder = Path(),
    port: Port = 3000,
    board_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where the board alone listens. 0.0.0.0 is every address.")
    ] = "127.0.0.1",
) -> None:
    """Serve the board and Dagster's UI, and correct new issues as they arrive."""
    from windfix_pipeline.serving.servers import serve

    if not board_host.strip():  # A socket would take that for every address.
        raise WindfixError("--board-host is empty. Give an address of this machine, or leave it out.")
    serve(open_project(folder), port=port, board_host=board_host)
