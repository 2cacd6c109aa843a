"""One clear message, and the project is as it was."""

import pandas as pd
import pytest
from helpers import Site, day, tables, windfix

HEADER = "station,time,speed\n"
BAD_FILES = {
    "empty": ("new.csv", b"", "new.csv is empty"),
    "header only": ("new.csv", HEADER.encode(), "has a header and no rows"),
    "cut Parquet": ("new.parquet", b"PAR1 and no more", "new.parquet cannot be read"),
    "cut gzip": ("new.csv.gz", b"\x1f\x8b\x08\x00", "new.csv.gz cannot be read"),
    "binary": ("new.csv", bytes(range(128)), "neither text nor a known format"),
    "no column": ("new.csv", b"station,time,rain\nA,2024-03-01,3\n", 'has no column "speed"'),
    "two columns": ("new.csv", b"station,time,speed,Speed\nA,2024-03-01,3,4\n", 'two columns named "speed"'),
    "decimal comma": ("new.csv", f"{HEADER}A,2024-03-01,3,5\n".encode(), "beyond the header's 3 columns"),
    "no number": (
        "new.csv",
        f"{HEADER}\nA,2024-03-01,fresh\n".encode(),
        'row 3: speed "fresh" is not a number',
    ),
    "day first": ("new.csv", f"{HEADER}A,01/03/2024,3\n".encode(), "both day-first and month-first"),
    "no station": ("new.csv", f"{HEADER},2024-03-01,3\n".encode(), "row 2: station"),
}


def assert_refused(site, words, *phrases):
    before = site.files()
    done = windfix(*words)
    assert done.status == 1
    assert all(phrase in done.err for phrase in phrases), done.err
    assert len(done.err.splitlines()) <= 2
    assert site.files() == before


def init_words(site, *more):
    places = ["--forecasts", site.folder / "forecasts", "--observations", site.folder / "observations"]
    return ["init", site.folder / "new", *places, *more]


@pytest.fixture
def files(tmp_path):
    site = Site(tmp_path)
    site.put(**dict(zip(["forecasts", "observations"], tables(days=2), strict=True)))
    return site


@pytest.mark.parametrize(("name", "content", "phrase"), BAD_FILES.values(), ids=BAD_FILES)
def test_a_bad_file_stops_init_and_a_first_run(tmp_path, name, content, phrase):
    site = Site.create(tmp_path, *tables(days=2))
    (site.folder / "observations" / name).write_bytes(content)
    assert_refused(site, ["run", site.folder], phrase)
    assert_refused(site, init_words(site), phrase)


def test_an_absent_path(tmp_path):
    site = Site.create(tmp_path, *tables(days=2))
    (site.folder / "forecasts").rename(site.folder / "moved")
    assert_refused(site, ["run", site.folder], "forecasts: there is no such file or folder")
    assert_refused(site, init_words(site), "no such file or folder")
    assert not (site.folder / "new").exists()


def test_an_empty_folder(files):
    (files.folder / "forecasts/all.parquet").unlink()
    assert_refused(files, init_words(files), "No forecasts in")


