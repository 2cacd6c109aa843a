"""The real web server and daemon."""

import json
import signal
import socket
import subprocess
import urllib.request

import psutil
from helpers import WINDFIX, windfix

QUERY = """{
  assetNodes { assetKey { path } partitionStats { numMaterialized numFailed } }
  runsOrError { ... on Runs { results { status repositoryOrigin { repositoryLocationName } } } }
}"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_the_ui_shows_the_runs_listens_on_loopback_and_ends_whole(site):
    port = free_port()
    with subprocess.Popen(
        [WINDFIX, "ui", site.folder, "--port", str(port)], stderr=subprocess.PIPE, text=True
    ) as ui:
        try:
            assert any("The UI is at" in line for line in ui.stderr)
            body, headers = json.dumps({"query": QUERY}).encode(), {"Content-Type": "application/json"}
            request = urllib.request.Request(f"http://127.0.0.1:{port}/graphql", body, headers)
            data = json.load(urllib.request.urlopen(request, timeout=120))["data"]
            family = psutil.Process(ui.pid).children(recursive=True)
            listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
        finally:
            ui.send_signal(signal.SIGINT)
            ui.communicate(timeout=60)
    assert len(data["assetNodes"]) == 10
    assert all(node["partitionStats"]["numMaterialized"] >= 8 for node in data["assetNodes"])
    assert {run["status"] for run in data["runsOrError"]["results"]} == {"SUCCESS"}
    assert listening == {"127.0.0.1"}
    assert ui.returncode == 0
    assert not [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_a_busy_port_gets_a_message(week):
    with socket.create_server(("127.0.0.1", 0)) as server:
        assert (
            "Choose another with --port" in windfix("ui", week.folder, "--port", server.getsockname()[1]).err
        )
