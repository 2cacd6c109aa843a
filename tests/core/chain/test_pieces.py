"""A large build cut into pieces, which give the same forecasts in any order."""

from unittest import mock

import pandas as pd
from farms import ALL, farm, farm_tables
from helpers import LINEAR, assert_same, built, day
from networks import as_if_large, grouped, network_tables

from windfix_core.base.times import Span
from windfix_core.chain.building import Chain
from windfix_core.engine import pieces as cutting
from windfix_core.engine.pieces import is_worth_spreading, rounds_of_pieces
from windfix_core.project import Project


def in_pieces(site):
    """Each by a chain of its own, and as late as those that read it allow. Returns what they left."""
    project = Project(site.folder)
    head = project.take_in().chain
    targets = head.partitions_in(Span())
    done = []

    def compute(pieces, place):
        if pieces[place] not in done:
            for earlier in reversed(pieces[place].after):
                compute(pieces, earlier)
            Chain(project.settings, project.open_store()).build_piece(pieces[place].keys)
            done.append(pieces[place])

    with as_if_large():
        for pieces in rounds_of_pieces(head, targets, redo=False, cores=3):
            for place in reversed(range(len(pieces))):
                compute(pieces, place)
            head.catch_up()
    assert len(done) > 10
    return head.build(targets)


def test_pieces_in_any_order_give_the_same_forecasts(tmp_path):
    site = grouped(tmp_path / "pieces")
    assert not in_pieces(site)
    assert_same(site.forecasts(), built(grouped(tmp_path / "whole")))


def test_the_members_of_one_new_issue_go_side_by_side(tmp_path):
    site = grouped(tmp_path, *network_tables(days=4))
    built(site, slice(3))  # The fourth issue is no anchor, so no training shares the cores.
    chain = Project(site.folder).take_in().chain
    with mock.patch.multiple(cutting, LEAST_WORK=0, LEAST_IN_PIECE=1):
        *_, pieces = rounds_of_pieces(chain, chain.partitions_in(Span()), redo=False, cores=3)
    places = {name: place for place, piece in enumerate(pieces) for name in piece.keys}
    members = {places[f"{name}_corrector"] for name in ("linear", "lightgbm", "lstm")}
    assert len(members) == 3
    assert not any(members.intersection(pieces[place].after) for place in members)


def test_all_targets_and_their_updates_go_through_groups_and_pieces(tmp_path):
    data = farm_tables(10, stations=4, leads=range(25))
    options = (*ALL, "--power-unit", "MW")
    settings = LINEAR | {"groups": {"a": ["SIM-buoy", "SIM-farm"], "b": ["SIM-cape", "SIM-harbour"]}}
    settings |= {"updates.every": "3h", "observation_delay": "0h"}
    whole, cut = (farm(tmp_path / name, *data, *options, settings=settings) for name in ("whole", "cut"))
    rows = built(whole, assets=["corrected_forecasts", "updated_forecasts"])
    assert "corrected_forecasts" not in in_pieces(cut)
    assert_same(cut.forecasts(), whole.forecasts())
    updates = [Project(site.folder).read("updated_forecasts") for site in (whole, cut)]
    pd.testing.assert_frame_equal(*updates)
    assert set(rows.loc[rows.issue_time == day(9), ["method", "gust_method", "power_method"]].stack()) == {
        "fused"
    }
    newest = updates[0][updates[0].issue_time == day(9)]
    assert newest.station[newest.method == "updated"].nunique() == 4


def test_small_projects_and_those_with_a_damaged_model_stay_in_one_process(tmp_path):
    site = grouped(tmp_path, *network_tables(days=16), settings=LINEAR)
    built(site, slice(5))

    def would_spread():
        chain = Project(tmp_path).take_in().chain
        return is_worth_spreading(chain, chain.partitions_in(Span()), redo=False)

    assert not would_spread()
    with as_if_large():
        assert would_spread()
        max(tmp_path.glob("store/models/linear/*/group1-*")).write_text("damaged")
        assert not would_spread()
