"""What a broken sensor or feed does to the forecast, and whether `windfix status` says so.

    python faults.py WORK ARCHIVE...      `windfix` must be on PATH, and WORK must be new

A project runs on 40 clean days. Then a fault begins at its windiest station, or in the forecasts, and lasts
12 days. `rmse` is against the true wind at that station, for the issues from 3 days after the onset.
`over_silent` is that over the RMSE with a sensor that sends nothing, which is what perfect quality control
would give. `reported` lists the checks that fail only with the fault; for a sensor's fault they must name
the station.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from cases import DAY, DELAY, HOUR, Archive
from score import windfix

CLEAN = 40 * DAY
FAULTY = 12 * DAY
GRACE = 3 * DAY
SENSOR = {
    "silent": lambda rows: rows[:0],
    "seized": lambda rows: rows.assign(speed=0.0),
    "stuck": lambda rows: rows.assign(speed=3.2),
    "knots": lambda rows: rows.assign(speed=rows.speed * 1.944),
    "dragging": lambda rows: rows.assign(speed=rows.speed * 0.4),
    "local_time": lambda rows: rows.assign(time=rows.time + 8 * HOUR),
    "iced": lambda rows: rows.assign(speed=np.random.default_rng(0).uniform(0, 0.5, len(rows))),
    "km_h": lambda rows: rows.assign(speed=rows.speed * 3.6),
    "drifting": lambda rows: rows.assign(speed=rows.speed * (1 - 0.7 * days_of(rows) / (FAULTY / DAY))),
    "on_and_off": lambda rows: rows.assign(speed=rows.speed * (days_of(rows) % 3 > 1.5)),
}


def days_of(rows):
    return (rows.time - rows.time.min()) / DAY


def in_newest_issue(change):
    return lambda rows: rows.assign(
        speed=rows.speed.mask(rows.issue_time == rows.issue_time.max(), change(rows.speed))
    )


FEED = {
    "issue_of_zeros": in_newest_issue(lambda speed: 0 * speed),
    "issue_in_km_h": in_newest_issue(lambda speed: 3.6 * speed),
    "new_station_ids": lambda rows: rows.assign(station="0" + rows.station),
}


def put(project, name, forecasts, observations):
    for kind, table in (("forecasts", forecasts), ("observations", observations)):
        (project / kind).mkdir(parents=True, exist_ok=True)
        table.to_parquet(project / kind / f"{name}.parquet", index=False)


def outcome(base, name, forecasts, observations):
    """The forecasts, and the failing checks' messages, after these tables have arrived."""
    project = Path(shutil.copytree(base, base.with_name(name)))
    put(project, "later", forecasts, observations)
    subprocess.run(["windfix", "run", project], stdout=sys.stderr)
    windfix("export", project, project / "export.parquet")
    status = json.loads(
        subprocess.run(["windfix", "status", project, "--json"], capture_output=True, text=True).stdout
    )
    return pd.read_parquet(project / "export.parquet"), {
        c["name"]: c["message"] for c in status["checks"] if c["status"] != "ok"
    }


def trial(folder, work, sensor=SENSOR, feed=FEED):
    archive = Archive.open(folder)
    forecasts = archive.forecasts()
    observations = archive.observations()
    last = forecasts.issue_time.max()
    onset = last - FAULTY
    base = Path(work, archive.folder.name, "base").resolve()
    forecasts = forecasts[forecasts.issue_time >= onset - CLEAN]
    known = observations[observations.time.between(onset - CLEAN, last - DELAY)]
    put(base, "first", forecasts[forecasts.issue_time <= onset], known[known.time <= onset - DELAY])
    windfix(
        "init",
        base,
        "--forecasts",
        base / "forecasts",
        "--observations",
        base / "observations",
        "--primary",
        archive.primary,
        "--warn-at",
        archive.warn_at,
    )
    windfix("run", base)

    station = known.groupby("station").speed.mean().idxmax()
    forecasts = forecasts[forecasts.issue_time > onset]
    known = known[known.time > onset - DELAY]
    here = known.station == station
    truth = observations.rename(columns={"time": "valid_time", "speed": "observed"})
    runs = {"clean": (forecasts, known)} | {
        name: (forecasts, pd.concat([known[~here], fault(known[here])])) for name, fault in sensor.items()
    }
    runs |= {name: (fault(forecasts), known) for name, fault in feed.items()}
    found = {}
    usual = None
    for name, tables in runs.items():
        export, failing = outcome(base, name, *tables)
        usual = failing if usual is None else usual
        reported = [
            check
            for check, text in failing.items()
            if text != usual.get(check)
            and check != "issue_on_time"
            and (
                station in text and station not in usual.get(check, "")
                if name in sensor
                else check not in usual
            )
        ]
        rows = export[(export.station == station) & (export.issue_time >= onset + GRACE)]
        rows = rows.merge(
            truth[["station", "valid_time", "observed"]].astype(
                rows[["station", "valid_time"]].dtypes.to_dict()
            )
        )
        found[name] = {
            "rmse": np.nan if name in feed else np.sqrt(np.mean((rows.speed - rows.observed) ** 2)),
            "reported": " ".join(reported),
        }
        if name == "clean":
            found["raw"] = {"rmse": np.sqrt(np.mean((rows.raw_speed - rows.observed) ** 2)), "reported": ""}
            found[name]["reported"] = " ".join(sorted(set(failing) - {"issue_on_time"}))
    table = pd.DataFrame(found).T.astype({"rmse": float})
    table.insert(1, "over_silent", table.rmse / table.rmse["silent"])
    return table.round(3)


if __name__ == "__main__":
    for folder in sys.argv[2:]:
        print(f"\n{Path(folder).name}\n{trial(folder, sys.argv[1]).to_string(na_rep='')}")
