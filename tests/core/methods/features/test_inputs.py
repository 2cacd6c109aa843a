"""The warm-up, the history, the neighbours and the labels, on values that can be checked by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import day, plain_settings, tables
from numpy.testing import assert_allclose

from windfix_core.base.arrays import Grid
from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.base.settings.stations import Station
from windfix_core.base.times import HOUR
from windfix_core.methods.features.inputs import build_inputs
from windfix_core.methods.features.labels import residual_labels
from windfix_core.methods.features.sequences import split_in_time
from windfix_core.methods.features.stitching import stitch
from windfix_core.methods.quality.neighbours import choose_neighbours

NAN = np.nan

# Features keep 16 bits.
STORED = 2**-16


def grid(hours, *values):
    return Grid(np.array(hours) * 3600, np.array(values, dtype=float))


def warmup(new, *older, steps):
    return stitch(new, older, steps=steps, step=3600)[0].values[:, :steps]


def inputs(issue, **values):
    forecasts, observations = tables()
    settings = TargetSettings.of(plain_settings(**values))
    known = (
        forecasts[forecasts.issue_time <= issue],
        observations[observations.time <= settings.cutoff(issue)],
    )
    return build_inputs([known], issue, settings).table


def test_a_long_warmup_chains_back_through_earlier_issues():
    new = grid([4, 5], [10, 11])
    old = grid([2, 3, 4], [5, 6, 8])
    older = grid([0, 1, 2], [1, 2, 4])
    assert_allclose(warmup(new, old, older, steps=4), [[4, 5, 7, 8]])


def test_without_overlap_there_is_no_shift():
    assert_allclose(warmup(grid([2, 3], [10, 11]), grid([0, 1], [5, 6]), steps=2), [[5, 6]])


def test_steps_are_matched_by_time_where_the_old_issue_is_coarser():
    assert_allclose(warmup(grid([3, 4], [7, 7]), grid([0, 3], [3, 6]), steps=3), [[4, 5, 6]])


def test_each_station_is_stitched_on_its_own():
    new = grid([2, 3], [10, 10], [NAN, 4], [7, 7])
    old = grid(range(4), [1, 2, 3, 4], [1, 2, 3, 5], [NAN] * 4)
    assert_allclose(warmup(new, old, steps=2), [[8, 9], [0, 1], [NAN, NAN]])


def test_without_a_previous_issue_the_warmup_is_flagged_and_not_calm():
    rows = inputs(day(0)).query("warmup == 1")
    assert len(rows) == 20
    assert (rows.masked == 1).all()
    assert rows.speed.isna().all()


def test_the_new_issue_is_untouched():
    leads = inputs(day(3)).query("warmup == 0")
    forecasts = tables()[0]
    assert_allclose(leads.speed, forecasts.speed[forecasts.issue_time == day(3)], rtol=STORED)


def test_history_is_the_day_before_the_cutoff_for_station_and_neighbour():
    row = inputs(day(3), history={"form": "sequence"}).iloc[-1]
    past = tables()[1].pivot(index="time", columns="station", values="speed")[day(1.5) + HOUR : day(2.5)]
    for prefix, speeds in (("", past["SIM-cape"]), ("neighbours_", past["SIM-buoy"])):
        names = [f"{prefix}observed_{name}" for name in ("mean", "max", "std", "0_back", "23_back")]
        expected = [speeds.mean(), speeds.max(), speeds.std(ddof=0), speeds.iloc[-1], speeds.iloc[0]]
        assert row[names].tolist() == pytest.approx(expected, rel=STORED)
    assert (row.lead_days, row.hour_cos) == (1.5, -1)


def test_a_missing_observation_masks_one_label():
    forecasts = pd.DataFrame(
        {"station": "A", "issue_time": day(0), "valid_time": [day(0), day(1)], "speed": 10.0}
    )
    observations = pd.DataFrame({"station": ["A"], "time": day(1), "speed": 11.5, "direction": np.nan})
    labels = residual_labels(forecasts, observations)
    assert labels[["valid_time", "residual"]].to_numpy().tolist() == [[day(1), 1.5]]


def test_neighbours_are_named_else_nearest_else_best_correlated():
    stations = pd.Index(list("ABCD"))
    past = np.array([[1, 2, 3, 4], [4, 3, 2, 1], [1, 2, 4, 4], [4, 4, 2, 1]], dtype=float)

    def chosen(known):
        return "".join(stations[choose_neighbours(stations, past, known, count=1).argmax(axis=1)])

    assert chosen({}) == "CDAB"
    east = {"A": 179.9, "B": -179.9, "C": 178}
    placed = {name: Station(latitude=50, longitude=longitude) for name, longitude in east.items()}
    assert chosen(placed) == "BAAB"
    assert chosen(placed | {"D": Station(neighbours=["C"])}) == "BAAC"


def test_no_observation_is_on_both_sides_of_a_split():
    rows = tables()[0]
    older, newer = split_in_time(rows, rows.speed > 0, newer_share=0.2)
    assert rows.valid_time[older].max() < rows.valid_time[newer].min()
    assert newer.mean() == pytest.approx(0.2, abs=0.02)
