"""Random storms, broken issues, readings and mishaps, played against the rule that a warning gets out."""

import shutil
from contextlib import suppress
from datetime import datetime
from itertools import count
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import HOURLY_UPDATES, LINEAR, Site, day
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from servers import webhook

from windfix_core.base.times import HOUR, Span
from windfix_core.products.health.state import Health
from windfix_core.products.warnings.spells import coming
from windfix_core.project import Project
from windfix_pipeline.runs.pacing import webhooks_of
from windfix_pipeline.runs.publishing import send_warnings
from windfix_pipeline.runs.turn import Turn

STATIONS = ["buoy", "cape"]
LIMIT = 12
CYCLE = 3 * HOUR
START = day(3)
GALE = pd.date_range(START + 20 * HOUR, periods=5, freq="h")

BREAKS = {
    "zeros": lambda rows: rows.assign(speed=0.0),
    "zeros at one station": lambda rows: rows.assign(speed=rows.speed.where(rows.station != "buoy", 0)),
    "a tenth": lambda rows: rows.assign(speed=rows.speed / 10),
    "a hole": lambda rows: rows[~rows.valid_time.between(GALE[0] - 6 * HOUR, GALE[-1] + 6 * HOUR)],
    "a lost station": lambda rows: rows[rows.station != "buoy"],
    "never came": lambda rows: rows[:0],
}
READINGS = {
    "sound": lambda rows: rows,
    "a gale": lambda rows: rows.assign(speed=rows.speed + 13),
    "broken": lambda rows: rows.assign(speed=rows.speed / 20),
    "silent": lambda rows: rows[:0],
}
STEP = st.tuples(
    st.sampled_from([("buoy",), ("buoy", "cape"), ()]) | st.sampled_from(list(BREAKS)),
    st.sampled_from(list(READINGS)),
    st.sampled_from([None, "webhook down", "folder blocked", "state lost", "killed before sending"]),
)


def winds(times):
    rows = pd.DataFrame({"station": STATIONS}).merge(pd.DataFrame({"time": times}), how="cross")
    noise = np.random.default_rng(int(times[0].timestamp())).normal(0, 0.3, len(rows))
    return rows.assign(speed=6 + np.sin((rows.time - START) / (4 * HOUR)) + noise)


def issue(time, gales=()):
    rows = winds(pd.date_range(time, periods=37, freq="h")).rename(columns={"time": "valid_time"})
    rows.loc[rows.station.isin(gales) & rows.valid_time.isin(GALE), "speed"] += 16
    return rows.assign(issue_time=time)


def clock_at(time):
    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return time

    return mock.patch("windfix_core.chain.calendar.datetime", Clock)


def worked_turn(site):
    """A turn that has done its work. It starts from the files alone, as after a restart."""
    turn = Turn(Project(site.folder), None, settled=False)
    turn.chain.build(turn.chain.partitions_in(Span(), (), redo=False))
    turn.chain.store.save_indexes()
    return turn


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    forecasts = pd.concat(issue(START - back * CYCLE) for back in range(17))
    observations = winds(pd.date_range(forecasts.issue_time.min() + HOUR, START, freq="h"))
    own = LINEAR | {"warn_at": [LIMIT]}
    own |= {"alerts.warnings": True, "live.deadline": "0h", "updates.wait": "0min"}
    site = Site.create(
        tmp_path_factory.mktemp("calm"), forecasts, observations, *HOURLY_UPDATES, settings=own
    )
    with clock_at(START):
        worked_turn(site)
    return site


def warned_hours(health, now):
    hours = pd.DataFrame({"valid_time": pd.date_range(now, periods=40, freq="h", unit="us")})
    rows = pd.DataFrame({"station": STATIONS}).merge(hours, how="cross")
    return set(rows[health.warnings.is_warned(rows, "speed", LIMIT)].itertuples(index=False, name=None))


def send_and_deliver(turn, hook, mishap):
    project = turn.project
    hook.answer = 500 if mishap == "webhook down" else 200
    shutil.rmtree(project.delivery_folder, ignore_errors=True)
    if mishap == "folder blocked":
        project.delivery_folder.touch()
    if mishap == "state lost":
        (project.dagster_home / "warnings.json").unlink(missing_ok=True)
    if mishap != "killed before sending":
        webhooks_of(project)[0].end_backoff()
        send_warnings(project, Health(turn.chain))
        with suppress(OSError):
            turn.deliver()
    if mishap == "folder blocked":
        project.delivery_folder.unlink()


FOLDERS = count()


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(STEP, min_size=5, max_size=5))
def test_a_warning_gets_out_and_only_good_evidence_withdraws_it(calm, tmp_path, steps):
    site = calm.copy(tmp_path / str(next(FOLDERS)))
    gales = ()
    before = set()
    last_told = {}
    with webhook() as hook:
        site.set({"alerts.webhook": hook.url})
        for number, (arrival, sensor, mishap) in enumerate([(("buoy",), "sound", None), *steps], 1):
            now = START + number * CYCLE
            is_sound = arrival not in BREAKS
            gales = arrival if is_sound else gales
            rows = issue(now, gales) if is_sound else BREAKS[arrival](issue(now, gales))
            readings = READINGS[sensor](winds(pd.date_range(end=now, periods=3, freq="h")))
            arrived = {"forecasts": rows, "observations": readings}
            site.put(f"step{number}", **{kind: table for kind, table in arrived.items() if len(table)})
            hook.alerts.clear()
            with clock_at(now):
                turn = worked_turn(site)
                send_and_deliver(turn, hook, mishap)
                health = Health(turn.chain)
            warned = warned_hours(health, now)

            # Every gale that the weather model has is warned, whatever has happened to the issue since.
            assert {(station, time) for station in gales for time in GALE} <= warned
            # Missing or suspect data is no evidence.
            if arrival in ("never came", "zeros", "a tenth") and sensor in ("broken", "silent"):
                assert {(station, time) for station, time in before if time >= now} <= warned
            # Good evidence does withdraw.
            is_believed = set(health.forecast.method) == {"fused"} and now not in health.calendar.incomplete
            for station in set(STATIONS) - set(gales) if is_sound and is_believed else ():
                is_in_issue = health.forecast.query("station == @station and valid_time in @GALE")
                if not is_in_issue[f"warn_{LIMIT}"].any() and now + 6 * HOUR < GALE[-1]:
                    assert (station, GALE[-1]) not in warned

            # The file and the messages agree with the warnings in force.
            if (file := site.folder / "delivered/updates/latest.csv").exists():
                update = pd.read_csv(file, parse_dates=["valid_time"]).query("valid_time >= @now")
                in_force = [place in warned for place in zip(update.station, update.valid_time, strict=True)]
                assert update[f"warn_{LIMIT}"].tolist() == in_force
            for change in (change for message in hook.alerts for change in message["warnings"]):
                hours = {
                    (change["station"], t) for t in pd.date_range(change["first"], change["last"], freq="h")
                }
                assert bool(hours & warned) == (change["change"] != "withdrawn")
                last_told |= dict.fromkeys(hours, change["change"])
            if mishap not in ("webhook down", "killed before sending"):
                known = [place for place, change in last_told.items() if change != "withdrawn"]
                for spell in coming(health.warnings.spells, now):
                    near = Span(spell.first - 12 * HOUR, spell.last + 6 * HOUR)
                    assert any(station == spell.station and time in near for station, time in known)
            before = warned
