"""Serving the board beside Dagster's UI."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from windfix_core.products.board.page import linked, signature_in

HOST = "127.0.0.1"


class _Handler(BaseHTTPRequestHandler):
    def __init__(self, *args: Any, file: Path, dagster_url: str) -> None:
        self._file = file
        self._dagster_url = dagster_url
        super().__init__(*args)

    def do_GET(self) -> None:
        path = urlsplit(self.path).path
        host = self.headers.get("Host", "").partition(":")[0]
        # A stranger's site can point its own name at this machine, and so read what is served here.
        if host not in (HOST, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif path not in ("/", f"/{self._file.name}", "/signature") or not self._file.exists():
            self.send_error(HTTPStatus.NOT_FOUND)
        elif path == "/signature":
            self._send(signature_in(self._file).encode(), "text/plain")
        else:
            self._send(linked(self._file.read_bytes(), self._dagster_url), "text/html; charset=utf-8")

    def _send(self, content: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def serving_board(file: Path, *, port: int, dagster_url: str) -> Iterator[str]:
    """Serve the board for a while, and yield its address. If the port is taken, it takes any free one."""
    handler = partial(_Handler, file=file, dagster_url=dagster_url)
    try:
        server = ThreadingHTTPServer((HOST, port), handler)
    except (OSError, OverflowError):
        server = ThreadingHTTPServer((HOST, 0), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield f"http://{HOST}:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()
