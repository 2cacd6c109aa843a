"""Starting a project from places, on the command line."""

import shutil
import threading

import pytest
from harbours import HARBOUR, NOW, harbour, quick_weather
from helpers import Site, assert_same, windfix
from servers import eventually
from weather import overloaded

from windfix_core.base.times import DAY, HOUR, midnight, to_key
from windfix_core.ingest.intake.file_pass import StillBeingWritten
from windfix_core.project import Project


@pytest.fixture
def weather():
    with quick_weather() as weather:
        yield weather


def test_init_says_what_it_will_ask_and_run_fetches_corrects_and_gives_credit(tmp_path, weather):
    site = harbour(tmp_path / "site", weather, *HARBOUR, "--language", "zh", history="6d")
    assert "Open-Meteo (ecmwf_ifs): about 13 requests, which count as 26 calls" in site.said
    assert "non-commercial" in site.said
    settings = Project(site.folder).settings
    assert (settings.observation_delay, settings.live.deadline) == (-4 * HOUR, 9 * HOUR)
    assert (settings.stations["44013"].height, settings.display.timezone) == (4.1, "Asia/Shanghai")
    assert "overdue" not in str(site.complaints())
    with pytest.raises(StillBeingWritten, match="first fetch"):
        Project(site.folder).take_in(settled=True)

    weather.fails_every = 4
    site.update()
    forecasts = site.forecasts()
    assert forecasts.issue_time.nunique() == 13
    assert "raw" not in set(forecasts[forecasts.issue_time == midnight(NOW)].method)
    assert windfix("report", site.folder).status == 0
    for page in ("board.html", "report.html"):
        text = (site.folder / page).read_text(encoding="utf-8")
        assert '<a href="https://open-meteo.com/" rel="noreferrer">气象数据来自 Open-Meteo.com</a>' in text

    weather.requests.clear()
    rebuilt = Site(tmp_path / "rebuilt")
    shutil.copytree(site.folder / "downloads", rebuilt.folder / "downloads")
    shutil.copy(site.folder / "windfix.toml", rebuilt.folder)
    rebuilt.update("--no-fetch")
    assert weather.requests == []
    assert_same(rebuilt.forecasts(), forecasts)


def test_a_slow_or_failing_service_holds_no_forecast_back(tmp_path, weather):
    site = harbour(tmp_path, weather, history="2d", settings={"downloads.patience": "0.5s"})
    weather.faults["iem"] = [overloaded] * 1000
    site.update()
    assert "Iowa Environmental Mesonet fails since" in site.said
    weather.now += 12 * HOUR
    file = f"windfix_{to_key(midnight(NOW) + 12 * HOUR)}_r1.csv"
    has_gone_out = threading.Event()

    def held_until_the_forecast_is_out(sent):
        eventually(lambda: file in site.delivered(), seconds=50)
        has_gone_out.set()
        return sent

    weather.faults["ndbc"] = [held_until_the_forecast_is_out]
    assert site.update()["computed"]["corrected_forecasts"] == 1
    assert has_gone_out.is_set()
    assert "NDBC: saved 1 download" in site.said


def test_a_farms_own_meter_joins_forecasts_at_hub_height(tmp_path, weather):
    readings = weather.observations.query("station == 'ZSPD' and time <= @NOW")
    table = readings.assign(时间=readings.time.dt.tz_convert("+08:00").dt.tz_localize(None))
    table.assign(**{"功率(MW)": (readings.speed / 12).clip(0, 1) ** 3 * 50})[["时间", "功率(MW)"]].to_csv(
        tmp_path / "scada.csv", index=False
    )
    options = ("--place", "东山,31.14,121.8", "--observations", tmp_path / "scada.csv", "--target", "power")
    site = harbour(tmp_path / "farm", weather, *options, "--timezone", "+08:00", history="2d")
    assert 'The readings of "scada" are taken as those of 东山' in site.said
    assert "ecmwf_ifs, at 100 m" in site.said
    site.set({"issues.end": midnight(NOW)})
    site.update()
    cases = Project(site.folder).cases("power")
    assert set(cases.station) == {"东山"}
    assert cases.speed.corr(cases.observed) > 0.5


def test_own_forecasts_get_an_airports_reports(tmp_path, weather):
    start = midnight(NOW) - 2 * DAY
    weather.runs["ZSPD", start].to_csv(tmp_path / "model.csv", index=False)
    options = ("--forecasts", tmp_path / "model.csv", "--airport", "ZSPD", *weather.options())
    assert windfix("init", tmp_path / "site", *options).status == 0
    site = Site(tmp_path / "site")
    site.update()
    assert len(Project(site.folder).cases()) > 48
    assert {service for service, _ in weather.requests} == {"iem"}


def test_the_check_makes_one_request_to_each_service_and_saves_nothing(tmp_path, weather):
    site = harbour(tmp_path, weather, *HARBOUR, "--service", "ecmwf", "--model", "ecmwf_ifs")
    done = windfix("fetch", site.folder, "--check")
    assert (done.status, done.out.count("OK ")) == (0, 4)
    assert [service for service, _ in weather.requests] == ["ecmwf", "open-meteo", "iem", "ndbc"]
    assert not list(site.folder.glob("downloads/*/*"))
    weather.faults["iem"] = [overloaded] * 10
    done = windfix("fetch", site.folder, "--check")
    assert done.status == 1
    assert "FAILED  Iowa Environmental Mesonet: it answers 503" in done.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--airport, --buoy, --place"),
        (["--airport", "QQQQ"], 'no airport "QQQQ"'),
        (["--airport", "ZSPD&x=1"], "not the code of an airport"),
        (["--buoy", "99999"], 'no active buoy "99999"'),
        (["--place", "pier,121.8,31.1"], '--place: "pier,121.8,31.1" is not a site'),
        (["--airport", "ZSPD", "--model", "best_match"], "a blend"),
        (["--airport", "ZSPD", "--model", "../x"], "not the name of a model"),
        (["--airport", "ZSPD", "--history", "90"], "not a duration"),
        (["--airport", "ZSPD", "--url", "iem=http://me:s3cret@127.0.0.1"], "no login"),
        (["--airport", "ZSPD", "--url", "http://127.0.0.1"], "SERVICE=URL"),
    ],
)
def test_a_mistake_is_named_and_makes_no_project(tmp_path, weather, options, cause):
    done = windfix("init", tmp_path / "site", *weather.options(), *options)
    assert done.status
    assert cause in done.err
    assert "s3cret" not in done.err
    assert not (tmp_path / "site").exists()


def test_a_project_of_local_files_fetches_nothing(week):
    assert "nothing to fetch" in windfix("fetch", week.folder).out
    assert not (week.folder / "downloads").exists()
    assert "downloads_work" not in str(week.status())
