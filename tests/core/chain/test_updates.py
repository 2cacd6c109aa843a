"""Updates between issues, on simulated errors that last for hours."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import HOURLY_UPDATES, LINEAR, Site, day, scrambled, tables, windfix

from windfix_core.base.locale import Locale
from windfix_core.base.settings.updates import Updates
from windfix_core.base.times import HOUR, MINUTE
from windfix_core.methods.scores import coverage, rmse
from windfix_core.methods.updates.timing import newest_due
from windfix_core.products.board.look_back import as_it_stood
from windfix_core.products.board.stations import series_of
from windfix_core.products.health.state import Health
from windfix_core.project import Project

KEYS = ["station", "update_time", "valid_time"]
BUOY = "SIM-buoy"
CAPE = "SIM-cape"


def lasting(days, step="1h", stations=2):
    """Forecasts, and readings whose error has a memory of six hours."""
    forecasts = tables(days=days, stations=stations)[0]
    truth = forecasts.drop_duplicates(["station", "valid_time"], keep="last").set_index("valid_time")
    rng = np.random.default_rng(0)
    parts = []
    for station, rows in truth.groupby("station"):
        speed = rows.speed.resample(step).interpolate()
        kept = np.exp(-pd.Timedelta(step) / (6 * HOUR))
        shocks = rng.normal(0, np.sqrt(1 - kept**2), (2, len(speed)))
        errors = [np.convolve(each, kept ** np.arange(300))[: len(speed)] for each in shocks]
        direction = (rows.direction.resample(step).ffill() + 25 * errors[1]) % 360
        columns = {
            "station": station,
            "speed": (speed + 3 + 1.5 * errors[0]).clip(lower=1),
            "direction": direction,
        }
        parts.append(pd.DataFrame(columns).rename_axis("time").reset_index())
    return forecasts, pd.concat(parts, ignore_index=True)


def updated_site(folder, forecasts, observations, *options, **settings):
    site = Site.create(folder, forecasts, observations, *HOURLY_UPDATES, *options, settings=LINEAR | settings)
    return site, updates_of(site)


def updates_of(site, redo=False):
    project = Project(site.folder)
    chain = project.take_in().chain
    chain.build({"updated_forecasts": chain.calendar.issues}, redo=redo)
    assert not any("failure" in record.facts for record in chain.store["updated_forecasts"].records.values())
    return project.read("updated_forecasts")


def assert_same(left, right):
    assert len(left) > 0
    left, right = (table.sort_values(KEYS, ignore_index=True) for table in (left, right))
    pd.testing.assert_frame_equal(left, right, check_exact=False, rtol=0, atol=1e-4)


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    forecasts, observations = lasting(30)
    site, updates = updated_site(tmp_path_factory.mktemp("month"), forecasts, observations)
    observed = observations.set_axis(["valid_time", "station", "observed", "observed_direction"], axis=1)
    return site, updates, updates[updates.issue_time >= day(12)].merge(observed)


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Readings every 10 minutes, and updates every 15."""
    data = lasting(7, "10min")
    return data, updated_site(tmp_path_factory.mktemp("week"), *data, **{"updates.every": "15min"})[1]


def test_each_hour_has_one_update_of_the_newest_issue_for_six_hours(month):
    updates = month[1].query("update_time < @day(29)")
    assert not updates.duplicated(KEYS).any()
    assert len(updates) == 29 * 24 * 6 * 2
    assert updates.issue_time.equals(updates.update_time.dt.floor("D"))
    assert set((updates.valid_time - updates.update_time) / HOUR) == {1, 2, 3, 4, 5, 6}


def test_it_beats_the_issued_forecast_and_the_last_reading_with_honest_deciles(month):
    def turn(rows, column):
        return ((rows[column] - rows.observed_direction + 180) % 360 - 180).abs().mean()

    cases = month[2]
    for _, rows in cases.groupby("hours_ahead"):
        rivals = (rmse(rows[column], rows.observed) for column in ("speed_issued", "speed_last_reading"))
        assert rmse(rows.speed, rows.observed) < min(rivals)
        assert 0.74 < coverage(rows[["q10", "q90"]], rows.observed) < 0.86
    next_hour = cases[cases.hours_ahead == 1]
    assert rmse(next_hour.speed, next_hour.observed) < 0.65 * rmse(next_hour.speed_issued, next_hour.observed)
    assert turn(next_hour, "direction") < 0.75 * turn(next_hour, "raw_direction")
    assert next_hour.p_9.mean() == pytest.approx((next_hour.observed >= 9).mean(), abs=0.03)


