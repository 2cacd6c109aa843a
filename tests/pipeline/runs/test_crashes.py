"""Killed runs and full disks lose nothing, and need no manual step."""

import errno
import json
import os
import random
import signal
import subprocess
import sys
import time

import dagster as dg
import psutil
import pytest
from helpers import WINDFIX, Site, assert_same, tables, windfix
from servers import eventually, running, ui


def assert_whole(site, week):
    site.run()
    assert_same(site.forecasts(), week.forecasts())
    assert site.delivered() == week.delivered()
    assert not [*(site.folder / "store").rglob("*.tmp")]
    with site.instance() as instance:
        assert all(run.is_finished or run.status == dg.DagsterRunStatus.QUEUED for run in instance.get_runs())
        for asset in ("warmup_inputs", "linear_corrector", "corrected_forecasts", "verification"):
            assert len(instance.get_materialized_partitions(dg.AssetKey(asset))) == 8
    assert "runs_succeed" not in site.complaints()


def files_in(site):
    return sum(len(names) for _, _, names in os.walk(site.folder))


def test_kill_9_at_random_moments(week, tmp_path):
    site = Site.create(tmp_path, *tables())
    # Moments are counted in files written, so that they fall alike on a slow machine.
    total = sum(path.is_file() for path in (week.folder / "store").rglob("*"))
    for moment in sorted(random.Random(3).sample(range(10, total), 4)):
        with subprocess.Popen([WINDFIX, "run", tmp_path], stderr=subprocess.DEVNULL) as process:
            while files_in(site) < moment:
                assert process.poll() is None
                time.sleep(0.01)
            process.kill()
    assert_whole(site, week)


def test_kill_9_of_the_whole_ui_in_the_middle_of_a_run(week, tmp_path):
    site = Site.create(tmp_path, *tables(), settings={"live.poll": "1s", "live.settle": "0s"})
    # When `ui` comes to stop the server, that has gone.
    with pytest.raises(psutil.NoSuchProcess), ui(site) as server:
        eventually(lambda: (tmp_path / "store/warmup_inputs").exists())
        family = [server, *server.children(recursive=True)]
        for process in family:
            process.kill()
        server.wait()
    eventually(lambda: not running(family))
    assert_whole(site, week)


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a signal")
def test_ctrl_c_ends_a_run_without_a_traceback(tmp_path):
    Site.create(tmp_path, *tables())
    with subprocess.Popen([WINDFIX, "run", tmp_path], stderr=subprocess.PIPE, text=True) as process:
        eventually(lambda: (tmp_path / "store/warmup_inputs").exists())
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130


CTRL_C_IN_A_FINALISER = """
import signal, time
from windfix_core.chain.building import Chain
from windfix_pipeline.cli.main import main

class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def build(*_, **__):
    Garbage()
    for _ in range(200):
        time.sleep(0.05)
    raise RuntimeError("The interrupt was lost.")

Chain.build = build
main()
"""


def test_a_ctrl_c_that_lands_in_a_finaliser_still_ends_the_run(tmp_path):
    Site.create(tmp_path, *tables(days=2))
    command = [sys.executable, "-c", CTRL_C_IN_A_FINALISER, "run", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr
    assert done.returncode == 130


def test_a_disk_that_fills_at_random_moments(week, tmp_path, monkeypatch):
    site = Site.create(tmp_path, *tables())
    room = 0
    chance = random.Random(0)

    def flush(_):
        nonlocal room
        if (room := room - 1) < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        for _ in range(4):
            room = chance.randrange(5, 40)
            done = windfix("run", tmp_path)
            assert done.status == 1
            assert done.err.endswith("No space left on device.")
    assert_whole(site, week)


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a limit on the size of files")
def test_writes_that_the_system_refuses_in_dagsters_database(week, tmp_path):
    site = Site.create(tmp_path, *tables())
    done = subprocess.run(
        ["sh", "-c", 'ulimit -f 1000 && exec "$@"', "sh", WINDFIX, "run", tmp_path],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "If the disk is not full" in done.stderr
    assert "Traceback" not in done.stderr
    assert_whole(site, week)


def test_two_runs_at_once_do_the_work_once(week, tmp_path):
    site = Site.create(tmp_path, *tables())
    processes = [
        subprocess.Popen([WINDFIX, "run", tmp_path, "--json"], stdout=subprocess.PIPE) for _ in range(2)
    ]
    counts = [
        json.loads(process.communicate()[0])["computed"]["corrected_forecasts"] for process in processes
    ]
    assert sorted(counts) == [0, 8]
    assert_same(site.forecasts(), week.forecasts())
