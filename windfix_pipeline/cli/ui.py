"""`windfix ui`."""

from pathlib import Path

from windfix_pipeline.cli.options import Folder, Port, open_project


def ui(folder: Folder = Path(), port: Port = 3000) -> None:
    """Serve the board and Dagster's UI, and correct new issues as they arrive."""
    from windfix_pipeline.runs.servers import serve

    serve(open_project(folder), port=port)
