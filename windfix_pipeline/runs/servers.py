"""Dagster's web server and daemon for one project: what `windfix ui` does."""

import os
import signal
import socket
import subprocess
import sys
import time

from windfix_core.errors import WindfixError
from windfix_core.messages import MessageSink
from windfix_core.project import Project
from windfix_pipeline.instance.home import prepare_home
from windfix_pipeline.instance.names import PROJECT_VARIABLE
from windfix_pipeline.instance.processes import UiProcesses
from windfix_pipeline.runs.recovery import close_ui_runs

HOST = "127.0.0.1"
# The sensor reads new files itself, and an archive takes longer than Dagster's default of a minute.
_PATIENCE = {f"DAGSTER_{kind}_GRPC_TIMEOUT_SECONDS": "900" for kind in ("SENSOR", "SCHEDULE")}


def serve(project: Project, say: MessageSink, *, port: int) -> None:
    """Serve until interrupted, then end every process that was started."""
    processes = UiProcesses(project)
    if owner := processes.owner():
        raise WindfixError(f"`windfix ui` is already running for {project.folder}, as process {owner.pid}.")
    processes.end()  # What a killed one left behind.
    require_free(port)
    # This also sets up a new instance, which two servers must not do at once.
    close_ui_runs(project)
    stops = _catch_signals()
    try:
        servers, announced = _start(project, port), False
        while not stops:
            processes.note()
            for name, server in servers.items():
                if server.poll() is not None and not stops:
                    raise WindfixError(
                        f"Dagster's {name} stopped with status {server.returncode}: see above."
                    )
            if not announced and _is_open(port):
                say(f"The UI is at http://{HOST}:{port}. Press Ctrl-C to stop.")
                announced = True
            time.sleep(0.3)
    finally:
        processes.note()
        processes.end()
        close_ui_runs(project)
        processes.forget()


def require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise WindfixError(f"Port {port} cannot be used: {cause}. Choose another with --port.") from None


def _catch_signals() -> list[int]:
    stops: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # Under nohup, SIGHUP is ignored and must stay so.
        if hasattr(signal, name) and (name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN):
            signal.signal(getattr(signal, name), lambda number, _: stops.append(number))
    return stops


def _start(project: Project, port: int) -> dict[str, subprocess.Popen]:
    home = prepare_home(project)
    environment = _PATIENCE | os.environ | {"DAGSTER_HOME": str(home), PROJECT_VARIABLE: str(project.folder)}
    shared = [
        "--workspace",
        str(home / "workspace.yaml"),
        "--log-level=warning",
        "--code-server-log-level=error",
    ]
    commands = {
        "web server": [
            "dagster_webserver",
            f"--host={HOST}",
            f"--port={port}",
            "--dagster-log-level=warning",
        ],
        "daemon": ["dagster._daemon", "run"],
    }
    return {
        name: subprocess.Popen([sys.executable, "-m", *words, *shared], env=environment, cwd=home)
        for name, words in commands.items()
    }


def _is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
