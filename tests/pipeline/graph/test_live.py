"""Live runs: waiting for an issue, delivering it, and input folders that change."""

import shutil
from datetime import UTC, datetime

import dagster as dg
import pandas as pd
import pytest
from helpers import LINEAR_AND_SVR, Site, assert_same, day, live_tables, tables, windfix

from windfix_core.base.times import DAY, HOUR, to_key
from windfix_core.project import Project
from windfix_pipeline.graph.assembly import make_definitions
from windfix_pipeline.graph.automation import delayed_crons
from windfix_pipeline.runs import retries


def ninth_issue():
    forecasts = tables()[0].query("issue_time == @day(7)")
    return forecasts.assign(
        issue_time=day(8), valid_time=forecasts.valid_time + DAY, speed=forecasts.speed + 0.1
    )


@pytest.mark.parametrize(
    ("part", "lack"), [("valid_time < @noon", "12 of 37 leads"), ("station == 'SIM-cape'", "1 of 2 stations")]
)
def test_an_incomplete_issue_waits_for_its_deadline_and_then_says_what_it_lacks(part, lack, tmp_path):
    forecasts, observations = live_tables(days=3)
    today = forecasts.issue_time.max()
    some = forecasts.query(
        f"issue_time < @today or {part}", local_dict={"today": today, "noon": today + 12 * HOUR}
    )
    site = Site.create(tmp_path, some, observations, settings=LINEAR_AND_SVR | {"live.deadline": "2d"})
    site.run()
    assert "1 issue waiting to be complete" in site.said
    assert site.forecasts().issue_time.max() == today - DAY
    assert site.computed() == {}

    site.set({"live.deadline": "0h"})
    site.run()
    assert f"1 issue published incomplete: {today:%Y-%m-%d} 00:00 UTC ({lack})" in site.said
    assert site.metadata("corrected_forecasts", today)["incomplete"] == lack
    assert lack in site.complaints()["issues_complete"]

    site.put(forecasts=forecasts)
    site.run()
    stem = f"windfix_{to_key(today)}"
    assert site.delivered()[2:] == [f"{stem}_r1_incomplete.csv", f"{stem}_r2.csv"]
    assert "issues_complete" not in site.complaints()


def test_a_cycle_whose_noon_issue_is_shorter_is_not_incomplete(tmp_path):
    forecasts, observations = tables(days=3, cycle=12 * HOUR)
    short = (forecasts.issue_time.dt.hour == 12) & (forecasts.valid_time - forecasts.issue_time > 18 * HOUR)
    site = Site.create(tmp_path, forecasts[~short], observations, settings=LINEAR_AND_SVR)
    site.run("--asset", "raw_forecasts")
    assert site.status()["incomplete"] == ["2024-03-01T12:00:00Z"]  # It alone had no noon issue before it.


def test_each_issue_is_delivered_once_and_a_revision_overwrites_nothing(site, tmp_path):
    assert site.delivered() == [f"windfix_{to_key(day(number))}_r1.csv" for number in range(8)]
    first = site.folder / "delivered" / site.delivered()[5]
    windfix("export", site.folder, tmp_path / "out.csv", "--from", day(5).date(), "--to", day(5).date())
    assert first.read_bytes() == (tmp_path / "out.csv").read_bytes()

    (site.folder / "delivered" / site.delivered()[0]).unlink()  # Collected.
    stranger = first.with_name("windfix_20240306T0000Z_r2.csv")
    stranger.write_text("not ours")
    site.put("again", forecasts=tables()[0].query("issue_time == @day(5)").assign(speed=9.0))
    site.run()
    assert first.read_bytes() == (tmp_path / "out.csv").read_bytes()
    assert stranger.read_text() == "not ours"
    assert set(pd.read_csv(site.metadata("corrected_forecasts", day(5))["delivered_as"]).raw_speed) == {9.0}
    assert len(site.delivered()) == 9


def test_a_delivery_that_failed_is_made_by_the_next_run(site):
    (site.folder / "out").touch()
    site.set({"delivery.folder": "out/files", "delivery.format": "parquet"})
    site.put("new", forecasts=ninth_issue())
    assert "out/files" in windfix("run", site.folder).err
    assert "out/files" in site.complaints()["runs_succeed"]
    (site.folder / "out").unlink()
    site.run()
    files = sorted((site.folder / "out/files").iterdir())
    assert [file.stem for file in files] == ["latest", "windfix_20240309T0000Z_r1"]
    for file in files:
        assert_same(pd.read_parquet(file), site.forecasts().query("issue_time == @day(8)"))
    assert "runs_succeed" not in site.complaints()


