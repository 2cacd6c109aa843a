"""`windfix demo`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from windfix_core.base.times import Span
from windfix_pipeline.cli.options import Folder, Port


def demo(
    folder: Folder = Path(),
    no_ui: Annotated[bool, typer.Option("--no-ui", help="Stop after the scores.")] = False,
    port: Port = 3000,
    language: Annotated[Literal["en", "zh"] | None, typer.Option(help="Of the board and the report.")] = None,
) -> None:
    """Make a project from simulated data, run it, print its scores and serve the board and the UI."""
    from windfix_core.methods.scores import score_table
    from windfix_core.products.board.page import BOARD_FILE
    from windfix_core.products.pages import REPORT_FILE
    from windfix_core.products.report.page import write_report
    from windfix_core.workflows.demo import demo_project
    from windfix_pipeline.runs.publishing import refresh_board
    from windfix_pipeline.serving.servers import require_free, serve
    from windfix_pipeline.update import update

    if not no_ui:
        require_free(port)
    project = demo_project(folder, language)
    update(project, Span())
    print("\nErrors in m/s on simulated data. They say nothing about accuracy on real data.")
    print(score_table(project.cases()).round(2).to_string(), flush=True)
    if project.settings.display.language == "en":
        print("For Chinese (中文), add --language zh, or run: make demo-zh", flush=True)
    if no_ui:
        write_report(project, folder / REPORT_FILE, Span())
        refresh_board(project)
        print(f"Open {folder / BOARD_FILE} and {folder / REPORT_FILE}.")
    else:
        serve(project, port=port)
