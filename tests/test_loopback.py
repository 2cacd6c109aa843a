"""The guard that keeps the tests off the network. Nothing here opens a connection."""

import subprocess
import sys

import pytest
from loopback_guard import LOG_VARIABLE, guarded


def test_another_host_is_refused_and_noted(tmp_path, monkeypatch):
    monkeypatch.setenv(LOG_VARIABLE, str(tmp_path / "log"))
    passed = []
    call = guarded(passed.append, lambda host: host)
    for host in ("127.0.0.1", "::1", "localhost"):
        call(host)
    for host in ("example.org", "192.0.2.1"):
        with pytest.raises(ConnectionRefusedError):
            call(host)
    assert passed == ["127.0.0.1", "::1", "localhost"]
    assert (tmp_path / "log").read_text().split() == ["example.org", "192.0.2.1"]


def test_the_processes_that_tests_start_have_the_guard_too():
    code = "import socket; print(socket.socket.connect.__module__, socket.getaddrinfo.__module__)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert printed.split() == ["loopback_guard", "loopback_guard"]
