"""On toy stages: any order, kill or pruning gives the same results, and a change reaches only so far."""

from collections import Counter
from contextlib import contextmanager, suppress
from itertools import count
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from toys import DAYS, RECEIVED, Daily, Labels, Running, expected, toys_with

from windfix_core.base.times import DAY
from windfix_core.engine import pieces
from windfix_core.engine.graph import Graph
from windfix_core.engine.retention import oldest_still_read, prune
from windfix_core.engine.store.files import Files
from windfix_core.engine.store.pruned import Pruned

READINGS = st.lists(st.integers(1, 99), min_size=len(DAYS), max_size=len(DAYS))
SOME_DAYS = st.sets(st.sampled_from(DAYS), min_size=1).map(sorted)
REQUESTS = st.dictionaries(st.sampled_from(["daily", "running", "labels", "forecast"]), SOME_DAYS, min_size=1)
EVERYTHING = {"forecast": DAYS}
PLAIN = list(range(1, len(DAYS) + 1))


class Killed(BaseException):
    pass


@contextmanager
def killed_at(step):
    """The process dies before it makes this many changes to the store's files."""
    steps = count()

    def dying(change):
        def changed(*arguments, **options):
            if next(steps) >= step:
                raise Killed
            return change(*arguments, **options)

        return changed

    changes = {name: dying(getattr(Files, name)) for name in ("write", "remove", "remove_folder")}
    with mock.patch.multiple(Files, **changes), suppress(Killed):
        yield


def pairs(keys):
    return {(name, key) for name, each in keys.items() for key in each}


@settings(max_examples=20)
@given(READINGS, st.lists(REQUESTS, max_size=4), st.booleans())
def test_any_order_gives_the_same_and_computes_each_partition_once(readings, requests, in_one_process):
    with toys_with(readings) as toys:
        builder = toys.builder()
        computed = Counter()
        for asked in [*requests, EVERYTHING]:
            builder = builder if in_one_process else toys.builder()
            planned = pairs(builder.plan(asked))
            built = pairs(builder.build(asked))
            assert built == planned
            computed.update(built)
        assert toys.forecasts() == expected(readings)
        assert set(computed.values()) == {1}


@settings(max_examples=20)
@given(READINGS, st.lists(st.tuples(REQUESTS, st.integers(0, 40)), min_size=1, max_size=3))
def test_any_kill_is_resumed(readings, killed_runs):
    with toys_with(readings) as toys:
        for asked, step in killed_runs:
            with killed_at(step):
                toys.builder().build(asked)
        toys.builder().build(EVERYTHING)
        assert toys.forecasts() == expected(readings)
        assert not toys.builder().build(EVERYTHING, redo=True)


@settings(max_examples=20)
@given(READINGS, SOME_DAYS, st.sampled_from(DAYS), st.integers(0, 60), SOME_DAYS, st.booleans())
def test_any_pruning_changes_no_forecast_even_if_it_is_killed(readings, first, limit, step, redone, goes_on):
    with toys_with(readings) as toys:
        builder = toys.builder()
        builder.build({"forecast": first})
        with killed_at(step):
            prune(builder, Pruned(oldest_still_read(builder, limit), checked_from=limit))
            builder = builder if goes_on else toys.builder()
            builder.build(EVERYTHING)
        toys.builder().build(EVERYTHING)
        assert toys.forecasts() == expected(readings)
        assert "forecast" not in toys.builder().build({"forecast": redone}, redo=True)
        assert toys.forecasts() == expected(readings)


def test_what_is_pruned_is_not_made_again_unless_a_redo_needs_it():
    with toys_with(PLAIN[:-1]) as toys:
        builder = toys.builder()
        builder.build({"forecast": DAYS[:-1]})
        prune(builder, Pruned(DAYS[4], checked_from=DAYS[6]))
        assert min(toys.store()["running"].records) == DAYS[4]
        assert [name[:8] for name in sorted(toys.store().files.folders("models"))] == ["20240307"]
        toys.receive(PLAIN)
        assert min(key for _, key in pairs(toys.builder().build(EVERYTHING))) >= DAYS[6]
        assert toys.builder().build({"forecast": [DAYS[1]]}, redo=True)["running"] == DAYS[:2]


@settings(max_examples=20)
@given(READINGS, st.sets(st.integers(1, len(DAYS) - 1)))
def test_readings_that_come_on_time_make_nothing_stale(readings, pauses):
    with toys_with(readings[:1]) as toys:
        for known in [*sorted(pauses), len(DAYS)]:
            toys.receive(readings[:known])
            built = toys.builder().build({"forecast": DAYS[:known], "labels": DAYS[:known]})
            assert len(built.get("models", ())) <= -(-len(built["forecast"]) // 3)
            assert not any(toys.builder().plan_redo({"forecast": DAYS[:known]}).values())
        assert toys.forecasts() == expected(readings)


@settings(max_examples=20)
@given(READINGS, st.integers(0, len(DAYS) - 2))
def test_a_revised_reading_changes_records_only_on_a_redo_and_only_later_ones(readings, number):
    revised = [value + (place == number) for place, value in enumerate(readings)]
    with toys_with(readings) as toys:
        toys.builder().build(EVERYTHING)
        toys.receive(revised)
        assert not toys.builder().build(EVERYTHING)
        assert toys.builder().build(EVERYTHING, redo=True)["forecast"] == DAYS[number + 1 :]
        assert toys.forecasts() == expected(revised)


@pytest.mark.parametrize(
    ("kind", "computed"), [(Daily, {"daily"}), (Running, {"running"}), (Labels, {"labels", "models"})]
)
def test_a_new_version_recomputes_its_table_and_spares_what_comes_out_the_same(kind, computed, monkeypatch):
    with toys_with(PLAIN) as toys:
        toys.builder().build(EVERYTHING)
        monkeypatch.setattr(kind, "version", 2)
        assert toys.builder().build(EVERYTHING, redo=True).keys() == computed


@settings(max_examples=20)
@given(READINGS, st.integers(2, 4), st.randoms(use_true_random=False))
def test_pieces_in_any_order_that_they_allow_give_the_same(readings, cores, random):
    with toys_with(readings) as toys, mock.patch.multiple(pieces, LEAST_WORK=1, LEAST_IN_PIECE=1):
        head = toys.builder()
        for waiting in pieces.rounds_of_pieces(head, EVERYTHING, redo=False, cores=cores):
            done = set()
            while ready := [n for n, each in enumerate(waiting) if n not in done and done >= set(each.after)]:
                place = random.choice(ready)
                toys.builder().build_piece(waiting[place].keys)
                done.add(place)
            head.catch_up()
        assert not head.build(EVERYTHING)
        assert toys.forecasts() == expected(readings)


def test_a_stage_must_come_after_those_that_it_reads():
    with pytest.raises(ValueError, match="running reads daily, which no stage before it declares"):
        Graph([RECEIVED], [Running(DAYS), Daily(DAYS)], DAYS[0] + DAY)
