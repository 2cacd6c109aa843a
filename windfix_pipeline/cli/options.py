"""What several commands share: arguments, options, and opening the project."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from windfix_core.project import Project

logger = logging.getLogger(__name__)

Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The project's folder.", show_default="here")]
First = Annotated[
    str | None,
    typer.Option("--from", metavar="T", help="First issue, such as 2024-03-01 or 2024-03-01T12:00Z."),
]
Last = Annotated[
    str | None, typer.Option("--to", metavar="T", help="Last issue. A date includes its whole day.")
]
Port = Annotated[
    int,
    typer.Option(
        min=1, max=65535, metavar="N", help="The UI's port on 127.0.0.1. The board's is 100 higher."
    ),
]


def open_project(folder: Path) -> "Project":
    """Return the project in a folder, and say so if its data is simulated."""
    from windfix_core.project import Project

    project = Project(folder)
    say_if_simulated(project)
    return project


def say_if_simulated(project: "Project") -> None:
    """Tell the user if a project's data is simulated."""
    if project.settings.simulated:
        logger.info("This project's data is simulated.")
