"""Any cycle and any leads."""

from datetime import UTC, datetime

import pandas as pd
import pytest
from helpers import LINEAR_AND_SVR, START, Site, day, tables, windfix
from hypothesis import given
from hypothesis import strategies as st

from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.settings.learning import Alignment
from windfix_core.base.tables import ALIGNED, CASE
from windfix_core.base.times import DAY, HOUR, MINUTE, Span, parse_zone, to_key
from windfix_core.methods.quality.alignment import align
from windfix_core.methods.quality.readings import GOOD
from windfix_core.project import Project
from windfix_pipeline.graph.assets import partitions_of


@pytest.mark.parametrize(
    ("cycle", "offset", "leads", "days", "cron", "step"),
    [
        (DAY, 3 * HOUR, range(37), 6, "0 3 * * *", HOUR),
        (12 * HOUR, 0 * HOUR, range(3, 49, 3), 5, "0 0,12 * * *", 3 * HOUR),
        (6 * HOUR, 30 * MINUTE, [1, 2, 3, 4, 6, 9, 12, 18, 24], 5, "30 0,6,12,18 * * *", HOUR),
        (HOUR, 0 * HOUR, range(7), 2, "0 * * * *", HOUR),
        (DAY, 0 * HOUR, range(24, 48), 9, "0 0 * * *", HOUR),
    ],
)
def test_a_cycle_is_inferred_and_every_row_corrected(cycle, offset, leads, days, cron, step, tmp_path):
    forecasts, observations = tables(days=days, cycle=cycle, leads=leads)
    forecasts[["issue_time", "valid_time"]] += offset
    observations["time"] += offset
    site = Site.create(tmp_path, forecasts.drop(columns="direction"), observations)
    issues = Project(tmp_path).settings.issues
    assert (issues.cron, issues.step) == (cron, step)
    site.run()
    got = site.forecasts()
    pd.testing.assert_frame_equal(got[CASE], forecasts[CASE])
    assert got.raw_speed.tolist() == forecasts.speed.tolist()
    assert got.method.iloc[-1] == "fused"


def test_issues_that_no_partition_holds_are_reported(site):
    first = tables()[0].query("issue_time == @START")
    ahead = (datetime.now(UTC) - START).days * DAY + 2 * DAY
    for name, shift in {"early": -2 * DAY, "odd": 5 * HOUR, "ahead": ahead}.items():
        site.put(name, forecasts=first.assign(issue_time=START + shift, valid_time=first.valid_time + shift))
    site.update()
    for cause in ("before issues.start", "in the future", "off issues.hours"):
        assert f"1 issue not corrected, being {cause}" in site.said
    site.set({"issues.hours": [0, 5]})
    assert site.updated()["corrected_forecasts"] == 1


@given(st.sets(st.integers(0, 23), min_size=1), st.sets(st.sampled_from([0, 15, 30]), min_size=1))
def test_our_issue_times_are_dagsters_partitions(week, hours, minutes):
    start = START.replace(hour=max(hours), minute=min(minutes))
    cycle = Cycle(start=start, hours=list(hours), minutes=list(minutes), step="1h")
    settings = Project(week.folder).settings.model_copy(update={"issues": cycle})
    ours = list(cycle.within(Span(last=day(3))))
    assert partitions_of(settings).get_partition_keys(current_time=day(3) + MINUTE) == [*map(to_key, ours)]
    assert [cycle.after(time) for time in ours[:-1]] == ours[1:]
    assert [cycle.before(time) for time in ours[1:]] == ours[:-1]


def local_vendor(first, days):
    """A vendor who issues at 06:00 in Berlin, where the clocks go forward on 2024-03-31."""
    forecasts, observations = tables(days=days, cycle=HOUR, leads=range(0, 25, 3))
    shift = pd.Timestamp(first, tz=UTC) - START
    forecasts[["issue_time", "valid_time"]] += shift
    observations["time"] += shift
    return forecasts[forecasts.issue_time.dt.tz_convert("Europe/Berlin").dt.hour == 6], observations


