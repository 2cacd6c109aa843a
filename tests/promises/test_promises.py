"""Each release's project opens whole and goes on, and all that the release offered is still there."""

import shutil
import subprocess
import sys
import tarfile
from importlib.metadata import entry_points
from pathlib import Path

import pandas as pd
import pytest
import surface
from helpers import Site, day

import windfix_core as wf

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture
def old(release, tmp_path):
    with tarfile.open(release / "project.tar.xz") as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)  # It came with Python 3.11.4.
        packed.extractall(tmp_path)
    project = tmp_path / "project"
    for file in [*project.rglob("*.json"), *project.rglob("*.yaml")]:
        file.write_text(file.read_text().replace("@PROJECT@", project.as_posix()))
    return Site(project)


def test_its_project_opens_whole_and_goes_on(old, tmp_path):
    before = pd.read_parquet(tmp_path / "export.parquet")
    delivered = old.delivered()
    pd.testing.assert_frame_equal(old.export()[before.columns], before)
    assert len(old.forecasts()) == len(before)
    in_python = wf.Project(old.folder)
    pd.testing.assert_frame_equal(in_python.forecasts[before.columns], before)
    assert in_python.scores().cases[0] == in_python.forecasts.observed.count() > 0

    for kind in ("forecasts", "observations"):  # The history is then only in the store.
        shutil.rmtree(old.folder / kind)
        shutil.move(tmp_path / "later" / kind, old.folder)
    assert old.run()["computed"]["corrected_forecasts"] == 3
    after = old.export()
    pd.testing.assert_frame_equal(after[before.columns][: len(before)], before)
    assert set(after.method[len(before) :]) == {"fused"}
    assert old.delivered() == delivered + [f"windfix_{day(n):%Y%m%d}T0000Z_r1.csv" for n in (6, 7, 8)]
    if (tmp_path / "updates.parquet").exists():
        updates = pd.read_parquet(tmp_path / "updates.parquet")
        today = old.export("--updates")
        pd.testing.assert_frame_equal(today[updates.columns][: len(updates)], updates)
        assert today.update_time.max() > updates.update_time.max()
    assert set(old.complaints()) == {"issue_on_time"}  # Its issues are from 2024.


def test_its_dagster_instance_opens_as_it_is(old):
    with old.instance() as instance:
        assert type(instance.event_log_storage).__name__ == "QuickEventLog"


def test_all_its_names_are_still_there(release, old):
    today = subprocess.check_output([sys.executable, surface.__file__, old.folder], text=True)
    assert set((release / "surface.txt").read_text().splitlines()) - set(today.splitlines()) == set()
    assert entry_points(group="console_scripts")["windfix"].value == "windfix_pipeline.cli.main:main"
