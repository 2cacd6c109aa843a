"""Updates on their way to people: files, messages and the board, without a run for each."""

import subprocess
import sys

import pandas as pd
import pytest
from helpers import HOURLY_UPDATES, LINEAR_AND_SVR, WINDFIX, Site, tables
from playwright.sync_api import expect
from servers import eventually, ui, webhook

from windfix_core.base.times import DAY, HOUR, to_key

# Whole hours keep a test from crossing into another update while it runs.
NOW = pd.Timestamp.now("UTC").floor("h")
BUOY = "SIM-buoy"
SETTINGS = {
    "correctors.enabled": ["linear", "lstm"],
    "warn_at": [13],
    "alerts.warnings": True,
    "live.deadline": "2d",
}


class Live:
    """The newest issue is 10 hours old, and readings come when the test says so."""

    def __init__(self, site, observations):
        self.site = site
        self.observations = observations

    def read_until(self, hours_ago, gale=0):
        time = NOW - hours_ago * HOUR
        rows = self.observations[self.observations.time == time]
        self.observations.loc[rows.index[rows.station == BUOY], "speed"] += gale
        self.site.put(observations=self.observations[self.observations.time <= time])
        return time

    def delivered(self):
        return sorted(path.name for path in self.site.folder.glob("delivered/updates/*"))

    def latest(self):
        return pd.read_csv(self.site.folder / "delivered/updates/latest.csv", parse_dates=["update_time"])


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    forecasts, observations = tables(days=12)
    shift = NOW - 10 * HOUR - forecasts.issue_time.max()
    forecasts[["issue_time", "valid_time"]] += shift
    observations["time"] += shift
    for table in (forecasts, observations):
        table["speed"] *= 0.6  # Far from the limit.
    known = observations[observations.time <= NOW - 9 * HOUR]
    site = Site.create(tmp_path_factory.mktemp("live"), forecasts, known, *HOURLY_UPDATES, settings=SETTINGS)
    site.run()
    return site, forecasts, observations


@pytest.fixture
def live(prepared, tmp_path):
    return Live(prepared[0].copy(tmp_path / "site"), prepared[2].copy())


def name(time):
    return f"windfix_update_{to_key(time)}.csv"


def test_only_the_newest_is_delivered_and_no_run_is_made(live):
    with live.site.instance() as instance:
        runs = instance.get_runs_count()
        issued = live.site.forecasts()
        times = [NOW - 9 * HOUR]
        for hours_ago in (8, 7, 3):
            times.append(live.read_until(hours_ago))
            assert live.site.run()["models_trained"] == 0
            assert set(live.latest().update_time) == {times[-1]}
        assert live.delivered() == ["latest.csv", *map(name, times)]
        assert live.site.computed() == {}
        assert instance.get_runs_count() == runs
    pd.testing.assert_frame_equal(live.site.forecasts(), issued)
    assert live.site.status()["newest_update"] == f"{times[-1]:%Y-%m-%dT%H:%M:%SZ}"


def test_dagster_hears_of_them_some_hours_later(live, monkeypatch):
    live.read_until(5)
    live.site.run()
    assert live.site.metadata("updated_forecasts", NOW - 10 * HOUR)["updates"] == 2
    monkeypatch.setattr("windfix_pipeline.runs.planning._LONGEST_UNTOLD", 0 * HOUR)
    live.site.run()
    assert live.site.metadata("updated_forecasts", NOW - 10 * HOUR)["updates"] == 6


def test_a_live_update_imports_neither_pytorch_nor_dagster(live):
    time = live.read_until(8)
    command = [sys.executable, "-X", "importtime", WINDFIX, "run", live.site.folder]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert "pandas" in imported
    assert not imported & {"torch", "dagster"}
    assert name(time) in live.delivered()


def test_the_issue_before_keeps_the_updates_that_it_made_while_the_next_was_late(prepared, tmp_path):
    _, forecasts, observations = prepared
    late = NOW - 10 * HOUR
    forecasts = forecasts[forecasts.issue_time > late - 3 * DAY]
    known = forecasts[forecasts.issue_time < late], observations[observations.time <= NOW - 2 * HOUR]
    site = Site.create(tmp_path, *known, *HOURLY_UPDATES, settings=LINEAR_AND_SVR)
    site.run()
    site.put(forecasts=forecasts, observations=observations[observations.time <= NOW - HOUR])
    site.run()
    updates = site.store()["updated_forecasts"]
    assert updates.frame(late - DAY).update_time.max() == NOW - 2 * HOUR
    assert set(updates.frame(late).update_time) == {NOW - HOUR}


def test_a_gale_that_only_the_sensor_sees_is_told_once_though_it_wavers(live, page):
    def told():
        return [(w["change"], w["station"]) for alert in hook.alerts for w in alert.get("warnings", [])]

    with webhook() as hook:
        live.site.set({"alerts.webhook": hook.url})
        live.read_until(4, gale=13)
        for hours_ago, gale in ((3, 20), (2, 21), (1, 8), (0, 21)):
            live.read_until(hours_ago, gale)
            live.site.run()
        assert told() == [("begins", BUOY)]
        # The readings are hours late at first, which is an alert of its own.
        (message,) = (alert for alert in hook.alerts if "warnings" in alert)
        assert "updated" in message["text"]
    next_hour = live.latest().query("station == @BUOY").iloc[0]
    assert 13 < next_hour.speed < 25
    assert next_hour.q90 - next_hour.q10 > 5

    page.goto((live.site.folder / "board.html").as_uri())
    expect(page.locator("#issue")).to_contain_text("Updated")
    page.locator("#warnings a", has_text=BUOY).first.click()
    expect(page.locator("#station .legend").first).to_contain_text("as issued")
    expect(page.locator("#station .readout")).to_contain_text(f"{live.latest().speed.max():.1f} m/s")


def test_under_the_daemon_a_reading_becomes_a_delivered_update(live):
    live.site.set({"live.poll": "1s", "live.settle": "1s"})
    with live.site.instance() as instance, ui(live.site) as server:
        runs = instance.get_runs_count()
        for hours_ago in (8, 7):
            file = name(live.read_until(hours_ago))
            eventually(lambda file=file: file in server.said())
            assert file in live.delivered()
        assert set(live.latest().method) == {"updated"}
        assert instance.get_runs_count() == runs
