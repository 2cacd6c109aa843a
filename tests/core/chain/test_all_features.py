"""With every feature on at once, live runs give what a backfill gives."""

import numpy as np
import pandas as pd
from farms import ALL, farm, farm_tables
from helpers import assert_same, built, day
from networks import GROUPS

from windfix_core.project import Project

OPTIONS = (*ALL, "--primary", "simulated", "--observation-delay", "0h", "--update-every", "3h")
SETTINGS = {
    "groups": GROUPS,
    "correctors.enabled": ["linear"],
    "fusion.members": "learned",
    "fusion.issues": "weighted",
    "gust.warn_at": [17],
    # Fewer than there are labels, so that every model learns from a sample.
    "training.max_rows": 700,
}
ASSETS = ("corrected_forecasts", "updated_forecasts")


def test_issue_by_issue_equals_one_backfill(tmp_path):
    forecasts, observations = farm_tables(10, stations=6, leads=range(0, 73, 2))
    noise = np.random.default_rng(0).normal(0, 1, len(forecasts))
    second = forecasts.assign(source="second", speed=(forecasts.speed + noise).clip(lower=0))
    # An error that all stations share, which the one with no sensor can learn from the others.
    forecasts = pd.concat(
        [forecasts.assign(speed=forecasts.speed + 3, gust=1.5 * forecasts.speed + 4), second]
    )
    observations = observations[observations.station != "SIM-6"]

    backfilled = farm(tmp_path / "backfill", forecasts, observations, *OPTIONS, settings=SETTINGS)
    backfill = built(backfilled, assets=ASSETS)
    assert set(backfill.query("station == 'SIM-6' and issue_time == @day(8)").method) == {"network"}

    def known_at(time):
        return forecasts[forecasts.issue_time <= time], observations[observations.time <= time]

    live = farm(tmp_path / "live", *known_at(day(7)), *OPTIONS, settings=SETTINGS)
    for number in (7, 8, 9):
        issues, readings = known_at(day(number))
        live.put(forecasts=issues, observations=readings)
        rows = built(live, assets=ASSETS)
    assert_same(rows, backfill)

    order = ["station", "update_time", "valid_time"]
    stored = [Project(site.folder).read("updated_forecasts") for site in (live, backfilled)]
    updates = [each[each.update_time <= day(9)].sort_values(order, ignore_index=True) for each in stored]
    assert "updated" in set(updates[0].power_method)
    pd.testing.assert_frame_equal(*updates, check_exact=False, rtol=0, atol=1e-3)
