"""The checks and the readers on replies that were recorded from the real services."""

import os
from pathlib import Path

import pytest
from harbours import NOW, fetch, harbour, quick_weather, received
from weather import Sent

from windfix_core.base.times import DAY, HOUR, Span, parse_time
from windfix_core.ingest.downloads.client import Answer
from windfix_core.ingest.downloads.ledger import Asked
from windfix_core.ingest.downloads.sources.ecmwf import checked_index
from windfix_core.ingest.downloads.sources.iem import checked_reports
from windfix_core.ingest.downloads.sources.ndbc import checked_readings

FOLDER = Path(os.environ.get("WINDFIX_TEST_SERVICES", Path(__file__).parents[5] / "shared/services"))
pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="The recorded replies are absent: see WINDFIX_TEST_SERVICES."
)


def recorded(name):
    return (FOLDER / name).read_bytes()


def test_a_single_run_is_kept_untouched_and_read(tmp_path):
    run = parse_time("2026-09-08")
    body = recorded("open-meteo/single_run_ecmwf_ifs_2026-09-08T00_boise.json")
    with quick_weather(run + 9 * HOUR) as weather:
        options = ("--place", "Boise,43.615,-116.2023", "--target", "speed", "--target", "gust")
        site = harbour(tmp_path, weather, *options, settings={"issues.start": run})
        weather.faults["open-meteo"] = [lambda sent: Sent(body)]
        assert fetch(site, "open-meteo").saved == 1
    assert next(site.folder.glob("downloads/*/*.json")).read_bytes() == body
    rows = received(site, "forecasts")
    assert (len(rows), rows.gust.count(), set(rows.station), set(rows.issue_time)) == (
        240,
        239,
        {"Boise"},
        {run},
    )


@pytest.mark.parametrize(
    ("name", "status", "cause"),
    [
        ("error_run_unavailable.json", 400, None),
        ("error_streaming_status_200.txt", 200, None),
        ("error_unknown_model.json", 400, "invalid String value"),
        ("not_recorded_429_hourly.json", 429, "Hourly API request limit"),
        ("not_recorded_429_concurrent.json", 429, "Too many concurrent"),
    ],
)
def test_an_error_is_a_missing_run_or_a_failure(tmp_path, weather, name, status, cause):
    site = harbour(tmp_path, weather, settings={"issues.end": NOW - 3 * DAY})
    weather.faults["open-meteo"] = [lambda sent: Sent(recorded(f"open-meteo/{name}"), status)] * 50
    outcome = fetch(site, "open-meteo")
    assert (outcome.saved, outcome.missing) == (0, 0 if cause else 3)
    assert (cause or "") in outcome.source.ledger.status().cause


def test_the_other_services_replies_pass_their_checks():
    day = parse_time("2025-01-01")
    answer = Answer(200, recorded("iem/asos_jfk_2025-01-01.csv"))
    assert len(checked_reports(answer, (Asked("KJFK", "JFK"),), Span(day, day + DAY))[1]) >= 24
    buoys_files = list(FOLDER.glob("ndbc/*.txt"))
    assert buoys_files
    for file in buoys_files:
        assert len(checked_readings(Answer(200, file.read_bytes()), 50)[1]) > 600
    answer = Answer(200, recorded("ecmwf/20250301000000-6h-oper-fc.aifs-single.index"))
    assert {"10u", "10v", "100u", "100v"} <= checked_index(answer, parse_time("2025-03-01"), 6).keys()


def test_a_buoy_is_found_in_the_real_lists(tmp_path, weather):
    lists = ("ndbc/activestations.xml", "ndbc/stationmetadata_some.xml")
    weather.faults["ndbc"] = [lambda sent, name=name: Sent(recorded(name)) for name in lists]
    site = harbour(tmp_path, weather, "--buoy", "41002")
    assert "41002 at 31.7" in site.said
    assert "height = 5.0" in (site.folder / "windfix.toml").read_text()
