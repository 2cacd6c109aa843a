"""Small simulated projects, driven through the real command line."""

import contextlib
import glob
import io
import json
import shutil
import sys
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
    return simulate(START, **{"days": days, "stations": 2, "cycle": DAY, "gaps": False, "seed": 2} | options)


def live_tables(days=8):
    """Daily issues, the last of them today's."""
    shift = midnight(datetime.now(UTC)) - day(days - 1)
    forecasts, observations = tables(days)
    forecasts[["issue_time", "valid_time"]] += shift
    observations["time"] += shift
    return forecasts, observations[observations.time <= forecasts.issue_time.max()]


def scrambled(table, later):
    speed = np.random.default_rng(1).uniform(0, 30, len(table))
    wrong = {"speed": speed, "gust": speed[::-1], "power": speed, "direction": 10.0}
    return table.assign(**{name: table[name].mask(later, wrong[name]) for name in wrong if name in table})


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def windfix(*words):
    """The command, in this process. An error that would show a traceback fails the test."""
    out, err, status = io.StringIO(), io.StringIO(), 0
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
    values = {"stations": stations or {}, "predictors": predictors, "targets": targets}
    intake = read_all(kind, [Feed(path=str(path), **options)], "nwp", values)
    return Read(intake.rows.table(), "\n".join(intake.remarks() + intake.rows.duplicates()))


def without_dagster(project, chain, plan):
    for run in plan.runs:
        keys = {name: keys_in(chain.keys[name], run.span) for name in run.assets}
        chain.build(keys, redo=run.redo)
    ReportedPartitions(project, chain.store).add({name: chain.keys[name] for name in chain.assets})


class Site:
    """A project whose input files lie in its own folder."""

    def __init__(self, folder):
        self.folder, self.said = Path(folder), ""

    @classmethod
    def create(cls, folder, forecasts, observations, *options, settings=None):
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
        for kind, table in kinds.items():
            (self.folder / kind).mkdir(parents=True, exist_ok=True)
            table.to_parquet(self.folder / kind / f"{name}.parquet")

    def set(self, values):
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
        done = windfix("run", self.folder, "--json", *options)
        assert done.status == 0, done.err
        # A failed member does not stop a run, so it could hide from every other assertion.
        assert may_fail or "failed for" not in done.err, done.err
        self.said = done.err
        return json.loads(done.out)

    def update(self, *options, may_fail=False):
        """The same command, but its planned runs go straight to the engine. It is for tests of numbers."""
        with mock.patch("windfix_pipeline.update._launch_with_progress", without_dagster):
            return self.run(*options, may_fail=may_fail)

    def updated(self, *options):
        return {name: count for name, count in self.update(*options)["computed"].items() if count}

    def notes(self, asset, issue):
        return self.store()[asset].notes(issue)

    def build(self, issues=slice(None), redo=False):
        """The verified forecasts of some issues, made without Dagster where only the numbers matter."""
        project = Project(self.folder)
        chain = project.take_in().chain
        chosen = chain.calendar.issues[issues]
        chain.build(
            dict.fromkeys([*RECORDS, "verification"] if redo else ["verification"], chosen), redo=redo
        )
        return project.cases()

    def computed(self, *options):
        return {name: count for name, count in self.run(*options)["computed"].items() if count}

    def forecasts(self):
        return Project(self.folder).forecasts()

    def store(self):
        return Project(self.folder).open_store()

    def instance(self):
        home = self.folder / "dagster"
        return dg.DagsterInstance.from_config(str(home), glob.escape(str(home / "dagster.yaml")))

    def shown(self, asset):
        """The keys of the partitions that are green in the UI."""
        with self.instance() as instance:
            return instance.get_materialized_partitions(dg.AssetKey(asset))

    def metadata(self, asset, issue):
        """What the UI shows for a partition."""
        with self.instance() as instance:
            wanted = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[to_key(issue)])
            event = instance.fetch_materializations(wanted, limit=1).records[0].asset_materialization
        return {name: entry.value for name, entry in event.metadata.items()}

    def status(self):
        done = windfix("status", self.folder, "--json")
        return json.loads(done.out) | {"exit": done.status}

    def complaints(self):
        return {
            check["name"]: check["message"] for check in self.status()["checks"] if check["status"] != "ok"
        }

    def delivered(self):
        return sorted(path.name for path in self.folder.glob("delivered/windfix_*"))

    def files(self):
        return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}


def assert_same(left, right):
    assert len(left) > 0
    left, right = (table.sort_values(CASE, ignore_index=True) for table in (left, right))
    pd.testing.assert_frame_equal(left, right, check_exact=False, rtol=0, atol=1e-6)
