"""A project goes on under the ids that it stores, and keeps a record of what was passed over."""

import pytest
from helpers import Site, day, tables

from windfix_core.ingest.intake.manifest import Manifest
from windfix_core.ingest.readers import formats
from windfix_core.project import Project

OLD = {"SIM-buoy": "12345.0", "SIM-cape": "North\xa0Pier"}
TIDY = {"SIM-buoy": "12345", "SIM-cape": "North Pier"}


def test_an_untidy_id_that_is_stored_keeps_its_history(tmp_path, monkeypatch):
    forecasts, observations = tables(days=3, leads=range(3))
    site = Site.create(
        tmp_path, *(table.replace({"station": OLD}) for table in tables(days=1, leads=range(3)))
    )
    with monkeypatch.context() as as_before:
        as_before.setattr(formats, "tidy_id", str)
        Project(tmp_path).take_in()
    for number, names in ((1, OLD), (2, TIDY)):
        issue = forecasts[forecasts.issue_time == day(number)].replace({"station": names})
        site.put(f"day{number}", forecasts=issue, observations=observations.replace({"station": names}))
        Project(tmp_path).take_in()
    for name in ("received/forecasts", "received/observations"):
        assert set(Project(tmp_path).read(name).station) == set(OLD.values())
    assert len(Project(tmp_path).read("received/forecasts")) == len(forecasts)


@pytest.mark.parametrize(
    ("name", "misread_as"), [("北京", "cp1252"), ("北京", "cp1251"), ("北京", "cp949"), ("平潭", "utf-8")]
)
def test_an_id_that_was_stored_in_a_wrong_encoding_keeps_its_history(tmp_path, name, misread_as):
    garbled = name.encode("gbk").decode(misread_as)
    forecasts, observations = tables(days=2, stations=1, leads=range(3))
    first = forecasts[forecasts.issue_time == day(0)]
    Site.create(tmp_path, first.assign(station=garbled), observations.assign(station=garbled))
    Project(tmp_path).take_in()
    forecasts.assign(station=name).to_csv(tmp_path / "forecasts/new.csv", index=False, encoding="gbk")
    Project(tmp_path).take_in()
    assert Project(tmp_path).read("received/forecasts").station.tolist() == [garbled] * len(forecasts)


def test_what_was_passed_over_is_on_record_while_its_file_is_there(tmp_path):
    forecasts, observations = tables(days=1)
    site = Site.create(tmp_path, forecasts, observations)
    site.put("points", observations=observations.assign(direction=observations.direction // 22.5))
    for _ in range(2):
        Project(tmp_path).take_in()
        (doubt,) = Manifest(site.store()).doubts()
        assert doubt.startswith("observations/points.parquet:\n  directions are left out")
    (tmp_path / "observations/points.parquet").unlink()
    Project(tmp_path).take_in()
    assert not Manifest(site.store()).doubts()
