"""The skill of a project's first days.

    python young.py WORK archives ARCHIVE...    the RMSE over each archive's days 2 to 21
    python young.py WORK network STATIONS       how much q10 to q90 hold in a simulated network's ten days

`windfix` must be on PATH, and WORK must be new. To compare two releases, run it with each on PATH.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from cases import DAY, KEYS, Archive
from score import set_up, windfix
from speed import create

from windfix_core.simulator import simulate

START = datetime(2024, 3, 1, tzinfo=UTC)


def beside_observed(project, observations):
    """Return the project's forecasts that have an observation, with the project's day at each issue."""
    windfix("export", project, project / "export.parquet")
    export = pd.read_parquet(project / "export.parquet", columns=[*KEYS, "raw_speed", "speed", "q10", "q90"])
    export["day"] = (export.issue_time - export.issue_time.min()) // DAY + 1
    observed = observations[["station", "time", "speed"]].set_axis(
        ["station", "valid_time", "observed"], axis=1
    )
    return export.merge(observed.dropna().astype(export.dtypes[["station", "valid_time"]].to_dict()))


def archives(work, *folders):
    for archive in map(Archive.open, folders):
        project = work / archive.folder.name
        set_up(archive, project, delay="12h")
        windfix("run", project, "--to", (archive.forecasts().issue_time.min() + 21 * DAY).date())
        cases = beside_observed(project, archive.observations()).query("2 <= day <= 21")
        errors = cases[["speed", "raw_speed"]].sub(cases.observed, axis="index")
        corrected, raw = np.sqrt((errors**2).mean())
        print(f"{archive.folder.name}: RMSE {corrected:.4f}, raw's {raw:.4f}", flush=True)


def network(work, stations):
    forecasts, observations = simulate(START, days=10, stations=int(stations), leads=range(73))
    project = create(work / "network", forecasts, observations, "--warn-at", 12)
    windfix("run", project)
    cases = beside_observed(project, observations).dropna(subset="q10")
    is_inside = cases.observed.between(cases.q10, cases.q90)
    print(f"by day: {is_inside.groupby(cases.day).mean().round(3).to_dict()}")
    print(f"all days: {is_inside.mean():.1%}; from day 5 on: {is_inside[cases.day >= 5].mean():.1%}")


if __name__ == "__main__":
    {"archives": archives, "network": network}[sys.argv[2]](Path(sys.argv[1]).resolve(), *sys.argv[3:])
