"""A running project goes on without a file's few bad rows."""

from unittest import mock

import pandas as pd
import pytest
from helpers import Site, day, read, tables

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import HOUR
from windfix_core.ingest.intake.manifest import Manifest
from windfix_core.products.health.feeds import files_readable
from windfix_core.project import Project

HEADER = "station,issue_time,valid_time,direction,speed\n"
GOOD = "".join(
    f"SIM-buoy,2024-03-03T00:00Z,2024-03-03T{hour:02}:00Z,200,1{hour % 10}.5\n" for hour in range(20)
)
ROW = "SIM-cape,2024-03-03T00:00Z,2024-03-03T01:00Z,200,12.5"
BAD_ROWS = {
    "year 2204": (ROW.replace("2024-03-03T01", "2204-03-03T01") + "\n", "is not a time"),
    "year 2042": (ROW.replace("2024-03-03T01", "2042-03-03T01") + "\n", "over a year after"),
    "issue in 2124": (ROW.replace("2024", "2124") + "\n", "far in the future"),
    "before its issue": (ROW.replace("03T01", "01T01") + "\n", "before its issue_time"),
    "a word": (ROW.replace("12.5", "fresh") + "\n", "is not a number"),
    "no station": (ROW.replace("SIM-cape", "") + "\n", "is blank"),
    "one cell more": (ROW + ",7\n", "beyond the header"),
    "two rows in one": (ROW + ROW + "\n", "more cells"),
    "open quote": ('"' + ROW + "\n", "never closed"),
    "zero bytes": ("\0\0" + ROW + "\n", "damaged characters"),
    "cut in a time": (ROW[:37], "cut short"),
    "cut in the number": (ROW[:-3], "cut short"),
}
STRAY_ROWS = {
    "issue in 2014": (ROW.replace("2024", "2014") + "\n", "far from the file's other times"),
    "wrong month": (ROW.replace("03-03T01", "08-03T01") + "\n", "far from the file's other times"),
}


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    site = Site.create(tmp_path_factory.mktemp("started"), *tables(days=2, leads=range(3)))
    Project(site.folder).take_in()
    return site


@pytest.fixture
def running(started, tmp_path):
    return started.copy(tmp_path / "project")


def take_in(site, name, content):
    (site.folder / name).write_text(content)
    Project(site.folder).take_in()
    return Manifest(site.store())


@pytest.mark.parametrize(("row", "cause"), (BAD_ROWS | STRAY_ROWS).values(), ids=BAD_ROWS | STRAY_ROWS)
def test_a_bad_row_is_left_out_and_told(running, row, cause):
    manifest = take_in(running, "forecasts/new.csv", HEADER + GOOD + row)
    (message,) = manifest.left_out()
    assert all(phrase in message for phrase in ("new.csv, row 22", cause, "Left out 1 row")), message
    assert (manifest.problems(), manifest.unusable_issues()) == ([], {})
    stored = running.store()["received/forecasts"]
    assert sorted(stored.records) == [day(0), day(1), day(2)]
    assert stored.frame(day(2)).speed.tolist() == [10.5 + hour % 10 for hour in range(20)]


@pytest.mark.parametrize(("row", "cause"), BAD_ROWS.values(), ids=BAD_ROWS)
def test_outside_a_running_project_it_stops_the_file(tmp_path, row, cause):
    (tmp_path / "new.csv").write_text(HEADER + GOOD + row)
    with pytest.raises(WindfixError, match=f"row 22.*{cause}"):
        read(tmp_path, "forecasts")


def test_a_whole_last_line_needs_no_line_break_and_fixing_clears_the_message(running):
    assert take_in(running, "forecasts/new.csv", HEADER + GOOD + ROW[:-3]).left_out()
    assert not take_in(running, "forecasts/new.csv", HEADER + GOOD + ROW).left_out()
    assert running.store()["received/forecasts"].frame(day(2)).speed.iloc[-1] == 12.5


def test_an_observation_from_the_future_is_left_out(running):
    now = pd.Timestamp.now("UTC").floor("h")
    times = [now - hours * HOUR for hours in (3, 2, 1, -24 * 30)]
    rows = "".join(f"SIM-buoy,{time.isoformat()},4\n" for time in times)
    assert "row 5" in take_in(running, "observations/new.csv", "station,time,speed\n" + rows).left_out()[0]
    assert max(running.store()["received/observations"].records) <= now


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("new.csv", HEADER + GOOD.replace(",200,", ",up,", 4), "is not a direction"),
        (
            "new.csv",
            HEADER + "SIM-buoy,2024-03-03T00:00Z,2024-03-03T01:00Z,200,-999\n",
            "no row has a usable",
        ),
        ("run_2024030300.csv", "", "is empty"),
    ],
)
def test_an_issue_that_came_but_is_unusable(running, name, content, cause):
    manifest = take_in(running, f"forecasts/{name}", content)
    ((issue, message),) = manifest.unusable_issues().items()
    assert (issue, message.startswith(name), cause in message) == (day(2), True, True), message
    assert not manifest.left_out()
    assert not take_in(running, "forecasts/again.csv", HEADER + GOOD).unusable_issues()


def test_a_row_that_shows_a_wrong_zone_still_stops_the_file(running):
    running.set({"observations": [{"path": "observations", "timezone": "Europe/Berlin"}]})
    rows = "".join(f"SIM-buoy,2024-03-31 {hour:02}:00,4\n" for hour in range(12))
    manifest = take_in(running, "observations/new.csv", "station,time,speed\n" + rows)
    assert "clocks skip it" in manifest.problems()[0]


@pytest.mark.parametrize("error", [MemoryError(), pd.errors.ParserError("C error: out of memory")])
def test_a_file_that_ran_out_of_memory_is_not_blamed_and_is_tried_again(running, error):
    with mock.patch("windfix_core.ingest.readers.formats.read_sheet", side_effect=error):
        (problem,) = take_in(running, "forecasts/new.csv", HEADER + GOOD).problems()
    assert problem.startswith("The memory ran out") and "Fix" not in problem
    Project(running.folder).take_in()
    assert Manifest(running.store()).problems() == []
    assert day(2) in running.store()["received/forecasts"].records


@pytest.mark.parametrize("content", [HEADER + GOOD + BAD_ROWS["a word"][0], "PAR1 and no more"])
def test_the_check_gives_its_advice_once(running, content):
    finding = files_readable(mock.Mock(manifest=take_in(running, "forecasts/new.csv", content)))
    assert finding.message.count("Fix") == 1
