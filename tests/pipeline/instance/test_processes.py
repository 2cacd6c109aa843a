"""The processes of `windfix ui` are known by no clock."""

import os
import subprocess
import sys

import psutil
import pytest
from helpers import Site, tables

from windfix_core.base.errors import WindfixError
from windfix_core.project import Project
from windfix_pipeline.instance.processes import UiProcesses


def sleeper(**environment):
    # Tests that are started in the background may pass on an ignored SIGTERM.
    script = "import signal, time; signal.signal(15, signal.SIG_DFL); print(flush=True); time.sleep(60)"
    words = [sys.executable, "-c", script]
    process = subprocess.Popen(words, env=os.environ | environment, stdout=subprocess.PIPE)
    process.stdout.readline()
    return process


def test_a_stepped_clock_kills_nobody_and_a_stranger_with_a_recorded_id_is_spared(tmp_path, monkeypatch):
    project = Project(Site.create(tmp_path, *tables(days=2)).folder)
    owner = UiProcesses(project)
    with owner.owned() as token:
        child = sleeper(**token)
        stranger = sleeper()
        owner.note()
        started = psutil.Process.create_time
        monkeypatch.setattr(psutil.Process, "create_time", lambda process: started(process) + 3600)
        assert not UiProcesses(project).has_died()
        with pytest.raises(WindfixError, match=f"already running .* as process {os.getpid()}"):
            UiProcesses(project).owned().__enter__()
    assert not UiProcesses(project).has_died()  # Its child lives on.
    UiProcesses(project).end()
    assert (child.wait(), stranger.poll()) == (-15, None)
    assert UiProcesses(project).has_died()
    stranger.kill()
