"""Time and memory. Each figure is a ratio of two measurements of one run, but for the memory.

    python speed.py WORK first ARCHIVE [PYTHON]    PYTHON has neuralforecast; the default is this one
    python speed.py WORK live ARCHIVE              nothing new, one new issue, and Dagster's bookkeeping
    python speed.py WORK updates ARCHIVE           a backfill with hourly updates, and one live update
    python speed.py WORK arrival                   from a file's arrival to its forecast, under `windfix ui`
    python speed.py WORK years                     the store after 1.5 and 3 simulated years
    python speed.py WORK network STATIONS DAYS [HOURS]    a simulated network's first run, and one new issue
    python speed.py WORK workers                   four workers, of which one is then killed. It needs the
                                                   environment of a cluster, with an empty database

`windfix` must be on PATH, and WORK must be new. CPU time is that of a process and its children.
"""

import os
import random
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import pandas as pd
import psutil
from cases import Archive

from windfix_core.chain.calendar import Calendar
from windfix_core.project import Project
from windfix_core.simulator import simulate

IMPORTS = [sys.executable, "-c", "import dagster, pandas, torch, lightgbm, sklearn.svm"]
REPEATS = 3


def cpu(*words):
    """The CPU seconds of a command. Its wall time is printed."""
    before = os.times()
    began = time.monotonic()
    subprocess.run(list(map(str, words)), check=True, capture_output=True)
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    print(
        f"  {seconds:7.1f} s CPU {time.monotonic() - began:7.1f} s wall  {words[1]} {words[-1]}", flush=True
    )
    return seconds


def create(project, forecasts, observations, *options):
    for kind, table in (("forecasts", forecasts), ("observations", observations)):
        (project / kind).mkdir(parents=True)
        table.to_parquet(project / kind / "archive.parquet", index=False)
    places = ["--forecasts", project / "forecasts", "--observations", project / "observations"]
    subprocess.run(
        list(map(str, ["windfix", "init", project, *places, *options])), check=True, capture_output=True
    )
    return project


def opened(folder):
    archive = Archive.open(folder)
    tables = [pd.read_parquet(archive.folder / f"{kind}.parquet") for kind in ("forecasts", "observations")]
    return *tables, ["--primary", archive.primary, "--warn-at", archive.warn_at]


def first(work, folder, python=sys.executable):
    forecasts, observations, options = opened(folder)
    ours = cpu("windfix", "run", create(work / Path(folder).name, forecasts, observations, *options))
    for peer in ("neuralforecast", "tuned_blend"):
        theirs = cpu(python, Path(__file__).with_name("peers.py"), folder, peer)
        print(f"first run / {peer}: {ours / theirs:.2f}")


def live(work, folder):
    """The same last issues arrive after the whole archive, and after its last tenth."""
    forecasts, observations, options = opened(folder)
    issues = sorted(forecasts.issue_time.unique())
    tenth = len(issues) // 10
    found = {}
    for name, history in (("tenth", issues[-tenth - 2 * REPEATS :]), ("whole", issues)):
        old = history[: -2 * REPEATS]
        new = history[-2 * REPEATS :]
        known = observations[observations.time.between(old[0], old[-1])]
        project = create(work / name, forecasts[forecasts.issue_time.isin(old)], known, *options)
        found[name] = {"first": cpu("windfix", "run", project), "imports": [], "new": [], "idle": []}
        anchors = Calendar(Project(project).settings, None).anchors
        for before, issue in zip([old[-1], *new], new, strict=False):
            file = f"{issue:%Y%m%d%H%M}.parquet"
            forecasts[forecasts.issue_time == issue].to_parquet(project / "forecasts" / file)
            fresh = observations[observations.time.between(before, issue, "right")]
            fresh.to_parquet(project / "observations" / file)
            seconds = cpu("windfix", "run", project)
            if anchors.regular(issue) == anchors.regular(before):
                found[name]["new"].append(seconds)
                found[name]["idle"].append(cpu("windfix", "run", project))
                found[name]["imports"].append(cpu(*IMPORTS))

    def ratio(name, case):
        return statistics.median(found[name][case]) / statistics.median(found[name]["imports"])

    print(f"nothing new / imports: {ratio('whole', 'idle'):.2f}")
    print(f"one new issue / imports: {ratio('whole', 'new'):.2f}")
    print(f"one new issue, 10 times the history: {ratio('whole', 'new') / ratio('tenth', 'new'):.2f}")
    print(f"first run, 10 times the issues: {found['whole']['first'] / found['tenth']['first']:.1f}")
    # In turns, as the machine's pace drifts by more than these two differ.
    idle = [cpu("windfix", "run", work / "whole") / cpu("windfix", "run", work / "tenth") for _ in range(9)]
    print(f"nothing new, 10 times the history: {statistics.median(idle):.2f}")
    bookkeeping(work, work / "whole")