def test_it_fades_into_the_issued_forecast_however_large_the_error(month, tmp_path):
    forecasts, observations = lasting(13)
    observations.loc[observations.time > day(12), "speed"] += 10
    updates = updated_site(tmp_path, forecasts, observations)[1].query("update_time == @day(12.5)")
    moved = (updates.speed - updates.speed_issued).groupby(updates.hours_ahead).max()
    assert moved[1] > 5
    assert moved.is_monotonic_decreasing
    assert abs(moved[6]) < 1


def test_a_neighbour_upwind_tells_of_an_error_before_it_comes(tmp_path):
    forecasts, observations = lasting(25)
    rng = np.random.default_rng(1)
    times = observations.time.unique()
    # The wind turns every two days, and carries the error from one station to the other in an hour.
    is_west = pd.Series(times.day // 2 % 2 == 0, times)
    shocks = pd.Series(rng.normal(0, 1.5, len(times)), times)
    errors = {BUOY: shocks.where(is_west, shocks.shift()), CAPE: shocks.where(~is_west, shocks.shift())}
    forecasts["direction"] = np.where(is_west[forecasts.valid_time], 270.0, 90.0)
    truth = forecasts.drop_duplicates(["station", "valid_time"], keep="last").rename(
        columns={"valid_time": "time"}
    )
    error = pd.concat(errors).fillna(0)[pd.MultiIndex.from_frame(truth[["station", "time"]])].to_numpy()
    observations = truth[["station", "time"]].assign(speed=truth.speed + 6 + error)
    places = {BUOY: {"latitude": 30, "longitude": 121}, CAPE: {"latitude": 30, "longitude": 121.3}}

    def error_of(name, **settings):
        rows = updated_site(tmp_path / name, forecasts, observations, **settings)[1]
        rows = rows[(rows.hours_ahead == 1) & (rows.issue_time > day(15))]
        rows = rows.merge(observations.set_axis(["station", "valid_time", "observed"], axis=1))
        return rmse(rows.speed, rows.observed)

    assert error_of("placed", stations=places) < 0.95 * error_of("unplaced")


def test_nothing_after_its_time_reaches_an_update(week, tmp_path):
    (forecasts, observations), backfill = week
    time = day(5) + 9 * HOUR + 30 * MINUTE
    forecasts = scrambled(forecasts, forecasts.issue_time > time)
    settings = {"updates.every": "15min"}
    after = updated_site(
        tmp_path / "after", forecasts, scrambled(observations, observations.time > time), **settings
    )[1]
    assert set(after.method[after.update_time == time]) == {"updated"}
    assert_same(after[after.update_time <= time], backfill[backfill.update_time <= time])

    observations = observations.assign(speed=observations.speed + (observations.time == time))
    at = updated_site(tmp_path / "at", forecasts, observations, **settings)[1]
    assert (at.speed - backfill.speed)[backfill.update_time == time].max() > 0.3


@pytest.mark.parametrize("readings_come_early", [False, True])
def test_live_equals_backfill(readings_come_early, week, tmp_path):
    (forecasts, observations), backfill = week
    site = None
    for time in (day(1.3), day(4), day(4) + 20 * MINUTE, day(4.5), day(5.99), day(9)):
        known = (
            forecasts[forecasts.issue_time <= time],
            observations[(observations.time <= time) | readings_come_early],
        )
        site = site or Site.create(
            tmp_path, *known, *HOURLY_UPDATES, settings=LINEAR | {"updates.every": "15min"}
        )
        site.put(forecasts=known[0], observations=known[1])
        live = updates_of(site)
    assert_same(live, backfill)


def test_an_update_is_a_record_until_a_redo(tmp_path):
    forecasts, observations = lasting(7)
    site, before = updated_site(tmp_path / "site", forecasts, observations[observations.time <= day(6.25)])
    revised = observations.assign(speed=observations.speed + observations.time.between(day(5), day(6.25)))
    site.put(observations=revised)
    models = dict(site.store()["models/updates"].records)
    after = updates_of(site)
    assert_same(after[after.update_time <= day(6.25)], before)
    assert after.update_time.max() > day(6.25)
    assert site.store()["models/updates"].records == models
    site.build(redo=True)
    assert_same(updates_of(site, redo=True), updated_site(tmp_path / "new", forecasts, revised)[1])


@pytest.mark.parametrize("fault", ["silent", "left out", "doubted", "just seized"])
def test_without_a_sensor_to_believe_it_is_the_issued_forecast_and_says_so(fault, tmp_path):
    forecasts, observations = lasting(14)
    since = day(10) if fault == "doubted" else day(13.3)
    hit = (observations.station == BUOY) & (observations.time >= since)
    settings = {}
    if fault == "silent":
        observations = observations[~hit]
    elif fault == "left out":
        settings["leave_out"] = [{"kind": "observations", "stations": [BUOY], "first": since}]
    else:
        observations.loc[hit, "speed"] *= 3 if fault == "doubted" else 0
    site, updates = updated_site(tmp_path, forecasts, observations, **settings)
    rows = updates[updates.update_time == day(13.5)]
    assert rows.groupby("station").method.agg(set).to_dict() == {BUOY: {"issued"}, CAPE: {"updated"}}
    columns = ["station", "issue_time", "valid_time", "speed", "direction", "q10", "p_9", "warn_9"]
    assert len(rows[rows.station == BUOY][columns].merge(site.forecasts()[columns])) == 6


@pytest.mark.parametrize(("reading_before", "method"), [(1.2, "updated"), (6, "issued")])
def test_a_calm_is_believed_if_the_wind_has_died_down(reading_before, method, tmp_path):
    forecasts, observations = lasting(7)
    now = day(6.5)
    observations = observations[observations.time <= now]
    speeds = observations.speed.mask(observations.time == now - HOUR, reading_before)
    speeds = speeds.mask(observations.time == now, 0)
    _, updates = updated_site(tmp_path, forecasts, observations.assign(speed=speeds))
    assert set(updates[updates.update_time == now].method) == {method}


def test_an_issue_that_comes_hours_late_has_its_updates_from_then_on(tmp_path):
    updates = updated_site(tmp_path, *lasting(3), "--observation-delay", "-5h")[1]
    spans = updates.groupby("issue_time").update_time.agg(["min", "max"])
    assert spans.loc[day(1)].tolist() == [day(1) + 5 * HOUR, day(2) + 4 * HOUR]


def test_a_look_back_has_the_update_of_its_time_and_the_paths_follow_that(month):
    health, _ = as_it_stood(Project(month[0].folder), day(20) + 5.5 * HOUR)
    assert set(health.update.update_time) == {day(20) + 5 * HOUR}
    moved = health.update.query("method == 'updated' and station == @BUOY")
    assert (moved.speed - moved.speed_issued).abs().max() > 0.1
    scenarios = health.warnings.scenarios
    rows = scenarios.times.searchsorted([time.timestamp() for time in moved.valid_time])
    medians = np.median(scenarios.station(BUOY).values["speed"][rows], axis=1)
    np.testing.assert_allclose(medians, moved.q50, atol=0.01)


def test_the_board_shows_the_readings_that_an_update_follows_while_an_issue_is_late(tmp_path):
    forecasts, observations = lasting(6)
    forecasts = forecasts[forecasts.issue_time <= day(3)]
    forecasts = pd.concat([forecasts, forecasts.assign(valid_time=forecasts.valid_time + 30 * HOUR)])
    forecasts = forecasts.drop_duplicates(["station", "issue_time", "valid_time"])
    site, updates = updated_site(tmp_path, forecasts, observations[observations.time <= day(5.125)])
    health = Health(Project(site.folder).take_in().chain)
    assert updates.update_time.max() == day(5.125)
    assert series_of(health, Locale())["observedTimes"][-1] == day(5.125).timestamp()


@pytest.mark.parametrize(
    ("minutes", "now", "due"),
    [
        ({"a": [0, 60], "b": [0, 60]}, 61, 60),
        ({"a": [0, 60], "b": [-60, 0]}, 61, 0),  # b is waited for,
        ({"a": [0, 60], "b": [-60, 0]}, 66, 60),  # but not for long,
        ({"a": [0, 60], "b": [-180, -120]}, 61, 60),  # and not once it has fallen silent.
        ({"a": [40, 50]}, 70, 0),  # Its reading of the full hour is still to come.
        ({"a": [-10, 50]}, 60, 60),  # It has none.
        ({"a": [-10, 50]}, 55, 0),
        ({"a": [0, 60, 480]}, 130, 60),  # A wrong clock does not bring the future on.
    ],
)
def test_when_an_update_is_due(minutes, now, due):
    rows = [(station, day(0) + minute * MINUTE) for station, each in minutes.items() for minute in each]
    readings = pd.DataFrame(rows, columns=["station", "time"])
    assert newest_due(readings, day(0) + now * MINUTE, Updates(every="1h")) == day(0) + due * MINUTE


def test_each_format_exports_them(month, tmp_path):
    site, updates, _ = month
    for suffix in ("csv", "xlsx", "nc"):
        options = ("--updates", "--from", day(28).date(), "--unit", "knots", "--timezone", "+08:00")
        assert windfix("export", site.folder, tmp_path / f"a.{suffix}", *options).status == 0
    first = updates[updates.issue_time == day(28)].iloc[0]
    text = pd.read_csv(tmp_path / "a.csv")
    sheet = pd.read_excel(tmp_path / "a.xlsx")
    assert text.columns[:4].tolist() == ["station", "issue_time", "update_time", "valid_time"]
    assert text.update_time[0] == "2024-03-29T08:00:00+08:00"
    assert sheet.update_time[0] == pd.Timestamp("2024-03-29 08:00")
    with xr.open_dataset(tmp_path / "a.nc", decode_timedelta=False) as data:
        cell = data.sel(station=first.station, update_time="2024-03-29T00:00", hours_ahead=1)
        assert cell.valid_time == np.datetime64("2024-03-29T01:00")
        assert [text.speed[0], sheet.speed[0], float(cell.speed)] == pytest.approx(
            [1.94384 * first.speed] * 3, abs=1e-3
        )


def test_the_report_scores_them(month, tmp_path):
    site, updates, _ = month
    cases = site.build()
    assert windfix("report", site.folder, "--out", tmp_path / "a.html").status == 0
    observed = cases.drop_duplicates(["station", "valid_time"])[["station", "valid_time", "observed"]]
    rows = updates[updates.hours_ahead == 1].merge(observed)
    own, issued = (rmse(rows[column], rows.observed) for column in ("speed", "speed_issued"))
    assert f"RMSE is {own:.2f} m/s, the issued forecast&#39;s {issued:.2f}" in (
        tmp_path / "a.html"
    ).read_text("utf-8")


def test_the_reports_page_has_a_row_for_each_quarter_of_an_hour(tmp_path, page):
    site, _ = updated_site(tmp_path, *lasting(4, "15min"), **{"updates.every": "15min"})
    site.build()
    assert windfix("report", site.folder).status == 0
    page.goto((site.folder / "report.html").as_uri())
    ahead = page.locator("#updates tbody th").all_text_contents()
    assert ahead[:4] == ["15 min", "30 min", "45 min", "1 h"]


def test_init_and_export_say_what_is_wrong(tmp_path):
    site = Site(tmp_path)
    site.put(**dict(zip(["forecasts", "observations"], tables(days=2), strict=True)))
    places = ["--forecasts", tmp_path / "forecasts", "--observations", tmp_path / "observations"]
    assert "12h late are too late" in windfix("init", tmp_path / "a", *places, "--update-every", "1h").out
    assert "too late" not in windfix("init", tmp_path / "b", *places, *HOURLY_UPDATES).out
    assert "divide a day" in windfix("init", tmp_path / "c", *places, "--update-every", "7min").err
    windfix("init", tmp_path / "d", *places)
    assert "Updates are off" in windfix("export", tmp_path / "d", tmp_path / "a.csv", "--updates").err
