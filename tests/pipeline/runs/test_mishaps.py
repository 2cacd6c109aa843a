"""With a gale on its way, no other failure holds its warning back."""

import os
import shutil

import pytest
from gales import issue, live_site
from helpers import windfix
from servers import webhook

from windfix_core.engine.store import files

STATIONS = ["buoy", "cape"]


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    site = live_site(tmp_path_factory.mktemp("calm"), [issue(n, {}, STATIONS) for n in (4, 3, 2, 1)])
    site.run()
    return site


@pytest.fixture
def hook(calm, tmp_path):
    with webhook() as hook:
        hook.site = calm.copy(tmp_path / "site")
        hook.site.set({"alerts.webhook": hook.url})
        yield hook


def run_with_gale(hook, station="buoy"):
    """Returns the command's outcome, and the changes that it sent."""
    hook.site.put("gale", forecasts=issue(0, {station: 14}, STATIONS))
    hook.alerts.clear()
    done = windfix("run", hook.site.folder)
    return done, [(w["change"], w["station"]) for each in hook.alerts for w in each.get("warnings", [])]


def test_a_folder_that_cannot_be_written_is_reported_after_the_warning(hook):
    shutil.rmtree(hook.site.folder / "delivered")
    (hook.site.folder / "delivered").touch()
    done, news = run_with_gale(hook)
    assert (done.status, news) == (1, [("begins", "buoy")])
    assert hook.events() == ["warnings_changed", "run_failed"]
    (hook.site.folder / "delivered").unlink()
    hook.site.run()
    assert len(hook.site.delivered()) == 1


def test_a_file_that_another_program_has_open_is_tried_again(tmp_path, monkeypatch):
    def replace(*paths):
        if refusals:
            raise refusals.pop()
        real_replace(*paths)

    in_use = PermissionError(13, "Access is denied")
    in_use.winerror = 5
    refusals = [in_use, in_use]
    real_replace = os.replace
    monkeypatch.setattr(os, "replace", replace)
    files.write_atomically(tmp_path / "latest.csv", b"gale")
    assert (refusals, (tmp_path / "latest.csv").read_bytes()) == ([], b"gale")


@pytest.mark.parametrize("table", ["warmup_inputs", "raw_forecasts"])
def test_a_few_bad_bytes_in_a_file_that_can_be_made_again_stop_nothing(hook, table):
    file = sorted((hook.site.folder / "store" / table).glob("*.parquet"))[-2]
    before = file.stat()
    content = bytearray(file.read_bytes())
    content[len(content) // 8 : len(content) // 8 + 64] = bytes(64)
    file.write_bytes(content)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    done, news = run_with_gale(hook)
    assert (done.status, news) == (0, [("begins", "buoy")])
    assert file.read_bytes() != content


def test_a_broken_dagster_database_holds_no_warning_back(hook):
    (hook.site.folder / "dagster/history/runs.db").write_text("not a database")
    done, _ = run_with_gale(hook)
    assert done.status == 1
    assert hook.events() == ["warnings_changed", "run_failed"]
    assert len(hook.site.delivered()) == 5


def test_after_a_backup_is_restored_a_new_gale_is_told(hook, tmp_path):
    store = hook.site.folder / "store"
    shutil.copytree(store, tmp_path / "backup")
    assert run_with_gale(hook)[1] == [("begins", "buoy")]
    hook.site.put("gale", forecasts=issue(0, {"buoy": 14.5}, STATIONS))
    hook.site.run()
    shutil.rmtree(store)
    shutil.copytree(tmp_path / "backup", store)
    assert ("begins", "cape") in run_with_gale(hook, "cape")[1]
