"""Quotas and pauses, with a clock that the test moves."""

from types import SimpleNamespace

import pytest
from harbours import NOW, fetch, harbour, sources
from hypothesis import given
from hypothesis import strategies as st
from weather import overloaded

from windfix_core.base.times import HOUR, MINUTE
from windfix_core.ingest.downloads import pacing
from windfix_core.ingest.downloads.errors import Refused
from windfix_core.ingest.downloads.fetching import is_time_to_fetch
from windfix_core.ingest.downloads.ledger import Ledger
from windfix_core.ingest.downloads.pacing import Limit, Pacing


def stepped_clock(patch):
    clock = SimpleNamespace(now=1e9)
    clock.time = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    patch.setattr(pacing, "time", clock)
    return clock


@given(st.lists(st.tuples(st.integers(1, 100), st.floats(0, 20)), min_size=20, max_size=60))
def test_no_minute_has_more_calls_than_the_limit(steps):
    with pytest.MonkeyPatch.context() as patch:
        clock = stepped_clock(patch)
        paced = Pacing(None, [Limit(200, 60)])
        made = []
        for calls, seconds in steps:
            paced.wait(calls, is_live=True)
            made.append((clock.now, calls))
            clock.sleep(seconds)
            paced.count(calls)
    assert max(sum(calls for time, calls in made if 0 <= time - start < 59.99) for start, _ in made) <= 200


def test_the_past_leaves_some_quota_to_new_runs_and_a_pause_outlasts_the_process(tmp_path, monkeypatch):
    clock = stepped_clock(monkeypatch)

    def paced():
        return Pacing(tmp_path / "state", [Limit(100, 3600)])

    paced().count(80)
    paced().wait(20, is_live=True)
    with pytest.raises(Refused, match="its quota is used up"):
        paced().wait(1, is_live=False)
    clock.sleep(3601)
    paced().wait(80, is_live=False)
    paced().pause(600)
    with pytest.raises(Refused):
        paced().wait(1, is_live=True)


def test_the_schedule_backs_off_and_is_idle_once_all_is_there(tmp_path, weather):
    site = harbour(tmp_path, weather, history="1d")
    weather.faults["open-meteo"] = [overloaded] * 1000
    minutes = []
    for minute in range(40):
        weather.now = NOW + minute * MINUTE
        if minute == 30:
            weather.faults.clear()
        if is_time_to_fetch(sources(site)[0], weather.now):
            minutes.append(minute)
            fetch(site, "open-meteo", unattended=True)
    assert minutes == [0, 1, 3, 7, 15, 25, 35]
    assert is_time_to_fetch(sources(site)[0], NOW + 7 * HOUR)


def test_half_a_line_in_the_record_costs_one_request(tmp_path, weather):
    site = harbour(tmp_path, weather, history="1d")
    fetch(site, "open-meteo")
    record = site.folder / "downloads/ecmwf_ifs/requests.index"
    record.write_bytes(record.read_bytes()[:-20])
    weather.requests.clear()
    assert fetch(site, "open-meteo").saved == 0
    assert len(weather.requests) == 1
    assert len(Ledger(record.parent).entries) == 3