def test_rotated_files_lose_no_history(site, week, tmp_path):
    kept = week.copy(tmp_path / "kept")
    site.set({"observations": [{"path": "observations/all.parquet"}]})
    for kind in ("forecasts", "observations"):
        (site.folder / kind / "all.parquet").unlink()
    for each in (site, kept):
        each.put("new", forecasts=ninth_issue())
    site.run()
    kept.update()
    assert_same(site.forecasts(), kept.forecasts())
    assert site.computed("--redo") == {}


def test_neither_a_moved_file_nor_a_damaged_list_of_files_undoes_a_revision(site):
    site.put("again", forecasts=tables()[0].query("issue_time == @day(7)").assign(speed=9.0))
    site.update()
    (site.folder / "forecasts/again.parquet").unlink()
    (site.folder / "store/files.json").write_text("{")
    (site.folder / "forecasts/old").mkdir()
    (site.folder / "forecasts/all.parquet").rename(site.folder / "forecasts/old/all.parquet")
    site.set({"live.settle": "1h"})
    assert not ask(site, "sensor")
    assert site.computed() == {}


def test_a_stray_lead_is_not_left_to_the_models_and_can_be_withdrawn(site):
    right = ninth_issue()
    site.put("new", forecasts=pd.concat([right, right[:1].assign(valid_time=day(18))]))
    site.run()
    assert site.forecasts().query("lead_hours > 100").method.tolist() == ["running_bias"]
    site.put("new", forecasts=right)
    for table in ("received/forecasts", "raw_forecasts"):
        (site.folder / f"store/{table}/{to_key(day(8))}.parquet").unlink()
    site.run()
    assert site.forecasts().lead_hours.max() == 36
    assert site.delivered()[-1] == f"windfix_{to_key(day(8))}_r2.csv"


def test_a_damaged_forecast_that_comes_out_otherwise_is_a_new_revision(site):
    site.put("late", observations=tables()[1].query("time < @day(1)").eval("speed = speed + 3"))
    (site.folder / "store/corrected_forecasts/20240303T0000Z.parquet").write_bytes(b"PAR1")
    site.run()
    assert "to be made again: corrected_forecasts/20240303T0000Z.parquet" in site.said
    assert "windfix_20240303T0000Z_r2.csv" in site.delivered()


def test_a_bad_file_or_a_lost_folder_stops_no_forecast(site):
    (site.folder / "forecasts/bad.csv").write_text("nonsense\n1")
    shutil.rmtree(site.folder / "observations")
    site.put("new", forecasts=ninth_issue())
    done = windfix("run", site.folder)
    assert done.status == 1
    assert "bad.csv: no header" in done.err
    assert "observations: there is no such file or folder" in done.err
    assert site.forecasts().issue_time.max() == day(8)
    assert site.computed() == {}
    assert "bad.csv" in site.said
    assert "bad.csv" in site.complaints()["files_readable"]

    (site.folder / "forecasts/bad.csv").unlink()
    (site.folder / "observations").mkdir()
    site.run()
    assert "files_readable" not in site.complaints()


def ask(site, trigger):
    """The first issue of each run that is asked for to make a forecast."""
    repository = make_definitions(Project(site.folder)).get_repository_def()
    if trigger == "sensor":
        asker = repository.get_sensor_def("watch_input")
        context = dg.build_sensor_context(site.instance(), repository_def=repository)
    else:
        asker = repository.get_schedule_def("after_each_issue")
        context = dg.build_schedule_context(site.instance(), datetime.now(UTC), repository_def=repository)
    with context:
        requests = asker.evaluate_tick(context).run_requests
    forecasts = [each for each in requests if dg.AssetKey("corrected_forecasts") in each.asset_selection]
    return [each.tags["dagster/asset_partition_range_start"] for each in forecasts]


@pytest.mark.parametrize("order", [("sensor", "schedule"), ("schedule", "sensor")])
def test_sensor_and_schedule_together_ask_for_the_work_once(site, order, monkeypatch):
    site.set({"live.settle": "0s"})
    assert not ask(site, order[0])
    site.put("new", forecasts=ninth_issue())
    assert ask(site, order[0]) == [to_key(day(8))]
    assert not ask(site, order[1])
    monkeypatch.setattr(retries, "RETRY_SECONDS", 0)
    assert ask(site, order[1])


def test_the_sensor_leaves_a_file_that_has_just_changed_and_the_command_takes_it(site):
    site.set({"live.settle": "1h"})
    site.put("new", forecasts=ninth_issue())
    assert not ask(site, "sensor")
    assert site.computed()["corrected_forecasts"] == 1


def test_the_schedule_follows_the_cycle_by_its_delay_and_its_deadline(site):
    site.set({"issues.hours": [0, 18], "issues.minutes": [0, 30], "live.schedule_delay": "6.75h"})
    assert delayed_crons(Project(site.folder).settings) == [
        "1 6,12 * * *",
        "15 1,7 * * *",
        "31 6,12 * * *",
        "45 0,6 * * *",
    ]
