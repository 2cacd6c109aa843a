"""What goes out when an issue does not come."""

from datetime import UTC, datetime
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from farms import ALL, CAPACITY, farm, farm_tables
from gales import ONSET, TODAY, issue, live_site
from helpers import LINEAR, Site, assert_same, day, live_tables, tables

from windfix_core.base.arrays import seconds
from windfix_core.base.columns import DECILES
from windfix_core.base.times import DAY, HOUR, to_key
from windfix_core.methods.stand_in.climate import Climate, Start
from windfix_core.methods.stand_in.rows import from_other_sources
from windfix_core.products.delivery import Outbox
from windfix_core.project import Project
from windfix_core.targets.speed import Speed

ON = LINEAR | {"delivery.stand_in": True, "delivery.latest": True}


def stand_in(site, time):
    return delivered(site, f"windfix_{to_key(time)}_r0_stand_in.csv")


def delivered(site, name):
    return pd.read_csv(site.folder / "delivered" / name, parse_dates=["issue_time", "valid_time"])


def test_every_target_has_its_usual_rows_and_nothing_is_learned_from_them(tmp_path):
    forecasts, observations = farm_tables(7)
    forecasts = forecasts[~forecasts.issue_time.isin([day(4), day(5)])]
    site = farm(tmp_path / "on", forecasts, observations, *ALL, settings=LINEAR)
    site.update()
    usual = delivered(site, "windfix_20240304T0000Z_r1.csv")
    end = usual.valid_time.max()
    for missing in (day(4), day(5)):
        rows = stand_in(site, missing)
        assert list(rows) == list(usual)
        assert rows.valid_time.equals(usual.valid_time + (missing - day(3)))
        assert set(rows.issue_time) == {missing}
        for method in ("method", "gust_method", "power_method"):
            assert (
                rows[method].tolist() == np.where(rows.valid_time > end, "climate", "earlier_issue").tolist()
            )
        for prefix in ("", "gust_", "power_"):
            assert (rows[[prefix + name for name in DECILES]].diff(axis="columns").iloc[:, 1:] >= 0).all(
                axis=None
            )
        assert rows.power.between(0, CAPACITY).all()
        assert (rows.gust >= rows.speed).all()
    same = stand_in(site, day(4)).merge(usual, on=["station", "valid_time"])
    np.testing.assert_allclose(same[["speed_x", "power_x", "q90_x"]], same[["speed_y", "power_y", "q90_y"]])

    off = farm(
        tmp_path / "off", forecasts, observations, *ALL, settings=LINEAR | {"delivery.stand_in": False}
    )
    off.update()
    assert_same(site.forecasts(), off.forecasts())
    assert not [name for name in off.delivered() if "stand_in" in name]


@pytest.mark.parametrize(("last_issue", "stand_ins"), [(3, []), (1, [2, 3, 4])])
def test_an_archives_end_gets_stand_ins_only_if_its_readings_outlast_its_forecasts(
    last_issue, stand_ins, tmp_path
):
    forecasts, observations = tables(4)
    observations = observations[observations.time <= forecasts.valid_time.max()]
    site = Site.create(
        tmp_path, forecasts[forecasts.issue_time <= day(last_issue)], observations, settings=ON
    )
    assert Project(site.folder).take_in().chain.calendar.overdue == list(map(day, stand_ins))


def test_another_source_comes_first_and_is_corrected(tmp_path):
    forecasts, observations = tables(10)
    primary = forecasts.source.iloc[0]
    other = forecasts.assign(source="other", speed=1.5 * forecasts.speed)
    given = pd.concat([forecasts[forecasts.issue_time != day(8)], other])
    site = Site.create(tmp_path, given, observations, "--primary", primary, settings=ON)
    site.update()
    rows = stand_in(site, day(8))
    assert set(rows.method) == {"other_source"}
    cases = rows.merge(observations, left_on=["station", "valid_time"], right_on=["station", "time"])
    assert abs(cases.speed_x - cases.speed_y).mean() < 0.6 * abs(cases.raw_speed - cases.speed_y).mean()


def test_a_live_stand_in_is_the_latest_until_the_issue_comes_and_updates_keep_their_reach(tmp_path):
    forecasts, observations = live_tables(6)
    today = forecasts.issue_time.max()
    forecasts = forecasts[forecasts.valid_time < forecasts.issue_time + 20 * HOUR]
    settings = ON | {"live.deadline": "0h", "updates.every": "1h"}
    site = Site.create(tmp_path, forecasts[forecasts.issue_time < today], observations, settings=settings)
    site.update()
    pd.testing.assert_frame_equal(delivered(site, "latest.csv"), stand_in(site, today))
    assert "issue_on_time" in site.complaints()
    update = delivered(site, "updates/latest.csv")
    assert set(update.method) == {"climate"}
    assert update.hours_ahead.max() == Project(site.folder).settings.updates.reach / HOUR
    first = update[update.hours_ahead == 1]
    assert (first.q10 < first.speed_last_reading).all()
    assert (first.q90 > first.speed_last_reading).all()
    files = site.delivered()
    site.update()
    assert site.delivered() == files

    site.put("late", forecasts=forecasts[forecasts.issue_time == today])
    site.update()
    assert site.delivered()[-2:] == [files[-1], f"windfix_{to_key(today)}_r1.csv"]
    assert set(delivered(site, "latest.csv").method) == {"fused"}
    assert "issue_on_time" not in site.complaints()


