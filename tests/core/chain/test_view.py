"""The one guard against look-ahead holds even if a stage asks for too much."""

import pytest
from helpers import day

from windfix_core.chain.building import Chain
from windfix_core.engine.cutoff import Cutoff
from windfix_core.engine.sampling import Sample
from windfix_core.engine.view import View
from windfix_core.project import Project

TABLES = ["raw_forecasts", "warmup_inputs", "observations", "residual_labels", "verification"]


@pytest.fixture
def view(week):
    store = week.store()
    everything = {name: sorted(store[name].records) for name in [*TABLES, "received/observations"]}
    tables = Chain(Project(week.folder).settings, store).graph.tables
    return View(store, tables, everything, Cutoff(day(4), day(3.5)), screens={}, groups=None)


def test_later_issues_and_observations_are_out_of_sight(view):
    assert view.read("raw_forecasts").issue_time.max() == day(4)
    assert view.read("observations").time.max() == view.read("received/observations").time.max() == day(3.5)
    assert (
        view.read("residual_labels").valid_time.max()
        == view.read("verification").valid_time.max()
        == day(3.5)
    )


@pytest.mark.parametrize("name", [*TABLES, "received/observations"])
def test_later_rows_are_not_even_counted(view, name):
    assert view.count(name) == len(view.read(name)) > 0


def test_notes_that_sum_up_later_rows_are_refused(view):
    assert view.notes("residual_labels", day(1))["coverage"] > 0
    with pytest.raises(KeyError, match="after the cutoff"):
        view.notes("residual_labels", day(3))


def test_an_undeclared_table_cannot_be_read(view):
    with pytest.raises(KeyError):
        view.read("corrected_forecasts")


def test_a_sample_is_seeded_and_the_same_in_every_table(view):
    def pairs(name, seed):
        rows = view.read(name, sample=Sample(0.5, seed))
        return set(zip(rows.station, rows.issue_time, strict=True))

    assert 0 < len(pairs("raw_forecasts", 0)) < 10
    assert pairs("raw_forecasts", 0) == pairs("warmup_inputs", 0) != pairs("warmup_inputs", 1)
