"""The recipes of docs/reference/operations.md, and what the checks say of a feed that has gone wrong."""

import shutil

import pytest
from helpers import LINEAR, Site, assert_same, day, tables, windfix
from servers import webhook

from windfix_core.base.times import HOUR, to_key
from windfix_core.project import Project
from windfix_pipeline.graph.assets import partitions_of

FORECASTS, OBSERVATIONS = tables(days=8)
NEXT = FORECASTS[FORECASTS.issue_time == day(6)]


@pytest.fixture(scope="module")
def six_days(tmp_path_factory):
    early = FORECASTS[FORECASTS.issue_time < day(6)]
    site = Site.create(tmp_path_factory.mktemp("six"), early, OBSERVATIONS, settings=LINEAR)
    site.run()
    site.set({"issues.end": day(6)})
    return site


@pytest.fixture
def site(six_days, tmp_path):
    return six_days.copy(tmp_path / "site")


def test_an_issue_of_zeros_is_marked_and_calls_the_webhook_until_it_is_fixed(site):
    with webhook() as hook:
        site.set({"alerts.webhook": hook.url})
        site.put("next", forecasts=NEXT.assign(speed=0.0))
        site.run()
        site.run()
    assert site.delivered()[-1] == f"windfix_{to_key(day(6))}_r1_doubted.csv"
    assert site.status()["status"] == "critical"
    assert [(alert["event"], alert["check"]) for alert in hook.alerts] == [
        ("check_failed", "issues_plausible")
    ]
    assert "2024-03-07 00:00 UTC has no wind" in hook.alerts[0]["text"]

    site.put("next", forecasts=NEXT)
    site.run()
    assert site.delivered()[-1] == f"windfix_{to_key(day(6))}_r2.csv"
    assert site.complaints() == {}


def test_ids_that_gain_a_zero_are_reported_and_an_alias_joins_them(site, six_days, tmp_path):
    site.put("next", forecasts=NEXT.assign(station="0" + NEXT.station))
    site.run()
    message = site.complaints()["stations_matched"]
    assert "no forecast for SIM-buoy, SIM-cape" in message
    assert 'aliases = ["0SIM-buoy"] under [stations."SIM-buoy"]' in message

    site.set({f"stations.{name}.aliases": [f"0{name}"] for name in ("SIM-buoy", "SIM-cape")})
    site.run("--redo")
    plain = six_days.copy(tmp_path / "plain")
    plain.put("next", forecasts=NEXT)
    plain.update()
    assert_same(site.forecasts(), plain.forecasts())
    assert site.complaints() == {}


def test_init_takes_aliases(tmp_path):
    renamed = OBSERVATIONS.assign(station="0" + OBSERVATIONS.station)
    site = Site.create(tmp_path, FORECASTS, renamed, "--alias", "0SIM-buoy=SIM-buoy", settings=LINEAR)
    assert set(site.build(slice(-1, None)).station) == {"SIM-buoy"}


def test_an_issue_that_came_but_is_unusable_is_called_that(site):
    site.put("next", forecasts=NEXT.assign(speed="fresh"))
    windfix("run", site.folder)
    status = site.status()
    assert (status["unusable"], status["missing"]) == (["2024-03-07T00:00:00Z"], [])
    assert "it came, but cannot be used (next.parquet" in site.complaints()["issue_on_time"]


def test_a_row_dated_2204_costs_only_itself(site):
    text = NEXT.to_csv(index=False).replace("2024-03-07 05:00", "2204-03-07 05:00", 1)
    (site.folder / "forecasts/next.csv").write_text(text)
    site.run()
    assert len(site.forecasts().query("issue_time == @day(6)")) == len(NEXT) - 1
    assert "next.csv" in site.complaints()["files_readable"]


def test_an_issue_off_the_cycle_shows_until_the_cycle_is_changed(site):
    site.set({"issues.end": day(7)})
    twice = tables(days=8, cycle=12 * HOUR)[0]
    site.put("next", forecasts=twice[twice.issue_time.between(day(6), day(7))])
    site.run()
    assert site.status()["not_corrected"] == ["2024-03-07T12:00:00Z"]
    assert "2024-03-07 12:00 UTC" in site.complaints()["issues_on_cycle"]
    site.set({"issues.other_hours": [12]})
    assert site.complaints() == {}

    site.set({"issues.other_hours": [], "issues.changes": [{"start": day(6), "hours": [0, 12]}]})
    assert site.computed()["corrected_forecasts"] == 1
    status = site.status()
    assert (status["status"], status["missing"], status["not_corrected"]) == ("ok", [], [])
    keys = partitions_of(Project(site.folder).settings).get_partition_keys()
    assert keys == [to_key(day(number)) for number in (0, 1, 2, 3, 4, 5, 6, 6.5, 7)]
    assert site.metadata("corrected_forecasts", day(6.5))["status"] == "computed"


def test_older_history_is_learned_from_and_not_delivered(tmp_path):
    is_old = FORECASTS.issue_time < day(6)
    site = Site.create(tmp_path, FORECASTS[FORECASTS.issue_time == day(6)], OBSERVATIONS, settings=LINEAR)
    site.run()
    site.put("older", forecasts=FORECASTS[is_old | (FORECASTS.issue_time == day(7))])
    site.set({"issues.start": day(0), "delivery.start": day(6)})
    site.run()
    assert site.delivered() == [f"windfix_{to_key(day(number))}_r1.csv" for number in (6, 7)]
    methods = site.forecasts().groupby("issue_time").method.first()
    assert (methods[day(6)], methods[day(7)]) == ("raw", "fused")


def test_a_project_starts_without_observations(tmp_path):
    site = Site(tmp_path)
    site.put(forecasts=FORECASTS[FORECASTS.issue_time < day(6)])
    assert "no observations yet" in windfix("init", tmp_path, "--forecasts", tmp_path / "forecasts").out
    site.set(LINEAR | {"issues.end": day(6)})
    site.run()
    assert set(site.forecasts().method) == {"raw"}
    assert "no observations yet" in site.complaints()["stations_matched"]

    (tmp_path / "observations/first.csv").write_text("nonsense\n1")
    assert "Skipped" in windfix("run", tmp_path).err
    (tmp_path / "observations/first.csv").unlink()
    site.put("next", forecasts=NEXT, observations=OBSERVATIONS)
    site.run()
    assert set(site.forecasts().query("issue_time == @day(6)").method) == {"fused"}
    assert site.complaints() == {}


def test_a_project_moves_with_its_input_folders(tmp_path, monkeypatch):
    Site(tmp_path / "old").put(forecasts=FORECASTS[FORECASTS.issue_time < day(2)], observations=OBSERVATIONS)
    monkeypatch.chdir(tmp_path / "old")
    windfix("init", "site", "--forecasts", "forecasts", "--observations", "observations")
    Site("site").set(LINEAR)
    Site("site").run()
    monkeypatch.chdir(tmp_path)
    shutil.copytree("old", "new", copy_function=shutil.copyfile)
    shutil.rmtree("old")
    Site("new").put("next", forecasts=FORECASTS[FORECASTS.issue_time == day(2)])
    moved = Site("new/site")
    assert moved.computed()["corrected_forecasts"] == 1
    assert "all.parquet" not in moved.said
    assert len(moved.delivered()) == 3
