"""Record a release, for the tests of the two promises: `python tests/promises/record.py COMMIT`.

The commit's own code makes a small project from simulated data, and lists its public names. The project has
gusts, power, updates and groups.
"""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import tomlkit

from windfix_core.base.times import DAY
from windfix_core.simulator import simulate

HERE = Path(__file__).resolve().parent
START = datetime(2024, 3, 1, tzinfo=UTC)
# The release makes the forecasts up to here. The next two still use its models.
LAST_ISSUE = START + 5 * DAY
CAPACITY = 50
GROUPS = {"sea": ["SIM-buoy"], "land": ["SIM-cape"]}
FEATURES = [
    *("--target", "speed", "--target", "gust", "--target", "power", "--power-unit", "MW"),
    # The lower limit gives the newest issue a warning, so that the names of its fields are listed too.
    *("--warn-at", "6", "--warn-at", "10.8", "--warn-gust-at", "17.2", "--update-every", "3h"),
]


def write_input(work):
    forecasts, observations = simulate(START, days=9, stations=2, cycle=DAY, leads=range(25), gaps=False)
    observations["gust"] = (1.6 * observations.speed + 0.5).round(1)
    observations["power"] = (CAPACITY * ((observations.speed - 3) / 8).clip(0, 1) ** 1.5).round(2)
    issued = forecasts.issue_time <= LAST_ISSUE
    observed = observations.time <= LAST_ISSUE - DAY / 2
    for kind, table, is_early in (("forecasts", forecasts, issued), ("observations", observations, observed)):
        for folder, rows in (("project", table[is_early]), ("later", table[~is_early])):
            (work / folder / kind).mkdir(parents=True)
            rows.to_parquet(work / folder / kind / f"{folder}.parquet")


def spell_out_settings(file):
    """Every default is written out, so that each must still load. The models are made small."""
    text = file.read_text().partition("# Optional, for each station")[0]
    settings = tomlkit.parse(re.sub(r"(?m)^# (?=\w+ = )", "", text))
    settings["simulated"] = True
    settings["correctors"]["lightgbm"]["trees"] = 5
    settings["correctors"]["lstm"].update(units=4, max_epochs=2)
    settings["correctors"]["station_trees"]["trees"] = 5
    settings["groups"] = GROUPS
    settings["stations"] = {name: {"capacity": CAPACITY} for (name,) in GROUPS.values()}
    file.write_text(tomlkit.dumps(settings))


def without_owner(file):
    return file.replace(uid=0, gid=0, uname="", gname="", deep=False)


def pack(work, archive):
    """Without what can be made again, and without this machine's paths and owners."""
    project = work / "project"
    shutil.rmtree(project / "dagster/history")
    shutil.rmtree(project / "dagster/shown")
    for file in [*project.rglob("*.json"), *project.rglob("*.yaml")]:
        file.write_text(file.read_text().replace(str(project), "@PROJECT@"))
    with tarfile.open(archive, "w:xz") as packed:
        for name in ("project", "later", "export.parquet", "updates.parquet"):
            packed.add(work / name, name, filter=without_owner)


def record(commit, work):
    code = work / "code"
    project = work / "project"
    folder = HERE / "releases" / commit
    code.mkdir()
    source = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[1])
    subprocess.run(["tar", "x", "-C", code], input=source, check=True)

    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(code)}
        return subprocess.check_output([sys.executable, "-P", *words], cwd=work, env=environment, text=True)

    def windfix(*words):
        python("-c", "from windfix_pipeline.cli.main import main; main()", *words)

    write_input(work)
    places = ["--forecasts", project / "forecasts", "--observations", project / "observations"]
    windfix("init", project, *places, *FEATURES)
    spell_out_settings(project / "windfix.toml")
    windfix("run", project)
    windfix("export", project, work / "export.parquet")
    windfix("export", project, work / "updates.parquet", "--updates")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "surface.txt").write_text(python(HERE.parent / "support/surface.py", project))
    pack(work, folder / "project.tar.xz")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        record(sys.argv[1], Path(temporary).resolve())
