"""Open-Meteo and ECMWF, on their stand-ins."""

import json
from dataclasses import replace

import numpy as np
import pytest
from harbours import NOW, fetch, harbour, received, replies
from helpers import windfix
from weather import Sent, cut_off, error, overloaded, web_page

from windfix_core.base.times import DAY, HOUR, MINUTE, midnight, to_key

TODAY = midnight(NOW)
AIRPORT = ("--airport", "ZSPD")
ECMWF = (*AIRPORT, "--service", "ecmwf")


def served(weather, rows):
    return np.array(
        [
            weather.runs[row.station, row.issue_time].set_index("valid_time").speed[row.valid_time]
            for row in rows.itertuples()
        ]
    )


def issues(site, folder="ecmwf_ifs"):
    return [name.partition("_")[0] for name in replies(site, folder)]


def edited(change):
    def fault(sent):
        place = json.loads(sent.body)
        change(place)
        return Sent(json.dumps(place).encode())

    return fault


def test_each_place_gets_its_own_wind_and_nothing_is_asked_for_twice(tmp_path, weather):
    weather.fails_every = 3
    weather.hours_published[TODAY - 3 * DAY] = weather.hours_published[TODAY - 2.5 * DAY] = -1
    site = harbour(tmp_path, weather, *AIRPORT, "--place", "../东山 1,42.346,289.349", "--model", "ecmwf_ifs")
    outcome = fetch(site, "open-meteo")
    assert (outcome.saved, outcome.missing, outcome.failures) == (7, 2, {})
    assert "9 requests, which count as 18 calls" in site.said

    rows = received(site, "forecasts")
    assert set(rows.source) == {"ecmwf_ifs"}
    assert rows.groupby("station").size().to_dict() == {"../东山 1": 7 * 73, "ZSPD": 7 * 73}
    sample = rows.sample(50, random_state=0).replace({"../东山 1": "44013"})
    np.testing.assert_allclose(sample.speed, served(weather, sample), atol=0.006)

    weather.requests.clear()
    assert fetch(site, "open-meteo").saved == 0
    assert weather.requests == []
    del weather.hours_published[TODAY - 3 * DAY]
    assert fetch(site, "open-meteo", again=True).saved == 1


def test_a_new_or_moved_station_is_fetched_alone(tmp_path, weather):
    site = harbour(tmp_path, weather, *AIRPORT, history="1d")
    fetch(site, "open-meteo")
    site.set({"stations.pier": {"latitude": 39.05, "longitude": -84.67}})
    weather.requests.clear()
    fetch(site, "open-meteo")
    assert [path.split("&")[0] for path in weather.asked("open-meteo")] == [
        "/v1/forecast?latitude=39.0500"
    ] * 3
    site.set({"stations.pier.latitude": 42.3, "stations.pier.longitude": -70.6})
    weather.now += MINUTE
    fetch(site, "open-meteo")
    pier = received(site, "forecasts").query("station == 'pier'").assign(station="44013")
    np.testing.assert_allclose(pier.speed, served(weather, pier), atol=0.006)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (overloaded, "it answers 503 (ERROR: server over capacity"),
        (web_page, "a web page"),
        (cut_off, "cut short"),
        (lambda sent: Sent(sent.body[:300]), "it answers 200"),
        (lambda sent: Sent(b"Unexpected error while streaming data: diskFull"), "diskFull"),
        (lambda sent: error(200, "No data"), "No data"),
        (lambda sent: Sent(sent.body + b" " * 200_000), "over 0.1 MB"),
        (lambda sent: Sent(b"[%s,%s]" % (sent.body, sent.body)), "it answers 200"),
        (edited(lambda place: place["hourly_units"].update(wind_speed_10m="km/h")), "another unit"),
        (edited(lambda place: place.update(latitude=35)), "another station"),
        (edited(lambda place: place["hourly"]["time"].pop(0)), "other times"),
    ],
)
def test_a_bad_reply_is_not_kept_and_the_check_names_it_until_it_passes(tmp_path, weather, fault, cause):
    site = harbour(tmp_path, weather, *AIRPORT, history="1d", settings={"downloads.max_reply_mb": 0.1})
    weather.faults["open-meteo"] = [fault] * 100
    fetch(site, "open-meteo")
    weather.now += HOUR
    fetch(site, "open-meteo")
    assert issues(site) == []
    complaint = site.complaints()["downloads_work"]
    assert "Open-Meteo (ecmwf_ifs) fails since 2025-03-10 09:00 UTC" in complaint
    assert cause in complaint
    weather.faults.clear()
    assert fetch(site, "open-meteo").saved == 3
    assert "fails" not in site.complaints().get("downloads_work", "")


