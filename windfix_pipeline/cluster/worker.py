"""What `windfix worker` does."""

import os
import socket

from windfix_core.errors import WindfixError
from windfix_core.project import Project
from windfix_pipeline.cluster.services import require_services
from windfix_pipeline.home import PROJECT_VARIABLE


def work(project: Project, name: str | None) -> None:
    """Take steps, one at a time, until stopped."""
    if not project.settings.cluster.enabled:
        raise WindfixError(f"{project.folder} runs on one machine. Set enabled = true under [cluster].")
    require_services()
    os.environ[PROJECT_VARIABLE] = str(project.folder)
    # Each step gets a fork of this process, so it finds these loaded, and the settings as they then are.
    import lightgbm  # noqa: F401
    import sklearn.svm  # noqa: F401
    import torch  # noqa: F401

    import windfix_pipeline.job  # noqa: F401
    from windfix_pipeline.cluster.tasks import celery_arguments
    from windfix_pipeline.dagster_internals import celery_app

    options = ["--concurrency=1", "--max-tasks-per-child=1", "--without-gossip", "--without-mingle"]
    name = name or f"{socket.gethostname()}-{os.getpid()}"
    words = ["--quiet", "worker", *options, f"--hostname=windfix@{name}", "--loglevel=WARNING"]
    print(f"Worker {name} is waiting for steps. Press Ctrl-C to stop.", flush=True)
    celery_app(celery_arguments()).worker_main(words)
