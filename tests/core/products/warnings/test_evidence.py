"""What counts as evidence against a warning."""

import pandas as pd
import pytest
from gales import ONSET, issue, live_site
from helpers import START

from windfix_core.base import names
from windfix_core.base.times import HOUR
from windfix_core.products.warnings.evidence import Issued, warned_by_issues, warned_by_updates
from windfix_core.products.warnings.in_force import WarningsInForce
from windfix_core.project import Project


def rows(hours, speed):
    times = [START + hour * HOUR for hour in hours]
    return pd.DataFrame({"station": "A", "valid_time": times, "speed": speed, "method": "fused"})


@pytest.mark.parametrize(("method", "stands"), [("fused", False), ("guarded", True)])
def test_a_guarded_row_withdraws_nothing_though_its_neighbours_are_sound(method, stands):
    newer = rows(range(24), 5.0)
    newer.loc[6, "method"] = method
    warned = warned_by_issues([Issued(rows([3, 6, 9], [5.0, 20, 5])), Issued(newer)], [12])
    assert bool(len(warned)) == stands


@pytest.mark.parametrize(
    ("readings", "stands"),
    [([20, 5, 6], True), ([20, 5, 6, 5], False), ([20, 0.5, 0.4, 5], True), ([20, 5, 5, 5, 5], True)],
)
def test_an_updates_warning_ends_only_after_two_hours_of_good_readings(readings, stands):
    updates = rows([6] * len(readings), readings).assign(
        method="updated",
        update_time=[START + hour * HOUR for hour in range(len(readings))],
        speed_last_reading=readings,
    )
    assert bool(len(warned_by_updates(updates, [12]))) == stands


def test_an_incomplete_issue_withdraws_nothing_when_the_rest_has_come_and_is_not_yet_corrected(tmp_path):
    def warned_stations(*, build):
        chain = Project(site.folder).take_in().chain
        if build:
            chain.build({names.CORRECTED: chain.calendar.issues})
        return {spell.station for spell in WarningsInForce(chain.store, chain.calendar).spells}

    stations = ["buoy", "cape"]
    issues = [issue(3, {}, stations), issue(2, {}, stations), issue(1, {"buoy": 14}, stations)]
    site = live_site(tmp_path, issues, {"live.deadline": "0h"})
    calm = issue(0, {}, stations)
    site.put("last", forecasts=calm[calm.valid_time < ONSET + 24 * HOUR])
    assert warned_stations(build=True) == {"buoy"}
    site.put("last", forecasts=calm)
    assert warned_stations(build=False) == {"buoy"}
    assert warned_stations(build=True) == set()