def test_a_stand_in_withdraws_no_warning(tmp_path):
    issues = [issue(days_ago, {"A": 22} if days_ago == 1 else {}, ["A"]) for days_ago in (3, 2, 1)]
    calm = issue(0, {}, ["A"]).assign(source="other")
    issues = [rows.assign(source="main") for rows in issues]
    site = live_site(tmp_path, issues, ON | {"live.deadline": "0h", "alerts.warnings": False})
    site.put("other", forecasts=calm)
    site.update()
    rows = delivered(site, "latest.csv")
    assert set(rows.issue_time) == {TODAY}
    assert set(rows.method) == {"other_source"}
    assert rows["warn_17.2"][rows.valid_time.between(ONSET, ONSET + 5 * HOUR)].all()


def test_another_sources_gale_stays_at_a_station_with_no_readings(tmp_path):
    issues = [issue(days_ago, {}, ["A"]).assign(source="main") for days_ago in (2, 1)]
    site = live_site(tmp_path, issues, ON | {"live.deadline": "0h"})
    site.put("other", forecasts=issue(0, {"A": 24}, ["A"]).assign(source="other"))
    site.update()
    rows = delivered(site, "latest.csv")
    assert rows.speed.max() == pytest.approx(24, abs=0.5)
    assert rows["warn_17.2"][rows.speed.idxmax()]


@pytest.mark.parametrize("share", [1, 0.7])
def test_calm_days_in_which_a_source_had_no_skill_do_not_flatten_its_gale(week, share):
    rng = np.random.default_rng(0)
    times = pd.date_range(day(0), day(11), freq="h", inclusive="left", unit="us")
    other = pd.DataFrame({"source": "other", "station": "A", "valid_time": times, "direction": 0.0})
    other = other.assign(issue_time=times.floor("D"), speed=rng.uniform(2, 6, len(times)))
    other.loc[other.index[-3:], "speed"] = 24
    readings = pd.DataFrame({"station": "A", "time": times[:-24], "direction": 0.0})
    readings["speed"] = share * rng.uniform(2, 6, len(readings))
    wanted = other[["station", "valid_time"]][-24:]
    rows = from_other_sources(wanted, other, readings, Speed(Project(week.folder).settings))
    np.testing.assert_allclose(rows.speed[:-3], 4 * share, atol=0.5)
    np.testing.assert_allclose(rows.speed[-3:], 24 * share, rtol=0.15)
    assert ((rows.q90 - rows.q10)[-3:] > 0.3 * rows.speed[-3:]).all()


def test_a_stand_ins_gale_reaches_the_board_of_a_project_that_has_only_gusts(tmp_path):
    def with_gusts(rows, source):
        return rows.assign(gust=1.4 * rows.speed, source=source)

    issues = [with_gusts(issue(days_ago, {}, ["A"]), "main") for days_ago in (2, 1)]
    settings = {"targets": ["gust"], "warn_at": [], "gust.warn_at": [20.8], "live.deadline": "0h"}
    site = live_site(tmp_path, issues, ON | settings)
    site.put("other", forecasts=with_gusts(issue(0, {"A": 24}, ["A"]), "other"))
    # The board may be renewed between the issue's deadline and the stand-in.
    with mock.patch.object(Outbox, "deliver_stand_ins", return_value=[]):
        site.update()
    assert '"warnings":[]' in (tmp_path / "board.html").read_text(encoding="utf-8")
    site.update()
    assert [warning["limit"] for warning in site.status()["warnings"]] == [20.8]
    assert '"warnings":[{"station":"A","limit":20.8' in (tmp_path / "board.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("reading_hours_before", "is_storm"), [(12, True), (0.25, False), (-1, False)])
def test_a_storm_at_the_forecasts_end_dies_away_unless_a_fresh_reading_denies_it(
    reading_hours_before, is_storm
):
    observations = tables(20, stations=1)[1].dropna(subset="speed")
    climate = Climate.fit(seconds(observations.time), observations.speed.to_numpy())
    end = day(30).timestamp()
    times = int(end) + 3600 * np.arange(2, 8)
    reading = Start(*np.full((6, 4), [end - 3600 * reading_hours_before, 4, 4, 4]).T)
    forecast = Start(*np.full((6, 4), [end, 35, 20, 50]).T)
    speeds = climate.fading_from([reading, forecast], times).expected(None)
    assert (speeds[0] > 20) == is_storm
    assert (np.diff(speeds) < 0).all() or not is_storm


@pytest.mark.parametrize("hours_ahead", [1, 6, 72])
def test_the_climates_quantiles_are_honest(hours_ahead):
    rng = np.random.default_rng(0)
    scores = [0.0]
    for noise in rng.normal(size=400 * 24):
        scores.append(0.9 * scores[-1] + np.sqrt(1 - 0.9**2) * noise)
    speeds = np.exp(1.5 + 0.5 * np.array(scores))
    times = int(datetime(2024, 1, 1, tzinfo=UTC).timestamp()) + 3600 * np.arange(len(speeds))
    learned = 56 * DAY // HOUR
    climate = Climate.fit(times[:learned], speeds[:learned])
    last = speeds[learned:-hours_ahead]
    start = Start(times[learned:-hours_ahead].astype(float), last, last, last)
    low, high = climate.fading_from([start], times[learned + hours_ahead :]).quantiles([0.1, 0.9], None).T
    observed = speeds[learned + hours_ahead :]
    assert 0.75 < np.mean((low <= observed) & (observed <= high)) < 0.87
    assert (np.mean(high - low) < 3.5) == (hours_ahead == 1)
