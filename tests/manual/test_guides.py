"""Each guide's commands and settings work as they stand, on files in the layout that it shows."""

import re
import shlex
import tomllib
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import typer
from farms import farm_tables
from harbours import quick_weather
from helpers import LINEAR, Site, day, tables, windfix, without_dagster
from servers import webhook

from windfix_pipeline.cli.main import app

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mock.patch("windfix_pipeline.update._launch_with_progress", without_dagster):
        yield


def blocks(page):
    return re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"))


def headers(guide):
    shown = blocks(f"docs/guides/{guide}.md")
    return [text.splitlines()[0].split(",") for kind, text in shown if kind == "csv"]


def follow(guide, *, site=None, init_options=()):
    """Do each step of a guide, and return what its commands printed, by their names."""
    printed = {}
    for kind, text in blocks(f"docs/guides/{guide}.md"):
        if kind == "toml":
            for section, values in tomllib.loads(text).items():
                is_table = isinstance(values, dict)
                site.set(
                    {f"{section}.{key}": values[key] for key in values} if is_table else {section: values}
                )
        for line in text.replace("\\\n", "").splitlines() if kind == "sh" else ():
            _, command, *words = shlex.split(line, comments=True)
            if command == "ui":  # It never ends, so the tests of the daemon run it.
                typer.main.get_command(app).commands["ui"].make_context("ui", words)
                continue
            done = windfix(command, *words, *(init_options if command == "init" else ()))
            # The files are from the past, so their next issue is overdue.
            assert done.status == (2 if command == "status" else 0), f"{line}\n{done.err}"
            printed[command] = done.out
            if command == "init":
                site = Site(words[0])
                site.set(LINEAR)
    return printed


def write_files(forecasts, observations, columns):
    for kind, table, names in zip(
        ("forecasts", "observations"), (forecasts, observations), columns, strict=True
    ):
        Path(kind).mkdir()
        table[names].to_csv(f"{kind}/march.csv", index=False)


def test_start_from_a_place():
    with quick_weather() as weather:
        weather.places["洋山"] = (30.62, 122.06)
        weather.runs |= {
            ("洋山", issue): run for (name, issue), run in weather.runs.items() if name == "KCVG"
        }
        mast = weather.observations.query("station == 'KCVG'")
        local = mast.time.dt.tz_convert("Asia/Shanghai").dt.tz_localize(None)
        mast[["speed"]].assign(time=local).to_csv("mast.csv", index=False)
        follow("place", init_options=[*weather.options(), "--history=4d"])
    assert Site("pier").forecasts().iloc[-1][["station", "method"]].tolist() == ["洋山", "fused"]
    assert Path("pier/board.html").exists()


def test_own_files_and_then_a_service(monkeypatch):
    write_files(*tables(5), headers("own-files"))
    assert "current settings" in follow("own-files")["compare"]
    assert pd.read_csv("corrected.csv").observed.notna().any()
    with webhook() as server:
        monkeypatch.setenv("WINDFIX_WEBHOOK", server.url)
        follow("service", site=Site("mysite"))
    assert server.events() == ["test"]


def test_a_harbour():
    ids = {"SIM-buoy": "58472", "SIM-cape": "58477"}
    write_files(*(table.assign(station=table.station.map(ids)) for table in tables(6)), headers("own-files"))
    Path("stations.csv").write_text(blocks("docs/guides/harbour.md")[0][1])
    follow("harbour")
    windows = pd.read_csv("tomorrow.csv", dtype={"station": str})
    assert set(zip(windows.activity, windows.station, strict=True)) == {
        ("crane", "58472"),
        ("ferry", "route"),
    }
    assert windows.chance.between(0, 1).any()
    assert Path("harbour/delivered/windows/latest.csv").exists()


def test_a_wind_farm():
    forecasts, observations = farm_tables(6, stations=1)
    observations = observations.assign(power=observations.power * 198.3 / 50, curtailed="否")
    files = {
        "nwp.csv": forecasts[["station", "issue_time", "valid_time", "speed", "direction"]],
        "scada.csv": observations[["station", "time", "speed", "power", "curtailed"]],
    }
    for (name, table), header in zip(files.items(), headers("wind-farm"), strict=False):
        local = {
            column: table[column].dt.tz_convert("Asia/Shanghai").dt.strftime("%Y/%m/%d %H:%M")
            for column in table.filter(like="time")
        }
        table.assign(station="东山风电场", **local).to_csv(name, header=header, index=False)
    Path("farms.csv").write_text(blocks("docs/guides/wind-farm.md")[2][1], "utf-8")
    follow("wind-farm")
    assert list(Path("myfarm/replayed").rglob("DSFD_20240305_DQ.WPD"))
    days = pd.read_csv("days.csv")
    assert {"issued", "short_term", "ultra_short"} <= set(days.to_numpy().ravel())


def test_a_notebook():
    forecasts, observations = tables(4)
    is_new = forecasts.issue_time == day(3)
    has_come_since = observations.time > day(2)
    names = {
        "forecasts": forecasts[~is_new],
        "observations": observations[~has_come_since],
        "new_issue": forecasts[is_new],
        "new_observations": observations[has_come_since],
    }
    for _, code in blocks("docs/guides/notebook.md"):
        exec(code, names)
    assert set(names["corrected"].issue_time) == {day(3)}
    assert Site("mysite").forecasts().issue_time.nunique() == 4


def test_the_chinese_guide_has_the_same_steps_as_the_english_one():
    english, chinese = (
        [re.sub(" *#.*", "", text) for _, text in blocks(page)]
        for page in ("docs/guides/wind-farm.md", "README.zh.md")
    )
    assert chinese[-len(english) :] == english