def test_issues_that_move_with_summer_time_are_reported_and_then_corrected_in_their_zone(tmp_path):
    forecasts, observations = local_vendor("2024-03-28", days=6)
    winter = forecasts[forecasts.issue_time.dt.hour == 5]
    site = Site.create(tmp_path, winter, observations, settings=LINEAR_AND_SVR)
    site.put(forecasts=forecasts)
    site.run()
    assert "set issues.timezone" in site.complaints()["issues_on_cycle"]
    windfix("report", site.folder)
    assert "Missing issues that came off the cycle (3)" in (site.folder / "report.html").read_text("utf-8")

    site.set({"issues.timezone": "Europe/Berlin", "issues.hours": [6]})
    site.run()
    pd.testing.assert_frame_equal(site.forecasts()[CASE], forecasts[CASE].reset_index(drop=True))
    assert (site.status()["missing"], site.status()["not_corrected"]) == ([], [])
    assert site.shown("corrected_forecasts") == set(map(to_key, forecasts.issue_time))


@pytest.mark.parametrize(
    ("first", "later", "files_zone", "zone", "hours", "remark"),
    [
        ("2024-03-29", 0, None, "Europe/Berlin", [6], "follow the clocks of Europe/Berlin"),
        ("2024-03-01", 0, "Europe/Oslo", "Europe/Oslo", [6], "follow the clocks of Europe/Oslo"),
        ("2024-03-01", 1, "Europe/Oslo", None, [6], 'add timezone = "Europe/Oslo" under [issues]'),
        ("2024-03-01", 0, "Asia/Shanghai", None, [5], "daily at 05:00 UTC"),
        ("2024-03-01", 0, None, None, [5], "daily at 05:00 UTC"),
    ],
)
def test_init_notices_a_local_clock(tmp_path, first, later, files_zone, zone, hours, remark):
    forecasts = local_vendor(first, days=4)[0].copy()
    for name in ("issue_time", "valid_time"):
        times = forecasts[name] + later * HOUR
        forecasts[name] = times.dt.tz_convert(files_zone).dt.tz_localize(None) if files_zone else times
    Site(tmp_path).put(forecasts=forecasts)
    options = ["--timezone", f"forecasts:{files_zone}"] if files_zone else []
    assert remark in windfix("init", tmp_path, "--forecasts", tmp_path / "forecasts", *options).out
    issues = Project(tmp_path).settings.issues
    assert (issues.timezone, issues.hours) == (zone, hours)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "+05:45"])
@pytest.mark.parametrize("hours", [[6], [0, 2, 23]])
def test_a_cycle_in_a_zone_has_each_local_time_once_a_day_and_so_has_dagster(week, zone, hours):
    clock = parse_zone(zone)
    dates = [datetime(2024, 1, 1, tzinfo=clock) + number * DAY for number in range(366)]
    expected = [date.replace(hour=hour).astimezone(UTC) for date in dates for hour in hours]
    cycle = Cycle(start=expected[0], end=expected[-1], hours=hours, timezone=zone, step="1h")
    assert list(cycle.within(Span(last=cycle.end))) == expected
    assert [cycle.before(time) for time in expected[1:]] == expected[:-1]
    assert not any(time + 10 * MINUTE in cycle for time in expected)
    settings = Project(week.folder).settings.model_copy(update={"issues": cycle})
    assert partitions_of(settings).get_partition_keys() == [*map(to_key, expected)]


def test_in_a_zone_a_steps_maximum_is_over_the_whole_step_in_both_seasons():
    start = datetime(2024, 3, 1, 5, tzinfo=UTC)
    cycle = Cycle(start=start, hours=[6], timezone="Europe/Berlin", step="3h")
    times = pd.date_range(START + 2 * HOUR, periods=4, freq="h")
    rows = pd.DataFrame({"station": "A", "time": times, "speed": [20.0, 9, 5, 5], "quality": GOOD})
    aligned = align(rows, cycle, Alignment(rule="max_before"))
    aligned = aligned[aligned.quality == ALIGNED]
    highest = dict(zip(aligned.time.dt.hour, aligned.speed, strict=True))
    assert highest == {2: 20, 4: 20, 5: 9, 7: 5}
