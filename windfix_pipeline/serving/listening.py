"""Running the board's server beside Dagster's UI."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from windfix_core.base.errors import WindfixError
from windfix_core.project import Project
from windfix_pipeline.serving.site import LOOPBACK, make_site

_SECONDS_TO_FINISH = 3


@contextmanager
def serving_board(project: Project, *, host: str = LOOPBACK, port: int, dagster_url: str) -> Iterator[str]:
    """Serve the board for a while, and yield its address. If the port is taken, it takes any free one."""
    with _listen(host, port) as listener:
        config = uvicorn.Config(
            make_site(project, host=host, dagster_url=dagster_url),
            log_config=None,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        address, port = listener.getsockname()[:2]
        address = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(address, address)
        thread.start()
        try:
            yield f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
        finally:
            server.should_exit = True
            thread.join(2 * _SECONDS_TO_FINISH)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        if port:
            return _listen(host, 0)
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such name"
        raise WindfixError(
            f'The board cannot listen on "{host}": {cause}. '
            "Give --board-host an address of this machine, or 0.0.0.0 for all of them."
        ) from None
