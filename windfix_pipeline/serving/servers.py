"""The board, and Dagster's web server and daemon, for one project: what `windfix ui` does."""

import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from datetime import datetime

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.file import SETTINGS_FILE
from windfix_core.products.pages import REPORT_FILE
from windfix_core.project import Project
from windfix_pipeline.instance.awaited import awaited_issue
from windfix_pipeline.instance.home import open_instance
from windfix_pipeline.instance.names import BOARD_VARIABLE, PROJECT_VARIABLE, WEB_SERVER_VARIABLE
from windfix_pipeline.instance.processes import UiProcesses
from windfix_pipeline.runs.publishing import refresh_board
from windfix_pipeline.runs.recovery import close_ui_runs
from windfix_pipeline.serving.listening import serving_board
from windfix_pipeline.serving.site import LOOPBACK

logger = logging.getLogger(__name__)

# Not the next port, which is the likely choice for a second project's UI.
_BOARD_PORT_OFFSET = 100
# The sensor reads new files itself, and an archive takes longer than Dagster's default of a minute.
_PATIENCE = {f"DAGSTER_{kind}_GRPC_TIMEOUT_SECONDS": "900" for kind in ("SENSOR", "SCHEDULE")}


def serve(project: Project, *, port: int, board_host: str = LOOPBACK) -> None:
    """Serve until interrupted, then end every process that was started."""
    processes = UiProcesses(project)
    with processes.owned() as token, ExitStack() as stack:
        require_free(port)
        refresh_board(project)
        board_port = port + _BOARD_PORT_OFFSET
        board_url = stack.enter_context(
            serving_board(project, host=board_host, port=board_port, dagster_url=f"http://{LOOPBACK}:{port}")
        )
        logger.info(f"The board is at {board_url}")
        logger.info(f"The report is at {board_url}/{REPORT_FILE}")
        if board_host != LOOPBACK:
            logger.info(f"It listens on {board_host}. Whoever can reach that can read it, with no password.")
        # This also sets up a new instance, which two servers must not do at once.
        close_ui_runs(project)
        stops = _catch_signals()
        try:
            loaded = _to_show(project)
            is_announced = False
            servers = _start(project, port, token | {BOARD_VARIABLE: board_url})
            while not stops:
                processes.note()
                _require_running(servers, stops)
                if not is_announced and _is_open(port):
                    logger.info(f"The UI is at http://{LOOPBACK}:{port}. Press Ctrl-C to stop.")
                    is_announced = True
                if is_announced and loaded != (wanted := _to_show(project)) and _reload(port):
                    loaded = wanted
                time.sleep(0.3)
        finally:
            processes.note()
            processes.end()
            close_ui_runs(project)
            processes.forget()


def _require_running(servers: dict[str, subprocess.Popen], stops: list[int]) -> None:
    for name, server in servers.items():
        if server.poll() is not None and not stops:
            raise WindfixError(f"Dagster's {name} stopped with status {server.returncode}: see above.")


def _to_show(project: Project) -> tuple[bytes, datetime | None]:
    """Return all that the web server's definitions follow from."""
    return _settings_text(project), awaited_issue(project)


def _settings_text(project: Project) -> bytes:
    with suppress(OSError):
        return (project.folder / SETTINGS_FILE).read_bytes()
    return b""


def _reload(port: int) -> bool:
    """Have the web server load the definitions again. The daemon does that by itself, each minute."""
    import requests

    with suppress(requests.RequestException), requests.Session() as session:
        session.trust_env = False  # No proxy.
        query = {"query": "mutation { reloadWorkspace { __typename } }"}
        return session.post(f"http://{LOOPBACK}:{port}/graphql", json=query, timeout=60).ok
    return False


def require_free(port: int) -> None:
    """Raise an error unless a port can be listened on."""
    try:
        socket.create_server((LOOPBACK, port)).close()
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


def _start(project: Project, port: int, variables: dict[str, str]) -> dict[str, subprocess.Popen]:
    # Importing Dagster takes seconds.
    from windfix_pipeline.instance.private_api.instance import DAEMON_MODULE, instance_option

    home = project.dagster_home
    # They would not find dagster.yaml in a folder with square brackets in its path.
    with open_instance(project) as instance:
        of_instance = instance_option(instance)
    environment = (
        _PATIENCE
        | os.environ
        | variables
        | {"DAGSTER_HOME": str(home), PROJECT_VARIABLE: str(project.folder)}
        | {"DAGSTER_DISABLE_TELEMETRY": "1"}
    )
    environments = {"web server": environment | {WEB_SERVER_VARIABLE: "1"}, "daemon": environment}
    shared = [
        of_instance,
        "--workspace",
        str(home / "workspace.yaml"),
        "--log-level=warning",
        "--code-server-log-level=error",
    ]
    commands = {
        "web server": [
            "dagster_webserver",
            f"--host={LOOPBACK}",
            f"--port={port}",
            "--dagster-log-level=warning",
        ],
        "daemon": [DAEMON_MODULE, "run"],
    }
    return {
        name: subprocess.Popen([sys.executable, "-m", *words, *shared], env=environments[name], cwd=home)
        for name, words in commands.items()
    }


def _is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