def test_stations_that_match_no_observation(tmp_path):
    forecasts, observations = tables(days=2)
    site = Site.create(tmp_path, forecasts, observations)
    site.put(observations=observations.assign(station="0" + observations.station))
    for words in (["run", tmp_path], init_words(site)):
        assert_refused(site, words, "No station", "have SIM-buoy", "have 0SIM-buoy")


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"observation_dealy": "3h"}, 'no setting "observation_dealy". Did you mean "observation_delay"?'),
        ({"correctors.lstm.unit": 3}, 'no setting "correctors.lstm.unit". Did you mean "units"?'),
        ({"stations.A.colour": 3}, "The settings there are: name, latitude, longitude, height"),
        ({"observation_delay": 12}, '"12" is not a duration'),
        ({"training.every": "36h"}, "must be whole days"),
        ({"correctors.enabled": ["forest"]}, "choose from linear, lightgbm, lstm"),
        ({"history.form": "all"}, "'summary' or 'sequence'"),
        ({"issues.hours": [6]}, "start must be at one of the listed hours"),
        ({"primary": "gfs"}, 'no source "gfs". They have: simulated'),
        ({"delivery.folder": "."}, 'Give the setting "delivery.folder" a folder of its own'),
        ({"alerts.webhook": "example"}, "must start with http"),
        ({"training.window": "999999d"}, 'the most is "36500d"'),
        ({"anomaly.criterion": "odd"}, "'three_sigma', 'all', 'bootstrap_normal'"),
        ({"correctors.enabled": ["window_lstm"], "warmup.steps": 5}, "at most warmup.steps (5)"),
        (
            {"correctors.enabled": ["window_lstm"], "warmup.mode": "none"},
            "Set warmup.mode to: previous_issue",
        ),
        ({"warmup.mode": "observations_shift", "warmup.steps": 0}, "needs warmup.steps of 1 or more"),
        ({"live.deadline": "-1h"}, "must not be negative"),
        ({"store": "nowhere://x"}, '"store" cannot be opened'),
    ],
)
def test_a_wrong_setting(site, change, phrase):
    site.set(change)
    assert_refused(site, ["run", site.folder], phrase)


def test_settings_that_are_not_toml(site):
    (site.folder / "windfix.toml").write_text("primary = simulated")
    assert_refused(site, ["run", site.folder], "not valid TOML", "line 1")


@pytest.mark.parametrize("unclosed", ["warn_at = [9, 10.8", 'primary = """simulated'])
@pytest.mark.parametrize("rest", ["", "[live]\nsensor = true"])
def test_an_unclosed_bracket_is_blamed_on_its_own_line(tmp_path, unclosed, rest):
    lines = ["targets = [", '"speed",', "]", *["# a comment"] * 6, unclosed, *["# a comment"] * 11, rest]
    (tmp_path / "windfix.toml").write_text("\n".join(lines))
    assert_refused(Site(tmp_path), ["run", tmp_path], "starts on line 10 lacks its closing bracket or quote")


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--from", "2025-01-01"], "no issue from 2025-01-01 00:00 UTC. The issues run from 2024-03-01"),
        (["--from", "2024-03-02T01:00", "--to", "2024-03-02T23:00"], "There is no issue"),
        (["--from", "2024-03-05", "--to", "2024-03-02"], "is after --to"),
        (["--to", "soon"], '--to "soon" is not a time'),
    ],
)
def test_a_range_with_no_issues(site, options, phrase):
    site.put("new", forecasts=tables(days=9)[0])
    assert_refused(site, ["run", site.folder, *options], phrase)
    assert_refused(site, ["export", site.folder, site.folder / "out.csv", *options], phrase)


def test_init_asks_which_of_several_sources_is_primary(files):
    files.put("other", forecasts=tables(days=2)[0].assign(source="other"))
    assert_refused(files, init_words(files), "other, simulated", "--primary")


def test_a_project_is_never_overwritten(site):
    assert_refused(site, ["init", site.folder, *init_words(site)[2:]], "already a project")
    assert_refused(site, ["demo", site.folder, "--no-ui"], "a project with real data")


def test_a_folder_that_is_no_project(files):
    assert_refused(files, ["run", files.folder], "not a windfix project", "windfix init")


def test_duplicates_are_counted_and_the_last_one_wins(tmp_path):
    forecasts, observations = tables(days=2)
    forecasts = pd.concat([forecasts, forecasts[:3], forecasts[:1].assign(speed=21.0)])
    site = Site.create(tmp_path, forecasts, observations)
    site.run()
    assert "dropped 3 exact duplicates" in site.said
    assert "1 conflicting duplicate (first: simulated, station SIM-buoy, issue 2024-03-01" in site.said
    got = site.forecasts()
    assert len(got) == len(forecasts) - 4
    assert (got.raw_speed[0], got.valid_time[0]) == (21.0, day(0))
