"""`windfix group`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_pipeline.cli.options import Folder, open_project


def group(
    folder: Folder = Path(),
    size: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The most stations in a group.", show_default="200")
    ] = None,
) -> None:
    """Cut a large network anew into groups of nearby stations, each with its own models."""
    from windfix_core.workflows.grouping import regroup

    print(regroup(open_project(folder), size))
