"""Small simulated projects, driven through the real command line."""

import contextlib
import glob
import io
import json
import shutil
import sys
import tempfile
import tomllib
from copy import deepcopy
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import dagster as dg
import numpy as np
import pandas as pd
import tomlkit

from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import CASE
from windfix_core.base.times import DAY, keys_in, midnight, to_key
from windfix_core.ingest.intake.file_pass import read_all
from windfix_core.project import Project
from windfix_core.simulator import simulate
from windfix_pipeline.cli.main import main
from windfix_pipeline.instance.reported import ReportedPartitions

START = datetime(2024, 3, 1, tzinfo=UTC)
WINDFIX = str(Path(sys.executable).with_name("windfix"))
# Real models, only small.
QUICK = {
    **{f"correctors.{name}.max_epochs": 2 for name in ("lstm", "mlp", "encoder_decoder", "window_lstm")},
    "correctors.lightgbm_flat.trees": 5,
    "correctors.lightgbm_flat.min_leaf_rows": 2,
    "correctors.lstm.units": 4,
    "correctors.lightgbm.trees": 15,
    "correctors.station_trees.trees": 15,
    "correctors.station_trees.learning_rate": 0.3,
    "training.every": "12d",
    "training.threads": 1,  # The tests themselves keep the cores busy.
    "warn_at": [9, 10.8],
    "anomaly.gate": 1.5,
    "alerts.warnings": False,  # Whether a live test has a gale coming depends on the time of day.
}
# The quickest correctors, for tests that are about something else.
LINEAR_AND_SVR = {"correctors.enabled": ["linear"]}
LINEAR = LINEAR_AND_SVR | {"anomaly.criterion": "off"}
HOURLY_UPDATES = ("--observation-delay", "0h", "--update-every", "1h")
RECORDS = [
    "linear_corrector",
    "lightgbm_corrector",
    "lstm_corrector",
    "anomaly_corrector",
    "corrected_forecasts",
]


def day(number):
    return START + number * DAY


def tables(days=8, **options):
    """Return simulated forecasts and observations. By default they are of two stations, with daily issues."""
    return simulate(START, **{"days": days, "stations": 2, "cycle": DAY, "gaps": False, "seed": 2} | options)


def live_tables(days=8):
    """Return daily issues, the last of them today's, and the observations up to it."""
    shift = midnight(datetime.now(UTC)) - day(days - 1)
    forecasts, observations = tables(days)
    forecasts[["issue_time", "valid_time"]] += shift
    observations["time"] += shift
    return forecasts, observations[observations.time <= forecasts.issue_time.max()]


def plain_settings(**values):
    """Return the settings of a project with a daily issue, for tests that need no files."""
    feeds = {kind: [{"path": kind}] for kind in ("forecasts", "observations")}
    cycle = {"start": START, "hours": [0], "step": "1h"}
    return Settings(**{"primary": "simulated", "issues": cycle} | feeds | values)


def scrambled(table, later):
    """Return a table with random values in the rows that are marked as `later`."""
    speed = np.random.default_rng(1).uniform(0, 30, len(table))
    wrong = {"speed": speed, "gust": speed[::-1], "power": speed, "direction": 10.0}
    return table.assign(**{name: table[name].mask(later, wrong[name]) for name in wrong if name in table})


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def windfix(*words):
    """Run the command in this process. An error that would show a traceback fails the test."""
    out = io.StringIO()
    err = io.StringIO()
    status = 0
    argv = mock.patch.object(sys, "argv", ["windfix", *map(str, words)])
    with argv, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as exit:
            status = exit.code or 0
    if isinstance(status, str):
        return Outcome(1, out.getvalue(), err.getvalue() + status)
    return Outcome(status, out.getvalue(), err.getvalue())


@dataclass
class Read:
    table: pd.DataFrame
    said: str


def read(path, kind="observations", *, stations=None, predictors=(), targets=("speed",), **options):
    """Read a file or a folder as a project would, and return its rows and the remarks on it."""
    values = {"stations": stations or {}, "predictors": predictors, "targets": targets}
    intake = read_all(kind, [Feed(path=str(path), **options)], "nwp", values)
    return Read(intake.rows.table(), "\n".join(intake.remarks() + intake.rows.duplicates()))


def without_dagster(project, chain, plan):
    """Hand a plan's runs straight to the engine."""
    for run in plan.runs:
        keys = {name: keys_in(chain.keys[name], run.span) for name in run.assets}
        chain.build(keys, redo=run.redo)
    ReportedPartitions(project, chain.store).add({name: chain.keys[name] for name in chain.assets})


