"""The checks, as `windfix status`, the UI and the webhook tell them."""

from unittest import mock

import dagster as dg
import pytest
from helpers import LINEAR_AND_SVR, Site, day, live_tables, tables, windfix
from servers import webhook

from windfix_core.base.times import DAY, HOUR

# The webhook gets only its three events, as in a project that has opted in to nothing more.
SETTINGS = LINEAR_AND_SVR | {"alerts.on_checks": [], "alerts.warnings": False}


def failing_in_the_ui(site):
    with site.instance() as instance:
        checks = [check for check in site.status()["checks"] if check["asset"]]
        keys = [dg.AssetCheckKey(dg.AssetKey(check["asset"]), check["name"]) for check in checks]
        shown = [instance.get_latest_asset_check_evaluation_record(key).evaluation for key in keys]
    return {each.check_name: each.metadata["finding"].value for each in shown if not each.passed}


def test_a_healthy_project(site):
    site.set({"issues.end": day(7)})
    before = site.files()
    status = site.status()
    assert (status["status"], status["exit"], status["newest_forecast"]) == ("ok", 0, "2024-03-08T00:00:00Z")
    assert status["models"]["lstm"] == {"trained_for": "2024-03-05T00:00:00Z", "age_days": 3}
    cases = site.forecasts().merge(
        tables()[1], left_on=["station", "valid_time"], right_on=["station", "time"]
    )
    assert status["skill"]["cases"] == len(cases)
    assert status["skill"]["rmse"] == pytest.approx(((cases.speed_x - cases.speed_y) ** 2).mean() ** 0.5)
    assert "lstm 3 d" in windfix("status", site.folder).out
    assert site.files() == before

    site.set({"correctors.linear.penalty": 5})
    assert "--redo` may change 8 issued forecasts" in windfix("status", site.folder).out


def test_a_project_that_cannot_be_read_or_was_never_run(tmp_path):
    assert (Site(tmp_path).status()["status"], Site(tmp_path).status()["exit"]) == ("unknown", 3)
    assert Site.create(tmp_path, *tables(days=2)).status()["exit"] == 2


def test_gaps_sensor_faults_and_fallbacks_are_warnings(tmp_path):
    forecasts, observations = tables(days=9, stations=4)
    observations = observations[(observations.station != "SIM-cape") | (observations.time < day(6))]
    observations = observations[observations.station != "SIM-harbour"].copy()
    observations.loc[(observations.station == "SIM-farm") & (observations.time > day(7.25)), "speed"] = 4.2
    site = Site.create(
        tmp_path, forecasts[forecasts.issue_time != day(6)], observations, settings={"issues.end": day(8)}
    )
    site.run()
    assert {name: message.partition(". ")[0] for name, message in site.complaints().items()} == {
        "issues_complete": "Missing or incomplete: 2024-03-07 00:00 UTC (never came)",
        "observations_fresh": "No good observation since 2024-03-08 00:00 UTC at SIM-cape",
        "observations_not_stuck": "Stuck at one value: SIM-farm (4.20 m/s at 2024-03-10 23:00 UTC)",
        "no_fallback": "The issue of 2024-03-09 00:00 UTC uses fewer_members at SIM-cape",
    }
    assert failing_in_the_ui(site) == site.complaints()
    assert (site.status()["exit"], site.status()["missing"]) == (1, ["2024-03-07T00:00:00Z"])


def test_an_overdue_issue_calls_the_webhook_once_and_an_unsent_call_is_tried_again(tmp_path):
    forecasts, observations = live_tables(days=3)
    today = forecasts.issue_time.max()
    with webhook() as hook:
        settings = SETTINGS | {"alerts.webhook": hook.url, "live.deadline": "0h"}
        site = Site.create(tmp_path, forecasts[forecasts.issue_time < today], observations, settings=settings)
        hook.answer = 500
        site.update()
        assert "did not take the alert issue_overdue (status 500)" in site.said
        assert "secret" not in site.said
        hook.answer = 200
        site.update()
        site.update()
        assert hook.events() == ["issue_overdue"]
        assert "is overdue: it has not been received" in hook.alerts[0]["text"]
        assert site.status()["exit"] == 2
        site.set({"live.deadline": "2d"})
        assert "issue_on_time" not in site.complaints()


def test_lost_skill_is_critical_and_calls_the_webhook(tmp_path):
    forecasts, observations = tables(days=12)
    # The weather model is fixed on day 6, and the corrector goes on removing an error that has gone.
    truth = forecasts.drop(columns=["speed", "direction"]).merge(
        observations.rename(columns={"time": "valid_time"})
    )
    truth["speed"] += 0.1 + 5 * (truth.issue_time < day(6))
    with webhook() as hook:
        settings = {"alerts.webhook": hook.url, "alerts.skill_window": "6d", "issues.end": day(11)}
        settings["believe"] = [{"kind": "forecasts"}]  # So large a step would be doubted as another unit.
        site = Site.create(tmp_path, truth, observations, settings=SETTINGS | settings)
        site.run()
        site.run()
    assert hook.events() == ["skill_lost"]
    assert "0.10 m/s raw, over 6 issues" in failing_in_the_ui(site)["better_than_raw"]
    assert site.status()["exit"] == 2


def test_a_failing_run_calls_the_webhook_once_and_a_dead_webhook_fails_nothing(site):
    (site.folder / "out").touch()
    forecasts = tables()[0].query("issue_time == @day(7)")
    site.put("again", forecasts=forecasts.assign(valid_time=forecasts.valid_time + HOUR))
    with webhook() as hook:
        site.set({"alerts.webhook": hook.url, "delivery.folder": "out/files", "issues.end": day(7)})
        assert [windfix("run", site.folder).status for _ in range(2)] == [1, 1]
    assert hook.events() == ["run_failed"]

    site.set({"delivery.folder": "files", "issues.end": day(7) + DAY})
    site.update()
    assert "did not take the alert issue_overdue (ConnectionError)" in site.said
    assert "secret" not in site.said


def test_observations_that_miss_the_valid_times_are_not_taken_for_fresh(tmp_path):
    forecasts, observations = tables(days=3)
    observations.loc[observations.station == "SIM-cape", "time"] -= HOUR / 6
    site = Site.create(tmp_path, forecasts, observations)
    site.update("--asset", "observations")
    assert "observations_fresh" not in site.complaints()
    site.set({"alignment.within": "5min"})
    assert site.complaints()["observations_fresh"].endswith("valid time at SIM-cape. Raise alignment.within.")


def test_a_faulty_or_silent_sensor_stays_reported_while_an_incomplete_issue_lacks_its_station(tmp_path):
    forecasts, observations = tables(days=6, stations=3)
    observations.loc[observations.station == "SIM-buoy", "speed"] = 0.0
    observations = observations[(observations.station != "SIM-cape") | (observations.time < day(2))]
    forecasts = forecasts[(forecasts.issue_time < day(5)) | (forecasts.station == "SIM-farm")]
    site = Site.create(tmp_path, forecasts, observations, settings=SETTINGS)
    site.update()
    complaints = site.complaints()
    assert "1 of 3 stations" in complaints["issues_complete"]
    assert "SIM-buoy is seized" in complaints["sensors_plausible"]
    assert "SIM-cape" in complaints["observations_fresh"]


def test_a_status_that_crashes_is_unknown_and_no_mere_warning(week):
    with mock.patch("windfix_pipeline.runs.status.status_of", side_effect=KeyError("slip")):
        done = windfix("status", week.folder)
    assert done.status == 3
    assert "KeyError: 'slip'" in done.err
