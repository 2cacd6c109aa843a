"""The one guard against look-ahead holds even if a stage asks for too much."""

import pytest
from helpers import day

from windfix_core.chain.view import View

TABLES = ["raw_forecasts", "warmup_inputs", "observations", "residual_labels", "verification"]


@pytest.fixture
def view(week):
    store = week.store()
    everything = {name: sorted(store[name].records) for name in [*TABLES, "received/observations"]}
    return View(store, everything, day(4), day(3.5))


def test_later_issues_and_observations_are_out_of_sight(view):
    assert view.read("raw_forecasts").issue_time.max() == day(4)
    assert view.read("observations").time.max() == view.read("received/observations").time.max() == day(3.5)
    assert (
        view.read("residual_labels").valid_time.max()
        == view.read("verification").valid_time.max()
        == day(3.5)
    )


def test_an_undeclared_table_cannot_be_read(view):
    with pytest.raises(KeyError):
        view.read("corrected_forecasts")


def test_a_sample_is_seeded_and_the_same_in_every_table(view):
    def pairs(name, seed):
        rows = view.read(name, share=0.5, seed=seed)
        return set(zip(rows.station, rows.issue_time, strict=True))

    assert 0 < len(pairs("raw_forecasts", 0)) < 10
    assert pairs("raw_forecasts", 0) == pairs("warmup_inputs", 0) != pairs("warmup_inputs", 1)
