"""A network in groups: each has its own models, and the whole still acts as one project."""

import gc

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from farms import farm, farm_tables
from helpers import LINEAR, Site, assert_same, built, day, scrambled, tables, windfix
from hypothesis import given
from hypothesis import strategies as st
from networks import GROUPS, grouped, network_tables

from windfix_core.base.settings.file import render_settings
from windfix_core.base.settings.stations import Station
from windfix_core.base.times import HOUR
from windfix_core.chain.network import groups_of
from windfix_core.engine.store.pruned import Pruned
from windfix_core.methods.quality.doubts import newest_doubts
from windfix_core.project import Project
from windfix_core.workflows.grouping import USUAL_SIZE, cut_network, growth_advice

PLACES = st.none() | st.tuples(st.floats(-90, 90), st.floats(-180, 360))
NEWEST = slice(-1, None)


def at(latitude, longitude):
    return Station(latitude=latitude, longitude=longitude)


@given(st.dictionaries(st.text(min_size=1), PLACES, min_size=2, max_size=40), st.integers(1, 12))
def test_every_station_is_in_one_group_and_the_groups_are_equal(places, size):
    known = {name: at(*place) for name, place in places.items() if place}
    groups = list(cut_network(places, known, size).values()) or [list(places)]
    assert sorted(name for group in groups for name in group) == sorted(places)
    assert max(map(len, groups)) <= min(size, min(map(len, groups)) + 1)


def test_a_group_is_of_nearby_stations_even_across_the_date_line():
    known = {"a": at(0, 179), "b": at(0, 100), "c": at(1, -179), "d": at(1, 101)}
    assert sorted(cut_network(known, known, size=2).values()) == [["a", "c"], ["b", "d"]]


def test_a_new_station_joins_the_nearest_and_moves_no_other(network):
    places = {"b": at(20, 110), "m": at(40, 120), "a": at(39, 119)}
    values = {"groups": {"south": ["b"], "north": ["m"]}, "stations": places}
    groups = groups_of(Project(network.folder).settings.model_copy(update=values))
    assert [groups.names[groups.of(name)] for name in "bmacz"] == [
        "south",
        "north",
        "north",
        "south",
        "north",
    ]


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    site = grouped(tmp_path_factory.mktemp("groups"))
    built(site)
    return site


def test_a_group_is_corrected_and_relearns_as_a_project_of_its_stations_would(tmp_path):
    forecasts, observations = network_tables(days=24)
    # Each is found between two regular anchors, after the models have learned from it.
    for station, since in (("SIM-cape", 14.6), ("SIM-buoy", 18.6)):
        observations.loc[(observations.station == station) & (observations.time > day(since)), "speed"] *= 0.3
    settings = {"history.neighbours": 0, "correctors.enabled": ["linear", "lightgbm"]}
    site = grouped(tmp_path / "all", forecasts, observations, settings=settings)
    rows = built(site)
    assert rows.equals(rows.sort_values(["issue_time", "station", "valid_time"]))

    own = GROUPS["south"]
    own_tables = (table[table.station.isin(own)] for table in (forecasts, observations))
    expected = built(Site.create(tmp_path / "own", *own_tables, settings=settings))
    assert set(expected.method[expected.issue_time == day(12)]) == {"fused"}
    assert_same(rows[rows.station.isin(own)], expected)

    relearning = Project(site.folder).take_in().chain.calendar.anchors.relearning
    models = site.store()["models/linear"]
    assert day(16) < relearning[1][0] < day(20) < relearning[0][0] < day(24)
    assert models.read(relearning[1][0])["file"].to_pylist() == ["group1-linear.json"]


def test_neighbours_lie_across_the_border_as_if_there_were_none(network, tmp_path):
    whole = Site.create(tmp_path, *network_tables())
    Project(tmp_path).take_in().chain.build({"warmup_inputs": [day(7)]})
    ours, theirs = (site.store()["warmup_inputs"].frame(day(7)) for site in (network, whole))
    assert ours.neighbours_recent_bias.notna().all()
    # That one borrows from all the stations of its group.
    assert_same(ours.drop(columns="recent_error"), theirs.drop(columns="recent_error"))


def test_a_group_is_read_without_the_others(network):
    stored = network.store()["warmup_inputs"]

    def footers():
        return sum(type(each) is pq.FileMetaData for each in gc.get_objects())

    before = footers()
    assert stored.read_part(day(7), 1)["station"].unique().to_pylist() == GROUPS["south"]
    assert footers() <= before  # They would pile up.


def test_nothing_after_the_cutoff_reaches_a_group(network, tmp_path):
    forecasts, observations = network_tables()
    site = grouped(tmp_path, forecasts, scrambled(observations, observations.time > day(7) - 12 * HOUR))
    assert_same(built(site), network.forecasts())


def test_a_group_that_is_late_or_dead_holds_up_no_other(tmp_path):
    forecasts, observations = network_tables()
    is_lost = forecasts.station.isin(GROUPS["north"]) & forecasts.issue_time.isin([day(0), day(6)])
    groups = GROUPS | {"gone": ["closed"]}
    rows = built(grouped(tmp_path, forecasts[~is_lost], observations, settings=LINEAR | {"groups": groups}))
    assert len(rows) == (~is_lost).sum()
    assert set(rows.method[rows.issue_time >= day(6)]) == {"fused"}


