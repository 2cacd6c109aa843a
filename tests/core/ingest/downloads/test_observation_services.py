"""The Iowa Environmental Mesonet and NDBC, on their stand-ins."""

import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from harbours import NOW, fetch, harbour, quick_weather, received, replies
from weather import KNOT, Sent, Weather, serving, weather_tables

from windfix_core.base.times import DAY, HOUR, MINUTE

AIRPORTS = ("--airport", "PVG", "--airport", "kcvg")
BUOY = ("--buoy", "44013")


def assert_complete(site, weather, stations, *, until, tolerance):
    """Every reading from two days before the first issue on has been received, and is right."""
    rows = received(site, "observations").set_index(["station", "time"]).speed
    wanted = weather.observations.query("station in @stations")
    wanted = wanted[wanted.time.between(site.start - 2 * DAY, until)].set_index(["station", "time"]).speed
    np.testing.assert_allclose(rows.reindex(wanted.index), wanted, atol=tolerance)


def started(folder, weather, *options, days):
    """A project that has one run, so that its readings can be taken in."""
    site = harbour(folder, weather, *options, history="1d")
    fetch(site, "open-meteo")
    site.start = (weather.now - days * DAY).replace(hour=0)
    site.set({"downloads.start": site.start})
    return site


def test_airports_are_asked_together_and_a_day_until_it_has_settled(tmp_path):
    with quick_weather(days=45) as weather:
        weather.now -= 3 * DAY
        site = started(tmp_path, weather, *AIRPORTS, days=35)
        weather.fails_every = 3
        assert fetch(site, "iem").saved == 3
        weather.fails_every = 0
        for step, count in ((MINUTE, 0), (HOUR, 1), (3 * DAY - 2 * HOUR, 2)):
            weather.now += step
            weather.requests.clear()
            fetch(site, "iem")
            assert len(weather.requests) == count
        assert_complete(site, weather, ["ZSPD", "KCVG"], until=weather.now, tolerance=KNOT / 2 + 0.001)


@pytest.mark.parametrize(
    ("service", "old", "new", "cause"),
    [
        ("iem", b"ZSPD", b"ZSSS", "another station"),
        ("iem", b"sknt", b"sped", "another unit"),
        ("iem", b",2025-", b",2024-", "other times"),
        ("iem", b",M\n", b"\n", "cut short"),
        ("iem", b"station,valid", b"ERROR: no database", "no database"),
        ("ndbc", b"m/s", b"kts", "another unit"),
        ("ndbc", b" MM\n", b"\n", "cut short"),
    ],
)
def test_a_bad_reply_is_not_kept(tmp_path, weather, service, old, new, cause):
    site = harbour(tmp_path, weather)
    weather.faults[service] = [lambda sent: Sent(sent.body.replace(old, new))] * 100
    outcome = fetch(site, service)
    assert outcome.saved == 0
    assert cause in outcome.source.ledger.status().cause


def test_a_station_with_no_readings_is_no_failure_and_spoils_no_file(tmp_path, weather):
    weather.observations = weather.observations[:0]
    site = harbour(tmp_path, weather)
    for service, folder in {"iem": "airports", "ndbc": "buoys"}.items():
        assert not fetch(site, service).failures
        assert replies(site, folder) == []
    fetch(site, "open-meteo")
    assert len(received(site, "forecasts")) > 0


def test_the_mesonet_gets_one_request_a_second_also_from_one_fetch_to_the_next(tmp_path):
    weather = Weather(*weather_tables(datetime.now(UTC), days=6))
    with serving(weather):
        site = harbour(tmp_path, weather, *AIRPORTS, history="1d")
        fetch(site, "iem")
        shutil.rmtree(site.folder / "downloads/airports")
        assert fetch(site, "iem").saved == 2
    assert len(weather.requests) == 4


@pytest.mark.parametrize("has_last_year", [True, False])
def test_a_buoys_past_comes_from_its_archives_and_so_does_a_long_pause(tmp_path, has_last_year):
    with quick_weather(NOW + 60 * DAY, days=190) as weather:
        weather.now = NOW
        weather.has_last_year = has_last_year
        site = started(tmp_path, weather, *BUOY, days=110)
        assert not fetch(site, "ndbc").failures
        archives = ["2024"] if has_last_year else ["2024-11", "2024-12"]
        assert [name.split("_")[1] for name in replies(site, "buoys")] == [*archives, "2025-01", "recent"]
        weather.now += 60 * DAY
        weather.requests.clear()
        fetch(site, "ndbc")
        assert weather.asked("ndbc") == [
            "/data/realtime2/44013.txt",
            "/data/stdmet/Mar/4401332025.txt.gz",
            "/data/stdmet/Mar/44013.txt",
        ]
        assert_complete(site, weather, ["44013"], until=weather.now - HOUR, tolerance=0.051)
