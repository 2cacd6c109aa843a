"""A wind farm's updates at 15 minutes, and what stands in for its missing issues.

    python farm.py WORK ARCHIVE [STATION]      `windfix` must be on PATH; the archive is one of targets.py's

Observations are known at once, and every tenth issue is withheld. With a station, that one is used alone.
Power is scored as a share of the capacity, from 0 to 1.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from score import windfix
from sklearn.linear_model import Ridge
from targets import Archive

MINUTES_AHEAD = [15, 30, 45, 60, 120, 240]
RETRAIN = pd.Timedelta(days=14)


def run(archive, project, station):
    """The stand-ins and the updates."""
    if not (project / "windfix.toml").exists():
        project.mkdir(parents=True)
        withheld = np.sort(archive.forecasts.issue_time.unique())[9::10]
        forecasts = archive.forecasts[~archive.forecasts.issue_time.isin(withheld)].drop(columns="vendor")
        options = ["--stations", (archive.folder / "stations.csv").resolve(), "--update-every", "15min"]
        for kind, rows in {"forecasts": forecasts, "observations": archive.observations}.items():
            (rows[rows.station == station] if station else rows).to_parquet(project / f"{kind}.parquet")
            options += [f"--{kind}", project / f"{kind}.parquet"]
        windfix(
            "init", project, *options, "--target", "speed", "--target", "power", "--observation-delay", "0h"
        )
    windfix("run", project)
    windfix("export", project, project / "updates.parquet", "--updates")
    files = project.glob("delivered/*_stand_in.csv")
    stand_ins = pd.concat(pd.read_csv(file, parse_dates=["valid_time"]) for file in files)
    return stand_ins, pd.read_parquet(project / "updates.parquet")


def cases(archive, rows, target):
    """One target's rows that have been observed, under plain names."""
    prefix = "" if target == "speed" else f"{target}_"
    names = {target: "windfix", f"{prefix}q10": "q10", f"{prefix}q90": "q90", f"{target}_true": "observed"}
    names |= {f"{target}_issued": "issued", f"{target}_last_reading": "last_reading"}
    observed = archive.observations.set_index(["station", "time"]).add_suffix("_true")
    rows = rows.join(observed, on=["station", "valid_time"]).dropna(subset=f"{target}_true")
    values = rows.filter(names).rename(columns=names)
    if target == "power":
        capacities = pd.read_csv(archive.folder / "stations.csv", index_col="station").capacity
        values = values.div(rows.station.map(capacities), axis="index").clip(0, 1)
    table = values.assign(**rows.filter(["update_time", "valid_time"]), method=rows[f"{prefix}method"])
    return table.assign(is_scored=table.valid_time >= pd.Timestamp(archive.scored_from, tz="UTC"))


def ridge(table):
    """The issued forecast's error, regressed on its newest error and the last reading, and walked forward."""
    x = np.c_[table.error, table.last_reading - table.issued]
    out = table.issued.copy()
    for cut in pd.date_range(table.update_time[table.is_scored].min(), table.update_time.max(), freq=RETRAIN):
        train = table.valid_time <= cut
        test = table.update_time.between(cut, cut + RETRAIN, inclusive="left")
        if test.any():
            out[test] += Ridge().fit(x[train], (table.observed - table.issued)[train]).predict(x[test])
    return out.clip(lower=0)


def update_scores(archive, updates, target):
    """RMSE by minutes ahead, on the rows that an issue covers and that had a reading at their update."""
    table = cases(archive, updates, target).assign(station=updates.station).dropna()
    issued = table.drop_duplicates(["station", "valid_time"], keep="last").set_index(
        ["station", "valid_time"]
    )
    errors = (issued.observed - issued.issued).rename("error")
    table = table.join(errors, on=["station", "update_time"], how="inner")
    scores = {}
    for minutes in MINUTES_AHEAD:
        own = table[table.valid_time - table.update_time == pd.Timedelta(minutes=minutes)]
        own = own.assign(ridge=ridge(own))[own.is_scored]
        misses = own[["last_reading", "ridge", "windfix"]].sub(own.observed, axis="index")
        scores[minutes] = {**np.sqrt((misses**2).mean()), "inside_80": inside(own)}
    return pd.DataFrame(scores)


def on_all_times(archive, updates, target):
    """RMSE by minutes ahead, with every reading taken as true, also those that windfix does not believe."""
    observed = archive.observations.set_index(["station", "time"])[target].rename(f"{target}_last_reading")
    updates = updates.drop(columns=observed.name).join(observed, on=["station", "update_time"])
    table = cases(archive, updates, target).query("is_scored").dropna(subset=["windfix", "last_reading"])
    minutes = (table.valid_time - table.update_time) // pd.Timedelta(minutes=1)
    misses = table[["last_reading", "windfix"]].sub(table.observed, axis="index")
    return np.sqrt((misses**2).groupby(minutes.rename(None)).mean()).loc[MINUTES_AHEAD].T


def inside(table):
    return table.observed.between(table.q10, table.q90).mean()


if __name__ == "__main__":
    archive = Archive(sys.argv[2])
    station = "".join(sys.argv[3:])
    stand_ins, updates = run(archive, Path(sys.argv[1], f"{archive.folder.name}_15min{station}"), station)
    for target in ("speed", "power"):
        print(f"\n{target}\n{update_scores(archive, updates, target).round(4).to_string()}")
        print(f"on all times\n{on_all_times(archive, updates, target).round(4).to_string()}")
        for name, rows in {"stand-ins": stand_ins, "updates past the issue": updates}.items():
            own = cases(archive, rows.reset_index(drop=True), target).query(
                "is_scored and method == 'climate'"
            )
            rmse = np.sqrt(np.mean((own.windfix - own.observed) ** 2))
            print(f"{name}: RMSE {rmse:.4f}, inside q10 to q90 {inside(own):.1%}")
