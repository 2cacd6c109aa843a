"""Two workers, each with nothing but a copy of windfix.toml, and the store on S3."""

import json
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from unittest import mock

import dagster as dg
import pytest
import sqlalchemy
from helpers import WINDFIX, Site, assert_same, built, day, tables
from networks import grouped, network_tables, start_as_if_large
from servers import eventually, ui
from services import SECRET, free_port, kill, services, started

from windfix_core.project import Project
from windfix_pipeline.graph.history import align_history

ISSUED = dg.AssetKey("corrected_forecasts")
PIECES = dg.RunsFilter(job_name="compute_pieces")


@pytest.fixture(scope="module", autouse=True)
def environment(tmp_path_factory):
    with services(tmp_path_factory.mktemp("services")) as variables, mock.patch.dict(os.environ, variables):
        yield


def cluster_settings(folder):
    return {"store": f"s3://wind/{folder.name}", "cluster.enabled": True, "cluster.patience": "8s"}


@pytest.fixture
def site(tmp_path):
    return Site.create(tmp_path / "project", *tables(), settings=cluster_settings(tmp_path))


@contextmanager
def workers(site, *names):
    with ExitStack() as stack:
        processes = {}
        for name in names:
            (folder := site.folder.with_name(name)).mkdir()
            shutil.copy(site.folder / "windfix.toml", folder)
            words = [WINDFIX, "worker", folder, "--name", name]
            processes[name] = stack.enter_context(started(words, folder / "log.txt"))
        logs = [site.folder.with_name(name) / "log.txt" for name in names]
        eventually(lambda: all("is waiting" in log.read_text() for log in logs))
        yield processes
    print(*(log.read_text() for log in logs))


def run(site, *options, **variables):
    words = [WINDFIX, "run", site.folder, "--json", *options]
    return subprocess.run(words, capture_output=True, text=True, timeout=600, env=os.environ | variables)


def takers(instance, chosen=None):
    """The steps of the newest run that is chosen, or issues forecasts, each with a worker that took it."""
    runs = [run for run in instance.get_runs(chosen) if chosen or ISSUED in (run.asset_selection or ())]
    events = (entry.dagster_event for run in runs[:1] for entry in instance.all_logs(run.run_id))
    notes = (event.event_specific_data.metadata for event in events if event and event.is_engine_event)
    return [
        (n["step_keys"].value, n["Celery worker"].value.partition("@")[2])
        for n in notes
        if "Celery worker" in n
    ]


def assert_no_secret(folder, *texts):
    engine = sqlalchemy.create_engine(os.environ["WINDFIX_POSTGRES_URL"])
    with engine.connect() as connection:
        rows = [
            str(row)
            for table in ("event_logs", "runs")
            for row in connection.exec_driver_sql(f"TABLE {table}")
        ]
    assert rows
    files = [path.read_bytes().decode("latin-1") for path in folder.rglob("*") if path.is_file()]
    assert not any(SECRET in text for text in [*texts, *rows, *files])


def test_a_backfill_uses_both_workers_and_gives_the_embedded_forecasts(site, week):
    with workers(site, "one", "two"):
        done = run(site)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["computed"]["corrected_forecasts"] == 8
    assert_same(site.forecasts(), week.forecasts())
    assert site.delivered() == week.delivered()
    with site.instance() as instance:
        assert {worker for _, worker in takers(instance)} == {"one", "two"}
        assert len(instance.get_materialized_partitions(dg.AssetKey("verification"))) == 8
        # PostgreSQL's history can be corrected too.
        instance.report_runless_asset_event(dg.AssetMaterialization(ISSUED, partition="20240320T0000Z"))
        project = Project(site.folder)
        align_history(project, project.open_chain(), instance)
        assert instance.get_materialized_partitions(ISSUED) == week.shown("corrected_forecasts")
    assert not any(json.loads(run(site).stdout)["computed"].values())
    assert_no_secret(site.folder.parent, done.stdout, done.stderr)


def test_a_large_backfill_is_spread_in_pieces_and_survives_a_killed_worker(tmp_path):
    data = network_tables(days=6)
    site = grouped(tmp_path / "project", *data, settings=cluster_settings(tmp_path))
    with workers(site, "one", "two") as processes, start_as_if_large(site) as command:
        eventually(lambda: site.store()["warmup_inputs"].records)
        with site.instance() as instance:
            step, victim = eventually(
                lambda: [each for each in takers(instance, PIECES) if "models" in each[0]]
            )[0]
            kill(processes[victim])
            assert command.wait(600) == 0
            (run,) = instance.get_runs(PIECES, limit=1)
            assert run.is_success
            assert [worker == victim for each, worker in takers(instance, PIECES) if each == step] == [
                True,
                False,
            ]
    assert_same(site.forecasts(), built(grouped(tmp_path / "alone", *data)))
    assert len(site.delivered()) == 6
    assert site.metadata("lstm_corrector", day(5))["status"] == "computed"


def test_the_sensor_sends_its_runs_to_the_workers_too(site):
    site.set({"live.poll": "2s", "live.settle": "0s", "correctors.enabled": ["linear"], "issues.end": day(7)})
    with workers(site, "one"), ui(site), site.instance() as instance:
        eventually(lambda: len(site.delivered()) == 8, 500)
        assert "one" in dict(takers(instance)).values()
    assert_no_secret(site.folder.parent)


def test_a_worker_with_other_settings_refuses(site):
    with workers(site, "one"):
        site.set({"history.neighbours": 0})
        done = run(site, "--asset", "raw_forecasts")
    assert (done.returncode, "other settings" in done.stderr) == (1, True), done.stderr
    assert "Traceback" not in done.stderr


def test_what_cannot_be_reached_gets_a_clear_message(site):
    nowhere = f"127.0.0.1:{free_port()}"
    with socket.create_server(("127.0.0.1", 0)) as mute:
        cases = [
            ({}, "No worker has answered for 8s"),
            ({"WINDFIX_REDIS_URL": ""}, "needs the environment variable WINDFIX_REDIS_URL"),
            ({"WINDFIX_REDIS_URL": f"redis://:{SECRET}@{nowhere}/0"}, f"Redis at {nowhere} cannot be used"),
            ({"WINDFIX_REDIS_URL": f"redis://127.0.0.1:{mute.getsockname()[1]}"}, "does not answer in time"),
            ({"WINDFIX_POSTGRES_URL": f"postgresql+psycopg2://a:{SECRET}@{nowhere}/b"}, "PostgreSQL at 127"),
            ({"WINDFIX_POSTGRES_URL": os.environ["WINDFIX_POSTGRES_URL"].replace("@", "x@")}, "the password"),
            ({"AWS_ENDPOINT_URL": f"http://{nowhere}"}, "The store at s3://wind/"),
        ]
        for variables, phrase in cases:
            done = run(site, **variables)
            assert (done.returncode, phrase in done.stderr) == (1, True), done.stderr
            assert SECRET not in done.stderr
            assert "Traceback" not in done.stderr
