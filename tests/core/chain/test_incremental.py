"""A change recomputes what it reaches, and an issued forecast is a record."""

import shutil

import pandas as pd
from farms import ALL
from helpers import LINEAR, RECORDS, Site, assert_same, day, tables

from windfix_core.base.settings.second_stage import AnomalySettings
from windfix_core.base.times import HOUR
from windfix_core.chain.stages.forecast import TargetForecast
from windfix_core.methods.correctors.linear import LinearCorrector
from windfix_core.targets.speed import Speed


def revised_observation():
    observations = tables()[1]
    return observations[observations.time == day(2) + 6 * HOUR].assign(speed=19.0)


def test_a_second_run_computes_nothing_and_launches_nothing(site):
    with site.instance() as instance:
        runs = instance.get_runs_count()
        counts = site.run()
        assert instance.get_runs_count() == runs > 0
    assert set(counts["computed"].values()) == {0}
    assert counts["reused"] == dict.fromkeys(counts["computed"], 8) | {"observations": 7}
    assert counts["models_trained"] == 0
    assert "--redo" not in site.said


def test_the_same_values_in_another_file_and_order_compute_nothing(site):
    forecasts, observations = tables()
    shutil.rmtree(site.folder / "forecasts")
    site.put(observations=observations[::-1])
    (site.folder / "forecasts").mkdir()
    forecasts[::-1].to_csv(site.folder / "forecasts" / "again.csv", index=False)
    assert site.updated() == {}


def test_a_new_issue_computes_one_forecast_and_trains_nothing(tmp_path):
    forecasts, observations = tables()
    site = Site.create(
        tmp_path, forecasts[forecasts.issue_time < day(7)], observations[observations.time < day(6.6)]
    )
    site.update()
    site.put("new", forecasts=forecasts, observations=observations[observations.time <= day(7)])
    counts = site.run()
    assert [counts["computed"][name] for name in ["raw_forecasts", "warmup_inputs", *RECORDS]] == [1] * 7
    assert counts["models_trained"] == 0
    assert "--redo" not in site.said


def test_a_revised_observation_refreshes_only_labels_and_scores_until_a_redo(site, week, tmp_path):
    site.put("late", observations=revised_observation())
    computed = site.computed()
    assert (computed.pop("residual_labels"), computed.pop("verification")) == (2, 2)
    assert set(computed) == {"observations", "quality_control"}
    assert "2 stored values revised" in site.said
    assert "`windfix run --redo` may change 5 issued forecasts, from 2024-03-04" in site.said
    assert_same(site.forecasts(), week.forecasts())

    assert site.computed("--redo")["corrected_forecasts"] == 5
    assert "--redo" not in site.said
    fresh = Site.create(tmp_path / "fresh", *tables())
    fresh.put("late", observations=revised_observation())
    fresh.update()
    assert_same(site.forecasts(), fresh.forecasts())
    assert (site.forecasts().speed != week.forecasts().speed).any()


def test_a_redo_keeps_to_its_range(site, week):
    site.put("late", observations=revised_observation())
    assert site.computed("--redo", "--from", day(5).date(), "--to", day(5).date())["corrected_forecasts"] == 1
    now = site.forecasts()
    before = week.forecasts()
    assert set(now.issue_time[now.speed != before.speed]) == {day(5)}


def test_new_settings_and_late_data_act_from_the_next_issue_on(site, week, tmp_path):
    changes = {"warmup.steps": 4, "correctors.linear.penalty": 20}
    forecasts = tables()[0]
    following = forecasts[forecasts.issue_time == day(7)].assign(issue_time=day(9))
    following["valid_time"] += 48 * HOUR
    site.set(changes)
    assert site.updated() == {}
    assert "may change 8 issued forecasts" in site.said

    fresh = Site.create(tmp_path / "fresh", *tables(), settings=changes)
    for each in (site, fresh):
        each.put("late", forecasts=following, observations=revised_observation())
        each.update()
    now = site.forecasts()
    expected = fresh.forecasts()
    assert_same(now[now.issue_time < day(9)], week.forecasts())
    # The spread learns from the members' past predictions, which are records of the old settings.
    now, expected = (rows.filter(regex="station|time|speed|direction") for rows in (now, expected))
    assert_same(now[now.issue_time == day(9)], expected[expected.issue_time == day(9)])


