"""A project that starts from places, under the real daemon."""

from datetime import UTC, datetime

import dagster as dg
from harbours import harbour
from servers import eventually, ui
from weather import Weather, serving, weather_tables

from windfix_core.base.times import HOUR, to_key
from windfix_core.project import Project


def test_the_ui_fetches_the_past_and_then_the_next_run_with_no_click(tmp_path):
    now = datetime.now(UTC)
    weather = Weather(*weather_tables(now))
    weather.ready_after = 3 * HOUR
    weather.fails_every = 6
    with serving(weather):
        site = harbour(
            tmp_path, weather, history="5d", settings={"downloads.every": "1s", "live.settle": "1s"}
        )
        cycle = Project(site.folder).settings.issues
        newest = cycle.before(now - 4 * HOUR)
        weather.hours_published[newest] = -1

        def has_gone_out(issue):
            return f"windfix_{to_key(issue)}_r1.csv" in site.delivered()

        with ui(site), site.instance() as instance:
            eventually(lambda: any(site.folder.glob(f"downloads/*/{to_key(cycle.start)}*")))
            weather.hours_published.clear()
            eventually(lambda: has_gone_out(newest) and has_gone_out(cycle.start))
            runs = instance.get_runs(dg.RunsFilter(job_name="fetch_downloads"))
    assert {run.tags["windfix/fetch_from"] for run in runs if run.is_success} == {"open-meteo", "iem", "ndbc"}
    assert {run.tags["dagster/schedule_name"] for run in runs} == {"fetch_when_due"}
    assert "raw" not in set(site.forecasts().query("issue_time == @newest").method)
    assert not {"downloads_work", "files_readable", "runs_succeed"} & site.complaints().keys()
