"""`windfix demo`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.times import Span
from windfix_pipeline.cli.options import Folder, Port


def demo(
    folder: Folder = Path(),
    no_ui: Annotated[bool, typer.Option("--no-ui", help="Stop after the scores.")] = False,
    port: Port = 3000,
) -> None:
    """Make a project from simulated data, run it, print its scores and serve the board and the UI."""
    from windfix_core.methods.scores import score_table
    from windfix_core.workflows.demo import demo_project
    from windfix_pipeline.runs.servers import require_free, serve
    from windfix_pipeline.update import update

    if not no_ui:
        require_free(port)
    project = demo_project(folder)
    update(project, Span())
    print("\nErrors in m/s on simulated data. They say nothing about accuracy on real data.")
    print(score_table(project.cases()).round(2).to_string(), flush=True)
    if not no_ui:
        serve(project, port=port)
