"""Any cycle and any leads."""

from datetime import UTC, datetime

import pandas as pd
import pytest
from helpers import START, Site, day, tables
from hypothesis import given
from hypothesis import strategies as st

from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.tables import CASE
from windfix_core.base.times import DAY, HOUR, MINUTE, Span, to_key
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
