"""Which checks call the webhook, how often, and how long a call may take."""

import socket
import threading
from contextlib import suppress

import pytest
from helpers import Site, day, tables, windfix
from servers import webhook

from windfix_core.products.health.state import Health
from windfix_core.project import Project
from windfix_pipeline.runs import webhook as calling
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.chats import Request


def review(site):
    project = Project(site.folder)
    Alerts(project).review(Health(project.take_in().chain))


@pytest.mark.parametrize(("chosen", "calls"), [([], 0), (["files_readable"], 2), ("all", 2)])
def test_a_chosen_check_calls_once_and_again_for_each_further_fault(site, chosen, calls):
    with webhook() as hook:
        site.set({"alerts.webhook": hook.url, "alerts.on_checks": chosen, "issues.end": day(7)})
        for name in ("a", "a", "b", "b"):
            (site.folder / f"forecasts/{name}.csv").write_text("nonsense\n1")
            review(site)
    assert [(alert["event"], alert["check"]) for alert in hook.alerts] == [
        ("check_failed", "files_readable")
    ] * calls


def test_a_misspelt_check_is_refused(tmp_path):
    site = Site.create(tmp_path, *tables(days=2), settings={"alerts.on_checks": ["sensors"]})
    assert 'no check "sensors". Choose from' in windfix("run", site.folder).err


def test_a_server_that_drips_its_answer_cannot_hold_the_call(monkeypatch):
    monkeypatch.setattr(calling, "TIMEOUT_SECONDS", 1)
    done = threading.Event()

    def drip():
        with server.accept()[0] as connection, suppress(OSError):
            connection.sendall(b"HTTP/1.1 200 OK\r\nX: ")
            for _ in range(300):
                if not done.wait(0.1):
                    connection.sendall(b"x")
            connection.sendall(b"\r\nContent-Length: 0\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=drip, daemon=True).start()
        cause = calling.post(f"http://127.0.0.1:{server.getsockname()[1]}", Request({})).refusal
        done.set()
    assert cause == "no answer in 1 s"
