"""Run windfix on archives with its default settings, and score what it exports beside the peers.

    python score.py WORK ARCHIVE...      `windfix` must be on PATH

Each archive's project stays in WORK, and issued forecasts are kept: after a change of code, use a new WORK.
"""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
from cases import KEYS, LEVELS, Archive, scores


def windfix(*words):
    subprocess.run(["windfix", *map(str, words)], check=True, stdout=sys.stderr)


def set_up(archive, project, *options, delay):
    windfix(
        "init",
        project,
        "--forecasts",
        (archive.folder / "forecasts.parquet").resolve(),
        "--observations",
        (archive.folder / "observations.parquet").resolve(),
        "--primary",
        archive.primary,
        "--observation-delay",
        delay,
        "--warn-at",
        archive.warn_at,
        *options,
    )


def corrected(archive, project, *options, delay="12h"):
    """Set the project up if it is new, run it, and return its forecasts."""
    if not (project / "windfix.toml").exists():
        set_up(archive, project, *options, delay=delay)
    windfix("run", project)
    windfix("export", project, project / "export.parquet")
    return pd.read_parquet(project / "export.parquet")


def score(archive, export):
    cases = archive.cases()
    got = cases[KEYS].merge(export.astype(cases[KEYS].dtypes.to_dict()), how="left", validate="1:1")
    deciles = [f"q{level * 100:.0f}" for level in LEVELS]
    warning = f"warn_{archive.warn_at}"
    return scores(
        cases,
        archive.warn_at,
        got.speed,
        got[deciles] if set(deciles) <= set(got) else None,
        got[warning].eq(True).fillna(False) if warning in got else None,
        got.get("direction"),
    )


def beside_peers(folder, work):
    """One row for each peer and one for windfix."""
    archive = Archive.open(folder)
    rows = json.loads((archive.folder / "peers.json").read_text())
    rows["windfix"] = score(archive, corrected(archive, Path(work, archive.folder.name)))
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    for folder in sys.argv[2:]:
        print(f"\n{Path(folder).name}\n{beside_peers(folder, sys.argv[1]).to_string(na_rep='')}")
