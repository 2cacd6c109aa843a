"""`windfix worker`."""

import os
import socket
from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_pipeline.cli.options import Folder, open_project
from windfix_pipeline.instance.names import PROJECT_VARIABLE


def worker(
    folder: Folder = Path(),
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Its name in the runs' logs.")
    ] = None,
) -> None:
    """Compute the steps of a project that runs on several machines."""
    from windfix_core.methods.learning import import_libraries
    from windfix_core.workflows.trial import try_in_new_process
    from windfix_pipeline.instance.services import require_services

    project = open_project(folder)
    if not project.settings.cluster.enabled:
        raise WindfixError(f"{project.folder} runs on one machine. Set enabled = true under [cluster].")
    try_in_new_process(project.folder, project.settings)
    require_services()
    os.environ[PROJECT_VARIABLE] = str(project.folder)
    # Each step gets a fork of this process, so it finds these loaded, and the settings as they then are.
    import_libraries()
    import windfix_pipeline.graph.assembly  # noqa: F401
    from windfix_pipeline.cluster.tasks import celery_arguments
    from windfix_pipeline.instance.private_api.workers import celery_app

    options = ["--concurrency=1", "--max-tasks-per-child=1", "--without-gossip", "--without-mingle"]
    name = name or f"{socket.gethostname()}-{os.getpid()}"
    words = ["--quiet", "worker", *options, f"--hostname=windfix@{name}", "--loglevel=WARNING"]
    print(f"Worker {name} is waiting for steps. Press Ctrl-C to stop.", flush=True)
    celery_app(celery_arguments()).worker_main(words)