def test_one_members_setting_reaches_only_it_and_what_follows(site):
    site.set({"correctors.lightgbm.trees": 20})
    counts = site.update("--redo")
    computed = {name for name, count in counts["computed"].items() if count}
    assert computed == {"lightgbm_corrector", "anomaly_corrector", "corrected_forecasts", "verification"}
    assert counts["computed"]["lightgbm_corrector"] == 6
    assert counts["models_trained"] == 2


def test_an_upgrade_rewrites_nothing_unasked(site, monkeypatch):
    monkeypatch.setattr(LinearCorrector, "version", LinearCorrector.version + 1)
    assert site.updated() == {}
    assert "--redo" in site.said
    assert site.updated("--redo") == {"linear_corrector": 8}  # The same values, so nothing follows.


def test_new_primary_values_make_a_revision_and_keep_the_old_one(site, week):
    forecasts = tables()[0]
    site.put("again", forecasts=forecasts[forecasts.issue_time == day(5)].assign(speed=9.0))
    computed = site.updated()
    assert [computed[name] for name in RECORDS] == [1] * 5
    now = site.forecasts()
    before = week.forecasts()
    assert set(now.raw_speed[now.issue_time == day(5)]) == {9.0}
    assert_same(now[now.issue_time != day(5)], before[before.issue_time != day(5)])
    assert site.store()["corrected_forecasts"].records[day(5)].facts["revision"] == 2
    kept = pd.read_parquet(site.folder / "store/revisions/20240306T0000Z/1.parquet")
    assert_same(kept, before[before.issue_time == day(5)])


def test_a_late_secondary_source_makes_no_revision(site, week):
    forecasts = tables()[0]
    site.put("other", forecasts=forecasts[forecasts.issue_time == day(5)].assign(source="other"))
    assert set(site.updated()) == {"raw_forecasts", "quality_control", "residual_labels"}
    assert "--redo" in site.said
    assert_same(site.forecasts(), week.forecasts())


def test_an_issues_cost_does_not_grow_with_the_archive(tmp_path):
    site = Site.create(tmp_path, *tables(days=200), settings={"training.window": "6d"})
    site.build(slice(-2, -1))
    built = {name: len(site.store()[name].records) for name in ("warmup_inputs", "residual_labels")}
    assert max(built.values()) < 70
    # Quality control has gone through the archive once, and now takes one step.
    computed = site.updated("--from", day(199).date())
    assert (computed["corrected_forecasts"], computed["quality_control"]) == (1, 1)
    assert max(computed.values()) < 4


def test_a_new_version_of_a_part_outdates_the_table_that_it_is_part_of(week, monkeypatch):
    assert week.status()["redo_may_change"] == 0
    monkeypatch.setattr(TargetForecast, "version", TargetForecast.version + 1)
    assert week.status()["redo_may_change"] == 8


def test_a_redo_joins_the_targets_anew_even_if_their_own_rows_come_out_the_same(tmp_path):
    """The join raises a gust to the mean wind, and then warns by the trigger. It also shows their notes."""
    forecasts, observations = tables()
    observations["gust"] = (observations.speed - 0.4).clip(lower=0)
    settings = LINEAR | {"warn_at": [], "gust.warn_at": [9], "warn_trigger": 0.35}
    site = Site.create(tmp_path / "site", forecasts, observations, *ALL[:4], settings=settings)
    fresh = site.copy(tmp_path / "fresh")
    site.update()
    for each in (site, fresh):
        each.set({"warn_trigger": 0.3})
        each.update("--redo")
    assert_same(site.forecasts(), fresh.forecasts())
    assert {site.notes("corrected_forecasts", day(n))["gust_trigger_9"] for n in range(8)} == {0.3}


def test_a_new_default_outdates_what_a_remembered_plan_called_current(week, monkeypatch):
    assert week.status()["redo_may_change"] == 0
    monkeypatch.setattr(Speed, "own_settings", lambda _: {"anomaly": AnomalySettings(max_points=20)})
    assert week.status()["redo_may_change"] > 0