class Site:
    """A project whose input files lie in its own folder."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.said = ""

    @classmethod
    def create(cls, folder, forecasts, observations, *options, settings=None):
        """Write the tables as files, and run `windfix init` with the options. The models are made small."""
        site = cls(folder)
        site.put(forecasts=forecasts, observations=observations)
        places = ["--forecasts", site.folder / "forecasts", "--observations", site.folder / "observations"]
        done = windfix("init", folder, *places, *options)
        assert done.status == 0, done.err
        site.set(QUICK | (settings or {}))
        return site

    def copy(self, folder):
        return Site(shutil.copytree(self.folder, folder))

    def put(self, name="all", **kinds):
        """Write a file of forecasts or observations. One of the same name is replaced."""
        for kind, table in kinds.items():
            (self.folder / kind).mkdir(parents=True, exist_ok=True)
            table.to_parquet(self.folder / kind / f"{name}.parquet")

    def set(self, values):
        """Change windfix.toml. A name such as "live.deadline" stands for a setting in a section."""
        file = self.folder / "windfix.toml"
        document = tomllib.loads(file.read_text(encoding="utf-8"))  # tomlkit is slow over the comments.
        for name, value in values.items():
            *sections, key = name.split(".")
            table = document
            for section in sections:
                table = table.setdefault(section, {})
            table[key] = deepcopy(value)
        file.write_text(tomlkit.dumps(document), encoding="utf-8")

    def run(self, *options, may_fail=False):
        """Run `windfix run` through Dagster, and return its summary. Its messages are kept in `said`."""
        done = windfix("run", self.folder, "--json", *options)
        assert done.status == 0, done.err
        # A failed member does not stop a run, so it could hide from every other assertion.
        assert may_fail or "failed for" not in done.err, done.err
        self.said = done.err
        return json.loads(done.out)

    def update(self, *options, may_fail=False):
        """Do as `run` does, but without Dagster. It is quicker, for tests of numbers."""
        with mock.patch("windfix_pipeline.update._launch_with_progress", without_dagster):
            return self.run(*options, may_fail=may_fail)

    def updated(self, *options):
        """Call `update`, and return how many partitions it computed of each asset that had any."""
        return {name: count for name, count in self.update(*options)["computed"].items() if count}

    def notes(self, asset, issue):
        return self.store()[asset].notes(issue)

    def build(self, issues=slice(None), redo=False):
        """Build some issues with the engine alone, and return their forecasts beside the observations."""
        project = Project(self.folder)
        chain = project.take_in().chain
        chosen = chain.calendar.issues[issues]
        chain.build(
            dict.fromkeys([*RECORDS, "verification"] if redo else ["verification"], chosen), redo=redo
        )
        return project.cases()

    def computed(self, *options):
        """Call `run`, and return how many partitions it computed of each asset that had any."""
        return {name: count for name, count in self.run(*options)["computed"].items() if count}

    def forecasts(self):
        return Project(self.folder).forecasts()

    def export(self, *options):
        """Return the table that `windfix export` writes with these options."""
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "export.parquet")
            done = windfix("export", self.folder, file, *options)
            assert done.status == 0, done.err
            return pd.read_parquet(file)

    def store(self):
        return Project(self.folder).open_store()

    def instance(self):
        home = self.folder / "dagster"
        return dg.DagsterInstance.from_config(str(home), glob.escape(str(home / "dagster.yaml")))

    def shown(self, asset):
        """Return the keys of the partitions that are green in the UI."""
        with self.instance() as instance:
            return instance.get_materialized_partitions(dg.AssetKey(asset))

    def metadata(self, asset, issue):
        """Return what the UI shows for a partition."""
        with self.instance() as instance:
            wanted = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[to_key(issue)])
            event = instance.fetch_materializations(wanted, limit=1).records[0].asset_materialization
        return {name: entry.value for name, entry in event.metadata.items()}

    def status(self):
        done = windfix("status", self.folder, "--json")
        return json.loads(done.out) | {"exit": done.status}

    def complaints(self):
        """Return the message of each check that fails, by its name."""
        return {
            check["name"]: check["message"] for check in self.status()["checks"] if check["status"] != "ok"
        }

    def delivered(self):
        return sorted(path.name for path in self.folder.glob("delivered/windfix_*"))

    def files(self):
        """Return the content of every file, so that a test can show that nothing has changed."""
        return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}


def built(site, issues=slice(None), assets=("corrected_forecasts",)):
    """Build some issues with the engine alone, and return all stored forecasts. No model may fail."""
    chain = Project(site.folder).take_in().chain
    scores = [name for name in chain.assets if name.endswith("verification")]
    chain.build(dict.fromkeys([*assets, *scores], chain.calendar.issues[issues]))
    records = [record for name in chain.stages for record in chain.store[name].records.values()]
    assert not [record.facts for record in records if "failure" in record.facts]
    return site.forecasts()


def scored(forecasts, observations):
    """Return the forecasts that have an observation, with columns such as `observed_speed`."""
    observed = observations.set_index(["station", "time"]).add_prefix("observed_")
    return forecasts.join(observed, on=["station", "valid_time"], how="inner")


def assert_same(left, right):
    assert len(left) > 0
    left, right = (table.sort_values(CASE, ignore_index=True) for table in (left, right))
    pd.testing.assert_frame_equal(left, right, check_exact=False, rtol=0, atol=1e-6)
