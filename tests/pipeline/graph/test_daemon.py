"""Days in the life of a live project, under the real daemon."""

import configparser
import re
import signal
import socket
from pathlib import Path

import dagster as dg
import pandas as pd
import requests
from farms import curve, farm
from helpers import Site, assert_same, live_tables, windfix
from servers import eventually, ui, webhook

from windfix_core.base.times import DAY, HOUR, MINUTE, to_key
from windfix_core.project import Project

# One quick member: each of the daemon's runs is a new process, and would import PyTorch again.
LIVE = {"live.poll": "1s", "live.settle": "2s", "live.deadline": "2d", "correctors.enabled": ["linear"]}


def test_the_daemon_keeps_a_project_up_to_date(tmp_path):
    forecasts, observations = live_tables()
    today = forecasts.issue_time.max()
    newest = forecasts[forecasts.issue_time == today]
    late = observations.time > today - 6 * HOUR
    site = Site.create(
        tmp_path / "live",
        forecasts[forecasts.issue_time < today - 2 * DAY],
        observations[~late],
        settings=LIVE,
    )
    site.run()

    def file(issue, revision=1):
        return f"windfix_{to_key(issue)}_r{revision}.csv"

    def runs():
        """Those of the sensor, oldest first, once they have all ended."""
        found = instance.get_runs(dg.RunsFilter(tags={"windfix/trigger": "sensor"}))[::-1]
        return found if all(run.is_finished for run in found) else []

    def newest_raw_speed():
        return site.store()["corrected_forecasts"].frame(today).raw_speed.max()

    def assets_of(runs):
        return {key.path[0] for run in runs for key in run.asset_selection}

    def check(asset, name):
        key = dg.AssetCheckKey(dg.AssetKey(asset), name)
        return instance.get_latest_asset_check_evaluation_record(key).evaluation

    # Two issues came during downtime, and the first leads of a third.
    site.put("missed", forecasts=forecasts[forecasts.issue_time < today])
    site.put("first-leads", forecasts=newest[newest.valid_time < today + 12 * HOUR])
    with webhook() as hook, site.instance() as instance:
        site.set({"alerts.webhook": hook.url})
        with ui(site) as server:
            assert "already running" in windfix("ui", site.folder).err
            eventually(lambda: file(today - DAY) in site.delivered() and runs())
            assert file(today - 2 * DAY) in site.delivered()
            assert file(today) not in site.delivered()
            assert f"INFO Delivered {site.folder / 'delivered' / file(today - DAY)}" in server.said()
            assert (
                "INFO forecasts/first-leads.parquet" in server.said()
                or "INFO forecasts/missed" in server.said()
            )
            assert "WARNING" not in server.said()
            assert site.status()["waiting"] == [f"{today:%Y-%m-%dT%H:%M:%SZ}"]

            # A stalled upload is skipped, which the checks show although nothing runs.
            rest = newest[newest.valid_time >= today + 12 * HOUR].to_parquet()
            (site.folder / "forecasts/rest.parquet").write_bytes(rest[:200])
            eventually(
                lambda: (
                    (shown := check("raw_forecasts", "files_readable"))
                    and getattr(shown, "passed", None) is False
                )
            )
            (site.folder / "forecasts/rest.parquet").write_bytes(rest)
            eventually(lambda: file(today) in site.delivered())
            before = len(eventually(runs))

            site.put("late", observations=observations[late])
            eventually(lambda: len(runs()) > before and site.store()["verification"].records[today].rows)
            refreshed = {"observations", "quality_control", "residual_labels", "verification"}
            assert assets_of(eventually(runs)[before:]) == refreshed
            assert all(run.is_success for run in runs())

            # The command line beside the daemon: the revision is made and delivered once.
            revised = newest.assign(speed=newest.speed + 1)
            site.put("revised", forecasts=revised)
            site.run()
            eventually(runs)
            assert site.delivered()[-2:] == [file(today), file(today, 2)]
            assert len(site.delivered()) == 9

            assert "run_failed" not in hook.events()
            (site.folder / "blocked").touch()
            site.set({"delivery.folder": "blocked/out"})
            site.put("revised", forecasts=newest)
            eventually(lambda: "run_failed" in hook.events())
            assert "blocked" in hook.alerts[-1]["text"]
            # The folder may be found blocked before the new file has settled.
            eventually(lambda: newest_raw_speed() < revised.speed.max() - 0.5)

            family = server.children(recursive=True)
            listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
            assert listening == {"127.0.0.1"}

    backfill = Site.create(tmp_path / "backfill", forecasts, observations, settings=LIVE)
    backfill.update()
    assert_same(site.forecasts(), backfill.forecasts())