def test_a_group_with_no_sensor_is_corrected_from_the_others(tmp_path):
    forecasts, _ = tables(days=9, stations=10, leads=range(0, 24, 3))
    observations = forecasts[["station", "valid_time", "speed"]].rename(columns={"valid_time": "time"})
    observations["speed"] += 2 + np.random.default_rng(0).normal(0, 0.3, len(observations))
    names = forecasts.station.unique().tolist()
    groups = {"blind": names[:2], "one": names[2:5], "two": names[5:]}
    observations = observations[~observations.station.isin(groups["blind"])]
    rows = built(grouped(tmp_path, forecasts, observations, settings=LINEAR | {"groups": groups}), NEWEST)
    blind = rows[rows.station.isin(groups["blind"])]
    assert set(blind.method) == {"network"}
    assert (blind.speed - blind.raw_speed).mean() == pytest.approx(2, abs=0.2)


def test_a_faulty_sensor_at_the_border_is_doubted_once_and_a_faulty_issue_too(tmp_path):
    forecasts, observations = network_tables(days=14)
    observations.loc[(observations.station == "SIM-cape") & (observations.time > day(9)), "speed"] *= 0.3
    forecasts.loc[forecasts.issue_time == day(5), "speed"] *= 3.6
    site = grouped(tmp_path, forecasts, observations, settings={"stations.SIM-buoy.neighbours": ["SIM-cape"]})
    chain = Project(site.folder).take_in().chain
    chain.build({"quality_control": chain.calendar.issues})
    assert chain.groups.across_border[0] == {"SIM-cape"}
    doubts = sorted((each.station, each.cause) for each in newest_doubts(site.store()))
    assert doubts == [("", "unit"), ("SIM-cape", "low")]


def test_grouping_a_project_keeps_its_forecasts_and_acts_from_the_next_issue(tmp_path):
    site = Site.create(tmp_path, *network_tables(), settings=LINEAR)
    with_comments = render_settings(Project(tmp_path).settings)
    (tmp_path / "windfix.toml").write_text(with_comments, encoding="utf-8")
    before = built(site, slice(7))
    assert "2 groups of up to 3" in windfix("group", tmp_path, "--size", 4).out
    assert "Nothing has changed" in windfix("group", tmp_path, "--size", 3).out
    after = built(site)
    assert_same(after[after.issue_time < day(7)], before)
    assert set(after.method[after.issue_time == day(7)]) == {"fused"}
    assert "All stations share" in windfix("group", tmp_path).out
    assert not Project(tmp_path).settings.groups
    assert "[groups]" in (tmp_path / "windfix.toml.old").read_text()


def test_an_update_never_uses_a_model_of_other_groups(tmp_path):
    forecasts, observations = network_tables()
    settings = LINEAR | {"updates.every": "3h", "observation_delay": "0h"}
    site = grouped(tmp_path / "site", forecasts, observations[observations.time <= day(7)], settings=settings)
    built(site, assets=["updated_forecasts"])
    site.put("later", observations=observations[observations.time <= day(7.25)])
    sites = {"same": GROUPS, "swapped": dict(reversed(GROUPS.items())), "none": {}}
    for name, groups in sites.items():
        sites[name] = site.copy(tmp_path / name)
        sites[name].set({"groups": groups})
        built(sites[name], NEWEST, assets=["updated_forecasts"])
    same, swapped, none = (each.store()["updated_forecasts"].frame(day(7)) for each in sites.values())
    assert set(same.method) == set(none.method) == {"updated"}
    assert same.update_time.nunique() == 3
    pd.testing.assert_frame_equal(swapped, same)


def test_a_settled_baseline_of_other_groups_is_passed_over(tmp_path):
    groups = {"a": ["SIM-buoy"], "b": ["SIM-cape"]}
    settings = LINEAR | {"groups": groups, "training.window": "3d"}
    site = farm(tmp_path, *farm_tables(9, leads=range(0, 24, 2)), "--target", "gust", settings=settings)
    built(site, slice(8))
    Pruned(checked_from=day(5)).write(site.store().files)
    site.set({"groups": {}})
    assert built(site, NEWEST).query("issue_time == @day(8)").gust.notna().sum() == 24


def test_an_anchor_of_one_group_that_becomes_a_regular_one_trains_all(tmp_path):
    settings = LINEAR | {"stations.SIM-cape.changed": day(6)}
    site = grouped(tmp_path, *network_tables(days=9), settings=settings)
    built(site, slice(8))
    assert site.store()["models/linear"].records[day(7)].rows == 1
    site.set({"training.every": "3d"})
    rows = built(site).query("issue_time == @day(8) and station in @GROUPS['north']")
    assert set(rows.method) == {"fused"}
    assert site.store()["models/spread"].records[day(7)].rows == 2


def test_init_cuts_only_a_large_network_and_one_that_has_outgrown_its_groups_is_told(tmp_path):
    site = Site.create(tmp_path, *tables(days=2, stations=401, leads=range(0, 24, 6)))
    assert list(map(len, Project(tmp_path).settings.groups.values())) == [133, 134, 134]
    assert not growth_advice(Project(tmp_path).take_in().chain.calendar)
    site.set({"groups": {}})
    assert "There are 401 stations" in growth_advice(Project(tmp_path).take_in().chain.calendar)
    assert not cut_network(range(200), {}, USUAL_SIZE)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"groups": {"a": ["1"], "b": ["1"]}}, 'the station "1" is listed more than once'),
        ({"groups": {"a": []}}, 'the setting "groups.a" is wrong'),
        ({"groups": {"a": ["01"]}, "stations.1.aliases": ["01"]}, "is an alias"),
    ],
)
def test_groups_that_make_no_sense_are_refused(network, tmp_path, values, cause):
    site = network.copy(tmp_path / "site")
    site.set(values)
    assert cause in windfix("run", site.folder).err