def test_a_trickle_ends_at_the_timeout(tmp_path, weather):
    site = harbour(tmp_path, weather, *AIRPORT, history="1d", settings={"downloads.timeout": "0.1s"})
    weather.faults["open-meteo"] = [lambda sent: replace(sent, seconds=1)] * 100
    assert set(fetch(site, "open-meteo").failures.values()) == {
        "no whole reply came within downloads.timeout"
    }


def test_a_run_that_stays_bad_holds_up_no_other_and_is_given_up_after_a_week(tmp_path, weather):
    site = harbour(tmp_path, weather, *AIRPORT, settings={"issues.end": TODAY})
    bad = TODAY - 4 * DAY
    weather.runs["ZSPD", bad] = weather.runs["ZSPD", bad].assign(speed=5.0)
    garble = lambda sent: Sent(b"{}") if b"[5.0, 5.0" in sent.body else sent  # noqa: E731
    weather.faults["open-meteo"] = [garble] * 100
    outcome = fetch(site, "open-meteo")
    assert (outcome.saved, len(outcome.failures)) == (8, 1)
    weather.now += 8 * DAY
    outcome = fetch(site, "open-meteo")
    assert (outcome.missing, outcome.failures) == (1, {})


def test_a_new_run_waits_for_its_announcement_and_a_partial_one_for_the_deadline(tmp_path, weather):
    site = harbour(tmp_path, weather, *AIRPORT, history="1d")

    def newest_at(hours):
        weather.now = TODAY + hours * HOUR
        weather.requests.clear()
        assert not fetch(site, "open-meteo").failures
        return issues(site)[-1]

    assert newest_at(5) == to_key(TODAY - 12 * HOUR)
    assert newest_at(6.6) == to_key(TODAY - 12 * HOUR)
    assert weather.asked("open-meteo") == ["/data/ecmwf_ifs/static/meta.json"]
    weather.hours_published[TODAY] = 30
    assert newest_at(8) == to_key(TODAY - 12 * HOUR)
    assert newest_at(9) == to_key(TODAY)
    assert len(received(site, "forecasts").query("issue_time == @TODAY")) == 31
    weather.hours_published.clear()
    newest_at(10)
    assert len(received(site, "forecasts").query("issue_time == @TODAY")) == 73


def test_all_nulls_are_no_run(tmp_path, weather):
    site = harbour(tmp_path, weather, *AIRPORT, history="1d")
    weather.faults["open-meteo"] = [edited(lambda place: place["hourly"].update(wind_speed_10m=[None] * 73))]
    assert fetch(site, "open-meteo").saved == 2
    assert fetch(site, "open-meteo").saved == 1


def test_a_used_up_quota_stops_the_fetch_and_a_later_one_resumes(tmp_path, weather, monkeypatch):
    site = harbour(tmp_path, weather, *AIRPORT)
    daily = error(429, "Daily API request limit exceeded. Please try again tomorrow.")
    weather.faults["open-meteo"] = [lambda sent: sent] * 5 + [lambda sent: daily]
    assert fetch(site, "open-meteo").saved == 5
    assert issues(site)[-1] == to_key(TODAY)
    assert "Daily API request limit" in site.complaints()["downloads_work"]
    pause = json.loads((site.folder / "downloads/open-meteo.index").read_text())["paused_until"]
    monkeypatch.setattr("time.time", lambda: pause + 1)
    assert fetch(site, "open-meteo").saved == 4
    assert len(weather.requests) == 10


