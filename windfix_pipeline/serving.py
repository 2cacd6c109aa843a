"""Dagster's web server and daemon for one project: what `windfix ui` does."""

import contextlib
import os
import signal
import socket
import sys
import time

import psutil

from windfix_core.chain.intake import Say
from windfix_core.errors import WindfixError
from windfix_core.project import Project
from windfix_pipeline.home import PROJECT_VARIABLE, prepare_home

HOST = "127.0.0.1"
_GRACE_SECONDS = 10


def serve(project: Project, say: Say, *, port: int) -> None:
    """Serve until interrupted, then end every process that was started."""
    require_free(port)
    home = prepare_home(project)
    environment = os.environ | {"DAGSTER_HOME": str(home), PROJECT_VARIABLE: str(project.folder)}
    shared = ["--workspace", str(home / "workspace.yaml"), "--log-level", "warning"]
    shared += ["--code-server-log-level", "warning"]
    commands = {
        "web server": [
            "dagster_webserver",
            "--host",
            HOST,
            "--port",
            str(port),
            "--dagster-log-level",
            "warning",
        ],
        "daemon": ["dagster._daemon", "run"],
    }
    stops: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # Under nohup, SIGHUP is ignored and must stay so.
        if hasattr(signal, name) and (name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN):
            signal.signal(getattr(signal, name), lambda number, _: stops.append(number))
    family: set[psutil.Process] = set()
    try:
        servers = {
            name: psutil.Popen([sys.executable, "-m", *words, *shared], env=environment, cwd=home)
            for name, words in commands.items()
        }
        announced = False
        while not stops:
            # Noted as they come: the children of a server that dies can no longer be traced to us.
            family = {process for process in family if process.is_running()} | _descendants()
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
        _end(family | _descendants())


def require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise WindfixError(f"Port {port} cannot be used: {cause}. Choose another with --port.") from None


def _is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _descendants() -> set[psutil.Process]:
    return set(psutil.Process().children(recursive=True))


def _end(processes: set[psutil.Process]) -> None:
    for stop in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                stop(process)
        deadline = time.monotonic() + _GRACE_SECONDS
        while (
            processes := set(filter(_is_alive, processes | _descendants()))
        ) and time.monotonic() < deadline:
            time.sleep(0.1)


def _is_alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
