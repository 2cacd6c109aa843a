"""A store that is pruned gives the same forecasts as one that is not."""

import shutil
from unittest import mock

import dagster as dg
import pytest
from helpers import LINEAR, Site, assert_same, built, day, tables, windfix

from windfix_core.base import names
from windfix_core.base.times import Span
from windfix_core.chain.retention import prune
from windfix_core.project import Project

DAYS = 100
# It needs 22 days to learn from, and 68 more for quality control.
SETTINGS = LINEAR | {"training.window": "8d", "training.every": "7d"}


def every_third_day():
    forecasts, observations = tables(days=DAYS + 9, stations=1, leads=range(24))
    return forecasts[(forecasts.issue_time - day(0)).dt.days % 3 == 0], observations


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    settings = SETTINGS | {"retention.enabled": False}
    site = Site.create(tmp_path_factory.mktemp("whole"), *every_third_day(), settings=settings)
    site.run("--to", day(3).date())
    site.run("--to", day(DAYS).date())
    return site


@pytest.fixture(scope="module")
def pruned(whole, tmp_path_factory):
    site = whole.copy(tmp_path_factory.mktemp("pruned") / "site")
    site.set({"retention.enabled": True})
    site.run("--to", day(DAYS).date())
    assert "Pruned what is older than" in site.said
    return site


def test_old_work_and_runs_go_and_what_was_received_or_issued_stays(whole, pruned):
    before = whole.store()
    after = pruned.store()
    for name in (names.RAW, names.INPUTS, names.DOUBTS, "linear_corrector", "models/linear"):
        assert min(before[name].records) == day(0)
        assert day(10) < min(after[name].records) < day(30)
    for name in (*names.RECEIVED.values(), names.CORRECTED, names.VERIFICATION):
        assert after[name].records == before[name].records
    assert not list(pruned.folder.glob("store/models/linear/2024030*"))
    runs = []
    databases = []
    for site in (whole, pruned):
        with site.instance() as instance:
            runs.append(instance.get_runs_count(dg.RunsFilter()))
        databases.append(len(list(site.folder.glob("dagster/history/runs/*.db"))))
    assert runs[0] - runs[1] == databases[0] - databases[1] > 0
    assert windfix("report", pruned.folder).status == 0
    assert pruned.complaints() == whole.complaints()


def test_it_goes_on_alike_and_builds_nothing_again(whole, pruned, tmp_path):
    ours = pruned.copy(tmp_path / "ours")
    theirs = whole.copy(tmp_path / "theirs")
    assert ours.update()["computed"] == theirs.update()["computed"]
    assert "--redo" not in ours.said
    assert_same(ours.forecasts(), theirs.forecasts())
    assert ours.updated() == {}


@pytest.mark.parametrize("cause", ["redo", "revised issue"])
def test_an_old_forecast_is_made_again_as_if_nothing_had_been_pruned(whole, pruned, cause, tmp_path):
    sites = pruned.copy(tmp_path / "ours"), whole.copy(tmp_path / "theirs")
    old = every_third_day()[0].query("issue_time == @day(27)")
    for site in sites:
        if cause == "redo":
            site.set({"correctors.linear.penalty": 5})
            site.update("--redo", "--from", day(27).date(), "--to", day(27).date())
        else:
            site.put("revised", forecasts=old.assign(speed=old.speed + 0.5))
            site.update("--to", day(27).date())
        assert site.store()[names.CORRECTED].records[day(27)].facts["revision"] == 2
    assert_same(sites[0].forecasts(), sites[1].forecasts())
    assert min(sites[0].store()[names.DOUBTS].records) > day(10)


def test_received_data_and_forecasts_go_only_on_request_and_are_not_missed(whole, pruned, tmp_path):
    site = pruned.copy(tmp_path / "site")
    site.set({"retention.received": True, "retention.forecasts": True})
    site.update()
    store = site.store()
    status = site.status()
    oldest = min(store[names.CORRECTED].records)
    assert oldest == min(store[names.RECEIVED["forecasts"]].records) > day(10)
    assert status["not_corrected"] == []
    assert min(status["missing"]) > f"{day(10):%Y-%m-%d}"
    assert site.updated("--redo", "--to", day(60).date()) == {}
    assert "are not redone" in site.said


def test_a_damaged_forecast_that_cannot_be_made_again_blocks_nothing(pruned, tmp_path):
    site = pruned.copy(tmp_path / "site")
    site.set({"retention.received": True})
    site.update()
    (site.folder / "store/corrected_forecasts/20240304T0000Z.parquet").write_text("rot")
    assert "Run `windfix run` first" in windfix("export", site.folder, tmp_path / "all.csv").err
    site.update()
    assert "corrected_forecasts/20240304T0000Z.parquet" in site.said
    assert "cannot be made again" in site.said
    assert windfix("export", site.folder, tmp_path / "all.csv").status == 0
    assert windfix("report", site.folder).status == 0
    assert day(3) not in set(site.forecasts().issue_time)
    assert len(list(site.folder.glob("store/damaged/corrected_forecasts/20240304T0000Z-*"))) == 1


def test_after_a_long_gap_nothing_is_pruned_that_the_next_run_would_make_again(tmp_path):
    forecasts, observations = tables(days=117, stations=1, leads=range(24))
    forecasts = forecasts[~forecasts.issue_time.between(day(14), day(113))]
    site = Site.create(tmp_path, forecasts, observations[~observations.time.between(day(15), day(113))])
    site.set(SETTINGS)
    chain = Project(site.folder).take_in().chain
    chain.build(chain.partitions_in(Span()))
    assert prune(chain)
    assert day(0) not in site.store()[names.DOUBTS].records
    chain = Project(site.folder).take_in().chain
    assert chain.build(chain.partitions_in(Span())) == {}


def test_a_new_issue_makes_nothing_old_again_where_one_model_learns_from_another(tmp_path):
    """The gust's members read inputs with a baseline, whose own training window is older still."""
    forecasts, observations = tables(days=281, stations=1, leads=range(12))
    forecasts = forecasts[(forecasts.issue_time - day(0)).dt.days % 14 == 0]
    observations = observations[(observations.time - day(0)).dt.days % 14 == 0].eval("gust = 1.7 * speed")
    settings = LINEAR | {"training.window": "140d", "training.every": "14d", "warn_at": []}
    ours = Site.create(tmp_path / "ours", forecasts, observations, "--target", "gust", settings=settings)
    built(ours, slice(-1))
    theirs = ours.copy(tmp_path / "theirs")
    pruned = prune(Project(ours.folder).take_in().chain)
    assert pruned.work_from > day(14)
    computed = Project(ours.folder).take_in().chain.build({names.CORRECTED: [day(280)]})
    assert min(keys[0] for keys in computed.values()) >= pruned.checked_from
    assert_same(ours.forecasts(), built(theirs))


def test_a_check_warns_before_the_disk_is_full(whole):
    usage = shutil.disk_usage(whole.folder)
    for total, free, warns in ((1e12, 1e11, False), (1e12, 4e10, True), (1e6, 1e5, True)):
        with mock.patch("shutil.disk_usage", return_value=usage._replace(total=total, free=free)):
            assert ("disk_has_room" in whole.complaints()) == warns
