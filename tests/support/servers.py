"""The real servers, on loopback."""

import json
import re
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
from helpers import WINDFIX


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.5)
    return result


def running(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


@contextmanager
def ui(site, stop=signal.SIGINT):
    """`windfix ui`. Afterwards, Ctrl-C or another signal must leave no process."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log = site.folder / "ui.log"
    with log.open("w") as output:
        server = psutil.Popen(
            [WINDFIX, "ui", site.folder, "--port", str(port)], stdout=output, stderr=subprocess.STDOUT
        )
    try:
        eventually(lambda: "The UI is at" in log.read_text() or server.poll() is not None)
        server.url = f"http://127.0.0.1:{port}"
        server.board_url = re.search(r"The board is at (\S+)", log.read_text())[1]
        server.said = log.read_text
        yield server
    finally:
        # Not what follows: a sensor that is cut off in the middle of a tick logs an error.
        print(said := log.read_text())
        family = server.children(recursive=True)
        server.send_signal(stop)
        status = server.wait(timeout=120)
    assert (status, running(family)) == (0, [])
    assert "caught an error" not in said
    assert "DEBUG" not in log.read_text()


@contextmanager
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.calls.append(body)
            if server.answer == 200:
                server.alerts.append(body)
                server.paths.append(self.path)
            self.send_response(server.answer)
            for name, value in server.headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(server.reply)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.alerts = []
        server.paths = []
        server.answer = 200
        server.reply = b""
        server.calls = []
        server.headers = {}
        server.url = f"http://127.0.0.1:{server.server_port}/hook?key=secret"
        server.events = lambda: [alert["event"] for alert in server.alerts]
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
