"""Ensembles in a project: their mean is the raw forecast, and their spread tells how sure it is."""

import numpy as np
import pandas as pd
import pytest
from helpers import LINEAR_AND_SVR, Site, day, tables

from windfix_core.base.tables import CASE
from windfix_core.base.times import HOUR
from windfix_core.project import Project
from windfix_core.simulator import as_ensemble

LEVELS = np.arange(1, 10) / 10


def members(issue, winds):
    case = {"source": "ens", "station": "SIM-buoy", "issue_time": issue, "valid_time": issue + HOUR}
    return pd.DataFrame(
        [
            case | {"member": number, "speed": speed, "direction": turn}
            for number, (speed, turn) in winds.items()
        ]
    )


def take_in(site):
    return Project(site.folder).take_in().chain.calendar


def stored(site, issue):
    rows = site.store()["received/forecasts"].frame(issue)
    return (
        rows.reindex(columns=["speed", "direction", "ensemble_spread", "ensemble_members"])
        .to_numpy()
        .tolist()
    )


@pytest.fixture
def running(tmp_path):
    first = members(day(0), {1: (3, 90), 2: (4, 180), 3: (8, np.nan)})
    site = Site.create(tmp_path, first, tables(days=2)[1])
    take_in(site)
    return site


def test_the_mean_speed_with_the_mean_vectors_direction(running):
    assert stored(running, day(0)) == [pytest.approx([5, 143.1301, np.sqrt(7), 3])]


def test_an_issue_is_incomplete_until_its_members_have_come_though_their_files_go(running):
    running.put("early", forecasts=members(day(1), {1: (4, 90), 2: (6, 90)}))
    assert take_in(running).incomplete == {day(1): "2 of 3 members"}
    (running.folder / "forecasts/early.parquet").unlink()
    running.put("late", forecasts=members(day(1), {3: (8, 90)}))
    assert not take_in(running).incomplete
    running.put("mean", forecasts=members(day(1), {0: (20, 90)}).drop(columns="member"))
    take_in(running)
    assert stored(running, day(1)) == [pytest.approx([6, 90, 2, 3])]


def test_members_that_were_misread_are_withdrawn(running):
    running.put("late", forecasts=members(day(1), {1: (4, 90), 2: (6, 90)}))
    take_in(running)
    running.set({"forecasts": [{"path": "forecasts", "missing": [8, 4, 6]}]})
    assert take_in(running).arrived == [day(0)]
    assert stored(running, day(0)) == [pytest.approx([3, 90, np.nan, 1], nan_ok=True)]


def test_damaged_members_are_made_again(running):
    (running.folder / "store/received/members/20240301T0000Z.parquet").write_bytes(b"damaged")
    running.put("late", forecasts=members(day(0), {4: (9, 90)}))
    take_in(running)
    assert stored(running, day(0))[0][::3] == [6, 4]


def test_the_spread_sets_the_width_of_the_deciles(tmp_path):
    forecasts, observations = tables(days=30, stations=4, leads=range(0, 24, 2))
    ensemble = as_ensemble(forecasts, observations, members=12)
    mean = ensemble.groupby(["source", *CASE], as_index=False).agg(
        speed=("speed", "mean"), direction=("direction", "first"), apart=("speed", "std")
    )
    losses = {}
    widths = {}
    for name, given in (("members", ensemble), ("mean", mean)):
        site = Site.create(tmp_path / name, given, observations, settings=LINEAR_AND_SVR)
        site.update()
        rows = site.forecasts().merge(mean[[*CASE, "apart"]])
        rows = rows[rows.issue_time >= day(12)].merge(
            observations.rename(columns={"time": "valid_time", "speed": "observed"}),
            on=["station", "valid_time"],
        )
        miss = rows[["observed"]].to_numpy() - rows.filter(regex=r"^q\d0$").to_numpy()
        losses[name] = np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean()
        widths[name] = (rows.q90 - rows.q10).groupby(pd.qcut(rows.apart, 3), observed=True).mean().tolist()
    assert widths["members"][0] < 0.7 * widths["members"][-1]
    assert losses["members"] < 0.95 * losses["mean"]