def updates(work, folder):
    """The archive is backfilled without updates and with them. Then readings arrive an hour at a time."""
    forecasts, observations, options = opened(folder)
    last = sorted(forecasts.issue_time.unique())[-5]
    tables = forecasts[forecasts.issue_time <= last], observations[observations.time <= last]
    options += ["--observation-delay", "0h"]
    plain = cpu("windfix", "run", create(work / "plain", *tables, *options))
    project = create(work / "updated", *tables, *options, "--update-every", "1h")
    print(f"backfill with updates / without: {cpu('windfix', 'run', project) / plain:.2f}")

    ratios = []
    for hour in range(1, REPEATS + 1):
        fresh = observations[observations.time == last + pd.Timedelta(hours=hour)]
        fresh.to_parquet(project / "observations" / f"{hour}.parquet")
        ratios.append(cpu("windfix", "run", project) / cpu(*IMPORTS))
    delivered = len(list(project.glob("delivered/updates/windfix_update_*")))
    print(f"one live update / imports: {statistics.median(ratios):.2f}; {delivered} updates were delivered")


def bookkeeping(work, folder):
    """Dagster is told of every stored partition: by windfix's instance, and by a stock one."""
    import dagster as dg

    from windfix_core.base.times import Span
    from windfix_pipeline.graph.assembly import make_definitions
    from windfix_pipeline.instance.home import prepare_home
    from windfix_pipeline.instance.names import JOB
    from windfix_pipeline.instance.private_api.runs import execute_here
    from windfix_pipeline.runs.planning import plan_runs

    project = Project(folder)
    seconds = {}
    shown = {}
    chain = project.take_in().chain
    job = make_definitions(project, chain).resolve_job_def(JOB)
    shutil.rmtree(project.dagster_home)
    (work / "stock").mkdir(exist_ok=True)
    (work / "stock/dagster.yaml").write_text(
        "{python_logs: {python_log_level: WARNING}, telemetry: {enabled: false}}"
    )
    # The stock one goes first: windfix's switches the process to events in batches.
    for name, home in (("stock", work / "stock"), ("windfix", prepare_home(project))):
        with dg.DagsterInstance.from_config(str(home)) as instance:
            began = time.process_time()
            for run in plan_runs(chain.partitions_in(Span()), chain.calendar, redo=None):
                execute_here(instance, job, sorted(run.assets), run.tags())
            seconds[name] = time.process_time() - began
            shown[name] = sum(
                len(instance.get_materialized_partitions(key)) for key in instance.all_asset_keys()
            )
    print(f"bookkeeping / stock's: {seconds['windfix'] / seconds['stock']:.2f}; {seconds=}; {shown=}")


def simulated(project, stations, days):
    tables = simulate(datetime(2024, 3, 1, tzinfo=UTC), days=days, stations=stations, leads=range(73))
    return create(project, *tables, "--warn-at", 10.8)


def arrival(work):
    """Wall time. Each issue comes with its observations, at a random moment."""
    start = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=23)
    forecasts, observations = simulate(start, days=23, gaps=False)
    *_, last, _, _, _ = issues = sorted(forecasts.issue_time.unique())
    known = forecasts[forecasts.issue_time <= last], observations[observations.time <= last]
    project = create(work / "live", *known)
    waits = []
    cpu("windfix", "run", project)
    with subprocess.Popen(["windfix", "ui", project, "--port", "3457"], stderr=subprocess.DEVNULL) as ui:
        try:
            for before, issue in pairwise(issues[-REPEATS - 1 :]):
                time.sleep(random.uniform(35, 50))
                name = f"{issue:%Y%m%dT%H%MZ}"
                began = time.monotonic()
                fresh = observations[observations.time.between(before, issue, "right")]
                fresh.to_parquet(project / "observations" / f"{name}.parquet")
                forecasts[forecasts.issue_time == issue].to_parquet(project / "forecasts" / f"{name}.parquet")
                while not any(project.glob(f"delivered/*{name}*")) and ui.poll() is None:
                    time.sleep(0.2)
                waits.append(round(time.monotonic() - began, 1))
        finally:
            ui.terminate()
    print(f"from arrival to delivery: {waits} s")