def test_as_a_service_it_follows_the_settings_and_survives_broken_ones(tmp_path):
    unit = re.search(
        r"```ini\n(.*?)```", (Path(__file__).parents[3] / "docs/guides/service.md").read_text(), re.S
    )
    service = configparser.ConfigParser()
    service.read_string(unit[1])
    assert re.fullmatch(r"\S+/windfix ui \S+", service["Service"]["ExecStart"])
    assert service["Service"]["KillMode"] == "mixed"  # SIGTERM goes to windfix alone, as it does here.

    forecasts, observations = live_tables(days=4)
    today = forecasts.issue_time.max()
    site = Site.create(tmp_path, forecasts[forecasts.issue_time < today], observations, settings=LIVE)
    site.run()
    settings = site.folder / "windfix.toml"

    def partitions():
        query = (
            '{assetNodeOrError(assetKey: {path: ["corrected_forecasts"]}) {... on AssetNode {partitionKeys}}}'
        )
        answer = requests.post(f"{server.url}/graphql", json={"query": query}, timeout=60).json()
        return answer["data"]["assetNodeOrError"].get("partitionKeys", [])

    def settings_load():
        key = dg.AssetCheckKey(dg.AssetKey("raw_forecasts"), "settings_load")
        return instance.get_latest_asset_check_evaluation_record(key).evaluation.passed

    with webhook() as hook, site.instance() as instance:
        site.set({"alerts.webhook": hook.url, "alerts.on_checks": []})
        site.run()
        good = settings.read_text()
        settings.write_text(good + "\nnonsense")
        with ui(site, stop=signal.SIGTERM) as server:
            eventually(partitions)
            assert "is not valid TOML" in requests.get(server.board_url, timeout=60).text
            eventually(lambda: hook.events() == ["run_failed"] and not settings_load())
            assert "is not valid TOML" in hook.alerts[0]["text"]

            settings.write_text(good)
            eventually(lambda: partitions()[-1:] == [to_key(today - DAY)])  # Today's is not overdue yet.
            evening = today - 6 * HOUR
            site.set({"issues.changes": [{"start": today - DAY, "hours": [0, 18]}]})
            issue = forecasts[forecasts.issue_time == today - DAY].query("valid_time >= @evening")
            site.put("evening", forecasts=issue.assign(issue_time=evening, speed=issue.speed + 0.1))
            site.set({"live.deadline": "0h"})
            eventually(lambda: to_key(evening) in partitions())
            assert to_key(evening - DAY) not in partitions()
            eventually(lambda: to_key(today) in partitions())
            eventually(lambda: any(to_key(evening) in name for name in site.delivered()))
            assert (server.said().count("is not valid TOML"), server.said().count("Traceback")) == (1, 0)


def test_a_busy_port_gets_a_message(week):
    with socket.create_server(("127.0.0.1", 0)) as server:
        done = windfix("ui", week.folder, "--port", server.getsockname()[1])
    assert "Choose another with --port" in done.err


def test_submissions_go_out_on_time_through_an_outage_and_a_missing_forecast(tmp_path):
    forecasts, observations = live_tables(days=5)
    today = forecasts.issue_time.max()
    readings = observations.assign(power=curve(observations.speed))[["station", "time", "power"]]
    options = "--target", "power", "--power-unit", "MW"
    site = farm(tmp_path, forecasts[forecasts.issue_time < today], readings, *options, settings=LIVE)
    site.update()

    # A minute is the shortest period that a submission may have.
    rolling = {"name": "ultra", "every": "1min", "step": "1min", "stations": ["SIM-buoy"]}
    daily = {"name": "short", "at": ["00:00"], "stations": ["SIM-buoy"]}
    site.set({"submissions": [rolling, daily], "live.deadline": "0h"})

    def sent(name):
        return sorted(site.folder.glob(f"delivered/submissions/{name}/*.csv"))

    with ui(site):
        eventually(lambda: sent("ultra") and sent("short"))
        assert len(pd.read_csv(sent("short")[0]).power.dropna()) == 96
        eventually(lambda: f"windfix_{to_key(today)}_r0_stand_in.csv" in site.delivered())
        # A long run would hold this lock.
        with Project(site.folder).locked():
            site.set({"availability": [{"stations": ["SIM-buoy"], "first": today, "capacity": "10 MW"}]})
            due = pd.Timestamp.now("UTC").ceil("min")
            # If it were a minute late, the next one would go out in its place.
            file = sent("ultra")[0].with_name(f"SIM-buoy_ultra_{due:%Y%m%d_%H%M}.csv")
            eventually(file.exists)
        rows = pd.read_csv(file)
        assert (
            pd.to_datetime(rows.time).tolist() == pd.date_range(due + MINUTE, periods=16, freq="min").tolist()
        )
        assert set(rows.available_capacity) == {10}
        assert (abs(rows.power - rows.power_at_full_capacity / 5) < 1e-3).all()
        assert set(rows.method) <= {"earlier_issue", "climate"}
        complaints = site.complaints()
        assert {"issue_on_time", "submissions_from_forecast"} <= complaints.keys()
        assert "ultra" not in complaints.get("submissions_on_time", "")