def test_a_second_model_is_a_predictor_and_an_unknown_one_stops_no_other(tmp_path, weather):
    models = ("--model", "dwd_icon_global", "--model", "nonsense", "--model", "ecmwf_ifs")
    options = (*AIRPORT, *models, "--primary", "ecmwf_ifs", "--height", "95", "--predictor", "temperature_2m")
    site = harbour(tmp_path, weather, *options, history="1d")
    assert "ecmwf_ifs, at 100 m" in site.said
    assert windfix("fetch", site.folder).status == 1
    assert "models=ecmwf_ifs" in weather.asked("open-meteo")[0]
    assert "(nonsense) fails since" in site.complaints()["downloads_work"]
    rows = received(site, "forecasts")
    assert rows.temperature_2m.notna().all()
    for source, factor in {"ecmwf_ifs": 1, "dwd_icon_global": 1.2}.items():
        own = rows[rows.source == source]
        np.testing.assert_allclose(own.speed, factor * 10**0.1 * served(weather, own), atol=0.006)


def test_the_key_is_sent_and_kept_nowhere(tmp_path, weather, monkeypatch):
    site = harbour(tmp_path, weather, *AIRPORT, history="1d")
    weather.key = "right-s3cret"
    said = []
    for key, status in (("", 1), ("wrong-s3cret", 1), ("wrong\ns3cret", 1), ("right-s3cret", 0)):
        monkeypatch.setenv("OPEN_METEO_API_KEY", key)
        for options in (["--check"], []):
            done = windfix("fetch", site.folder, *options)
            assert done.status == status
            said += [done.out, done.err, str(site.files()), str(site.complaints())]
    assert "The supplied API key … is invalid" in "".join(said)
    assert "s3cret" not in "".join(said) + str(weather.requests)


def test_a_proxy_is_honoured(tmp_path, weather, monkeypatch):
    site = harbour(tmp_path, weather, *AIRPORT, history="1d")
    site.set({"downloads.open_meteo_url": "http://127.0.0.1:9"})
    monkeypatch.setenv("http_proxy", weather.url)
    assert fetch(site, "open-meteo").saved == 3
    assert weather.asked("open-meteo")[0].startswith("http://127.0.0.1:9/v1/forecast")


def test_ecmwf_gives_only_the_winds_bytes_and_resumes_within_a_run(tmp_path, weather):
    options = (*ECMWF, "--target", "speed", "--target", "gust")
    site = harbour(tmp_path, weather, *options, history="1d", settings={"downloads.length": "9h"})
    weather.faults["ecmwf"] = [lambda sent: sent] * 7 + [lambda sent: Sent(b"", 403)]
    assert fetch(site, "ecmwf").saved == 0
    assert fetch(site, "ecmwf").saved == 3
    asked = weather.asked("ecmwf")
    assert len(asked) - 1 == len(set(asked)) == 3 * (4 * 4 - 1)
    rows = received(site, "forecasts")
    assert len(rows) == 3 * 4
    np.testing.assert_allclose(rows.speed, served(weather, rows), atol=0.01)
    later = rows[rows.valid_time > rows.issue_time]
    np.testing.assert_allclose(later.gust, 1.4 * later.speed, atol=0.02)


def test_ecmwf_refuses_a_whole_file_and_waits_for_a_partial_run(tmp_path, weather):
    settings = {"downloads.length": "9h", "issues.hours": [0]}
    site = harbour(tmp_path, weather, *ECMWF, "--height", "100", history="1d", settings=settings)
    weather.hours_published[TODAY] = 3
    weather.faults["ecmwf"] = [lambda sent: Sent(sent.body)] * 100
    assert "a whole file" in str(fetch(site, "ecmwf").failures)
    weather.faults.clear()
    weather.fails_every = 4
    assert fetch(site, "ecmwf").saved == 1
    weather.now = TODAY + 10 * HOUR
    assert fetch(site, "ecmwf").saved == 1
    rows = received(site, "forecasts")
    assert rows.groupby("issue_time").size().tolist() == [4, 2]
    np.testing.assert_allclose(rows.speed, 1.25 * served(weather, rows), atol=0.01)