def years(work):
    """One station, with an issue a day. It is run a month at a time, so that Dagster has many runs."""
    start = datetime(2021, 1, 1, tzinfo=UTC)
    day = timedelta(days=1)
    forecasts, observations = simulate(start, days=1096, stations=1, cycle=day, gaps=False)
    project = create(work / "years", forecasts, observations)
    sizes = []
    for days in (548, 1096):
        for last in [*range(days - 548 + 30, days, 30), days]:
            cpu("windfix", "run", project, "--to", (start + last * day).date())
        files = [file for folder in ("store", "dagster") for file in (project / folder).rglob("*.*")]
        kept_for_good = {"received", "corrected_forecasts"}
        sizes.append(sum(file.stat().st_size for file in files if not kept_for_good & {*file.parts}))
    print(f"store and history, 3 years / 1.5: {sizes[1] / sizes[0]:.2f}; bytes: {sizes}")


def watched(project):
    """Run a project, and print what that took. The memory is that of all its processes together."""
    before = os.times()
    began = time.monotonic()
    peak = 0
    with psutil.Popen(
        ["windfix", "run", project], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_full_info().pss for each in [run, *run.children(True)]))
            time.sleep(0.5)
    seconds = sum(os.times()[2:4]) - sum(before[2:4])
    wall = time.monotonic() - began
    print(f"status {run.returncode}: {seconds:.0f} s CPU, {wall:.0f} s wall, {peak / 1e9:.2f} GB", flush=True)


def network(work, stations, days, hours=12):
    start = datetime(2024, 3, 1, tzinfo=UTC)
    cycle = timedelta(hours=int(hours))
    forecasts, observations = simulate(
        start, days=int(days), stations=int(stations), cycle=cycle, leads=range(73)
    )
    is_new = forecasts.issue_time == forecasts.issue_time.max()
    project = create(work / "network", forecasts[~is_new], observations, "--warn-at", 12)
    new = forecasts[is_new]
    del forecasts, observations
    watched(project)
    new.to_parquet(project / "forecasts" / "new.parquet")
    watched(project)


def workers(work):
    """600 stations for 10 days. All is on this machine, so the shares count, and not the time."""
    alone = simulated(work / "alone", 600, 10)
    cpu("windfix", "run", alone)
    for name in ("whole", "killed"):
        settings = simulated(work / name, 600, 10) / "windfix.toml"
        settings.write_text(settings.read_text().replace("[cluster]\n", "[cluster]\nenabled = true\n"))
        with ExitStack() as stack:
            words = ["windfix", "worker", settings.parent]
            team = [psutil.Popen(words, stdout=subprocess.PIPE) for _ in range(4)]
            for worker in team:
                stack.callback(end, worker)
                worker.stdout.readline()
            time.sleep(10)
            before = list(map(cpu_of, team))
            with psutil.Popen(["windfix", "run", settings.parent], stdout=subprocess.DEVNULL) as run:
                while (
                    name == "killed"
                    and run.poll() is None
                    and not any(settings.parent.glob("store/models/*"))
                ):
                    time.sleep(1)
                if name == "killed":
                    end(team[0])
            if name == "whole":
                seconds = [cpu_of(worker) - then for worker, then in zip(team, before, strict=True)]
                print(f"the workers' shares of their {sum(seconds):.0f} CPU s:", end=" ")
                print(*(f"{each / sum(seconds):.0%}" for each in seconds))
        is_equal = Project(settings.parent).forecasts().equals(Project(alone).forecasts())
        print(f"{name}: status {run.returncode}; the forecasts equal one machine's: {is_equal}", flush=True)


def cpu_of(process):
    return sum(sum(each.cpu_times()[:4]) for each in [process, *process.children(recursive=True)])


def end(process):
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            each.kill()
    process.wait()


if __name__ == "__main__":
    {each.__name__: each for each in (first, live, updates, arrival, years, network, workers)}[sys.argv[2]](
        Path(sys.argv[1]).resolve(), *sys.argv[3:]
    )
