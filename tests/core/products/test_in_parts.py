"""An export and a report read a large archive a part at a time."""

import re

import pandas as pd
import pytest
from farms import ALL, farm, farm_tables
from helpers import LINEAR, built, windfix

from windfix_core.products import export
from windfix_core.project import Project

EXPORTS = {
    "all.csv": ["--observed", "--for-excel", "--unit", "knots"],
    "all.json": ["--timezone", "+08:00"],
    "all.parquet": [],
    "all.xlsx": ["--station", "SIM-cape", "--from", "2024-03-03"],
    "updates.csv": ["--updates", "--from", "2024-03-04"],
    "periods.csv": ["--periods", "1d", "--from", "2024-03-05"],
}


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """Its first issues have no direction, and other columns than the later ones."""
    forecasts, observations = farm_tables(6)
    forecasts["direction"] = forecasts.direction.where(forecasts.issue_time.dt.day > 2)
    options = (*ALL, "--update-every", "3h", "--observation-delay", "0h")
    site = farm(tmp_path_factory.mktemp("site"), forecasts, observations, *options, settings=LINEAR)
    built(site, slice(3))
    site.set({"warn_at": [8], "quantiles": 3})
    built(site, assets=["corrected_forecasts", "updated_forecasts"])
    return site


def written(site, folder):
    for name, options in EXPORTS.items():
        assert windfix("export", site.folder, folder / name, *options).status == 0
    assert windfix("report", site.folder, "--out", folder / "report.html").status == 0
    texts = {file.name: file.read_bytes() for file in folder.glob("*.[cj]s*")}
    texts["report"] = re.sub("Made .*", "", (folder / "report.html").read_text(encoding="utf-8"))
    return texts, [pd.read_parquet(folder / "all.parquet"), pd.read_excel(folder / "all.xlsx")]


def test_one_issue_at_a_time_gives_what_all_at_once_do(changed, tmp_path, monkeypatch):
    whole_texts, whole_tables = written(changed, tmp_path / "whole")
    monkeypatch.setattr(export, "ROWS_AT_ONCE", 1)
    monkeypatch.setitem(Project.parts.__kwdefaults__, "rows", 1)
    texts, tables = written(changed, tmp_path / "parts")
    assert texts == whole_texts
    for table, whole in zip(tables, whole_tables, strict=True):
        pd.testing.assert_frame_equal(table, whole)
    assert {"warn_9", "warn_8", "direction", "q25"} <= set(tables[0])
