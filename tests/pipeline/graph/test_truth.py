"""Dagster's UI is never greener than `windfix status`, and its history follows the store."""

from datetime import UTC, datetime

import dagster as dg
import pytest
from helpers import Site, day, live_tables, windfix
from servers import webhook

from windfix_core.base.times import DAY, midnight, to_key
from windfix_core.products.health import disk
from windfix_core.project import Project
from windfix_pipeline.graph.assembly import make_definitions
from windfix_pipeline.instance import awaited
from windfix_pipeline.instance.home import prepare_home
from windfix_pipeline.instance.last_settings import open_or_recall
from windfix_pipeline.instance.names import WEB_SERVER_VARIABLE

FORECASTS = dg.AssetKey("corrected_forecasts")


@pytest.fixture
def closed(site):
    """A project whose last issue is not overdue."""
    site.set({"issues.end": day(7), "live.settle": "0s", "alerts.on_checks": []})
    prepare_home(Project(site.folder))  # Or its instance would write to the project that was copied.
    return site


def tick(site, *sensors):
    """Evaluate some sensors, and store what they report as the daemon would."""
    project, problem = open_or_recall(site.folder)
    repository = make_definitions(project, problem=problem).get_repository_def()
    for name in sensors:
        with (
            site.instance() as instance,
            dg.build_sensor_context(instance, repository_def=repository) as context,
        ):
            for event in repository.get_sensor_def(name).evaluate_tick(context).asset_events:
                instance.report_runless_asset_event(event)


def failing_in_the_ui(site):
    keys = make_definitions(open_or_recall(site.folder).project).resolve_asset_graph().asset_check_keys
    with site.instance() as instance:
        shown = {key: instance.get_latest_asset_check_evaluation_record(key).evaluation for key in keys}
    return {key.name for key, evaluation in shown.items() if not evaluation.passed}


@pytest.mark.parametrize(
    ("change", "checks"),
    [
        ({"alerts.on_checks": ["sensors"]}, {"settings_load", "runs_succeed"}),
        ({"delivery.folder": ".."}, {"settings_load", "runs_succeed"}),
        ({"delivery.folder": "windfix.toml/out"}, {"runs_succeed"}),
    ],
)
def test_what_stops_the_runs_fails_the_same_checks_in_the_ui_and_alerts_once(closed, change, checks):
    with webhook() as hook:
        closed.set({"alerts.webhook": hook.url})
        tick(closed, "watch_health")
        good = (closed.folder / "windfix.toml").read_text()
        before = failing_in_the_ui(closed)
        closed.set(change)
        tick(closed, *["watch_input", "watch_health"] * 2)
        assert failing_in_the_ui(closed) == closed.complaints().keys() == before | checks
        assert hook.events() == ["run_failed"]
        (closed.folder / "windfix.toml").write_text(good)
        tick(closed, "watch_input", "watch_health")
    assert failing_in_the_ui(closed) == before
    assert not before & checks


def test_checks_that_cannot_be_made_all_fail_and_alert_once(closed, monkeypatch):
    with webhook() as hook:
        closed.set({"alerts.webhook": hook.url})
        with monkeypatch.context() as patch:
            patch.setattr(disk, "_growth", lambda _: 1 / 0)
            tick(closed, *["watch_health", "watch_input"] * 2)
        assert failing_in_the_ui(closed) == {check["name"] for check in closed.status()["checks"]}
        assert hook.events() == ["run_failed"]
        assert "ZeroDivisionError" in hook.alerts[0]["text"]
        tick(closed, "watch_health", "watch_health")
    assert "runs_succeed" not in failing_in_the_ui(closed)


def test_after_an_old_issue_is_redone_the_overview_has_the_newest_again(closed):
    closed.set({"warn_at": [3]})
    closed.run("--redo", "--from", day(2).date(), "--to", day(2).date(), "--asset", "corrected_forecasts")
    (warning, *_) = closed.metadata("corrected_forecasts", day(2))["warnings"].records
    assert warning.data["issue"] == "2024-03-03 00:00 UTC"
    with closed.instance() as instance:
        overview = instance.get_latest_materialization_event(FORECASTS).asset_materialization
    assert (overview.partition, overview.metadata["issue"].value) == (to_key(day(7)), "2024-03-08 00:00 UTC")


def test_wiped_materializations_are_reported_again(closed):
    before = closed.shown("corrected_forecasts")
    with closed.instance() as instance:
        instance.wipe_assets([FORECASTS])
    tick(closed, "watch_health")
    assert closed.computed() == {}
    assert closed.shown("corrected_forecasts") == before
    assert len(closed.delivered()) == len(before) == 8


def test_the_ui_has_no_partition_for_an_issue_until_it_comes_or_is_overdue(tmp_path, monkeypatch):
    def newest_partition():
        (spec, *_) = make_definitions(Project(site.folder)).resolve_all_asset_specs()
        return spec.partitions_def.get_last_partition_key()

    forecasts, observations = live_tables(days=3)
    today = midnight(datetime.now(UTC))
    settings = {"live.deadline": "25h", "live.settle": "0s"}
    site = Site.create(tmp_path, forecasts[forecasts.issue_time < today], observations, settings=settings)
    assert windfix("run", site.folder, "--asset", "raw_forecasts").status == 0
    tick(site, "watch_input")
    assert newest_partition() == to_key(today)  # The daemon must be able to run it at any moment.
    monkeypatch.setenv(WEB_SERVER_VARIABLE, "1")
    assert newest_partition() == to_key(today - DAY)
    with monkeypatch.context() as patch:
        patch.setattr(awaited, "_HOLDS_SECONDS", 0)  # The sensor has stopped.
        assert newest_partition() == to_key(today)

    site.set({"live.deadline": "0h"})
    tick(site, "watch_input")
    assert newest_partition() == to_key(today)
    site.set({"live.deadline": "25h"})
    site.put(forecasts=forecasts)
    tick(site, "watch_input")
    assert newest_partition() == to_key(today)
