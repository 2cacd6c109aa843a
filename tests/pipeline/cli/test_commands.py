"""The demo, `windfix init`, and what every command has in common."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest import mock

import pandas as pd
from browser import chromium, new_page
from helpers import Site, day, tables, windfix
from playwright.sync_api import expect

from windfix_core.base.settings.model import Settings
from windfix_core.base.times import HOUR
from windfix_core.ingest.readers.stations import read_stations
from windfix_core.products.health.state import Health
from windfix_core.project import Project
from windfix_core.workflows import demo


def test_the_demo_learns_and_says_that_it_is_simulated(tmp_path):
    done = windfix("demo", tmp_path, "--no-ui")
    assert done.status == 0
    assert "simulated data" in done.out
    assert "failed" not in done.err
    rmse = {name: float(value) for name, value in re.findall(r"^(\w+) .* ([\d.]+)$", done.out, re.MULTILINE)}
    # The demo ends today, so its figures move a little with the date.
    assert max(rmse[name] for name in ("linear", "lightgbm", "lstm")) < rmse["raw"]
    assert rmse["corrected"] < 0.9 * rmse["raw"]
    windfix("export", tmp_path, tmp_path / "out.csv")
    exported = pd.read_csv(tmp_path / "out.csv")
    assert exported.simulated.all()
    assert set(exported.method) == {"fused", "fewer_members", "running_bias", "raw"}
    assert windfix("demo", tmp_path, "--no-ui").out == done.out
    assert [each for each in Site(tmp_path).status()["warnings"] if not each["is_over"]]
    assert windfix("demo", tmp_path, "--no-ui", "--language", "zh").status == 0
    assert "检验报告" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert '"hasReport":true' in (tmp_path / "board.html").read_text(encoding="utf-8")
    with chromium() as browser, new_page(browser) as page:
        page.goto((tmp_path / "board.html").as_uri())
        expect(page.locator("#warnings a", has_text="SIM-").first).to_be_visible()
        page.get_by_role("link", name="检验报告").click()
        expect(page.locator(".verdict")).to_contain_text("订正")


def test_the_demo_has_a_gale_coming_at_any_hour(monkeypatch):
    monkeypatch.setattr(demo, "_DAYS", 3)
    for now in pd.date_range(day(0) + HOUR / 2, periods=24, freq="h").to_pydatetime():
        forecasts = demo.demo_tables(now)["forecasts"]
        newest = forecasts[forecasts.issue_time == forecasts.issue_time.max()]
        assert newest.speed[newest.valid_time > now + 12 * HOUR].max() > 12


def test_a_demo_from_an_earlier_day_goes_on_undoubted_with_a_new_gale(tmp_path):
    for now in (day(0) + 3 * HOUR, day(2) + 11.5 * HOUR):
        with mock.patch.object(demo, "datetime", **{"now.return_value": now}):
            chain = demo.demo_project(tmp_path).take_in().chain
    chain.build({"quality_control": chain.calendar.issues})
    assert chain.calendar.issues[-1] == day(2)
    assert Health(chain).doubts == []
    assert chain.store["raw_forecasts"].frame(day(2)).speed.max() > 12


def test_stations_get_the_names_in_their_tables_and_a_new_name_retrains_nothing(tmp_path):
    ids = {"SIM-buoy": "58472", "SIM-cape": "58477"}
    forecasts, observations = (table.replace({"station": ids}) for table in tables(days=3))
    observations = observations.rename(columns={"station": "站号"})
    observations["站名"] = observations.站号.map({"58472": "嵊泗", "58477": ""})
    site = Site.create(tmp_path / "site", forecasts, observations)
    assert {key: each.name for key, each in Project(site.folder).settings.stations.items()} == {
        "58472": "嵊泗"
    }
    site.update()
    site.set({"stations.58477.name": "定海"})
    assert site.status()["redo_may_change"] == 0
    (tmp_path / "stations.csv").write_text("站名,站号,纬度,经度\n嵊泗,58472,30.73,122.45\n", encoding="utf-8")
    assert read_stations(tmp_path / "stations.csv") == {
        "58472": {"name": "嵊泗", "latitude": 30.73, "longitude": 122.45}
    }


def test_init_says_what_it_found_and_stores_its_options(tmp_path, monkeypatch):
    forecasts, observations = tables(days=2)
    Site(tmp_path).put(forecasts=forecasts, observations=observations)
    monkeypatch.chdir(tmp_path)
    options = ["--observation-delay", "-3h", "--warn-at", "12", "--warn-at", "17.2"]
    done = windfix(
        "init", "p", "--forecasts", "forecasts/*.parquet", "--observations", "observations", *options
    )
    for phrase in ("2 (SIM-buoy, SIM-cape)", "daily at 00:00 UTC", "0 to 36 h, step 1h", "matching 100%"):
        assert phrase in done.out
    settings = Project("p").settings
    assert (settings.observation_delay.total_seconds(), settings.warn_at) == (-3 * 3600, [12, 17.2])
    monkeypatch.chdir("p")
    assert "corrected_forecasts" in windfix("run").out


def test_the_defaults_shown_in_the_settings_file_are_the_real_ones(tmp_path):
    forecasts, observations = tables(days=2)
    Site(tmp_path).put(forecasts=forecasts, observations=observations)
    windfix(
        "init", tmp_path, "--forecasts", tmp_path / "forecasts", "--observations", tmp_path / "observations"
    )
    text = (tmp_path / "windfix.toml").read_text().partition("# Optional, for each station")[0]
    uncommented, count = re.subn(r"^# (\w+ = )", r"\1", text, flags=re.MULTILINE)
    assert count > 15
    assert Settings(**tomllib.loads(uncommented)).model_dump() == Project(tmp_path).settings.model_dump()


def imports_of(*words):
    command = [sys.executable, "-X", "importtime", "-c", "from windfix_pipeline.cli.main import main; main()"]
    done = subprocess.run([*command, *words], capture_output=True, text=True, check=True)
    return set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))


def test_light_commands_import_no_heavy_library(site):
    assert imports_of("--help") & {"typer", "dagster", "pandas", "torch"} == {"typer"}
    assert imports_of("run", site.folder) & {"pandas", "dagster", "torch", "lightgbm", "sklearn"} == {
        "pandas"
    }


def test_the_version_is_the_projects():
    declared = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]["version"]
    assert windfix("--version").out == f"windfix {declared}\n"
