"""A real typhoon meets a young project, which has learned from no such wind.

    python typhoon.py WORK ARCHIVE      `windfix` must be on PATH; the archive is `korea`

All forecasts for the 24 hours round the storm's peak are scored. A gale case has 17.2 m/s or more observed.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
from cases import DAY, HOUR, KEYS, Archive, scores
from score import corrected

GALE = 17.2
# Each storm's name, the time round which it peaked, and the project's age in days at the issue before that.
STORMS = [
    ("Hinnamnor", "2022-09-06", 14),
    ("Hinnamnor", "2022-09-06", 24),
    ("Hinnamnor", "2022-09-06", 45),
    ("Nanmadol", "2022-09-19", 11),
]


def young_archive(archive: Archive, last_issue: pd.Timestamp, days: int, folder: Path) -> Archive:
    forecasts = archive.forecasts()
    observations = archive.observations()
    first_issue = last_issue - days * DAY
    folder.mkdir(parents=True)
    forecasts[forecasts.issue_time.between(first_issue, last_issue)].to_parquet(folder / "forecasts.parquet")
    observed = observations.time.between(first_issue, last_issue + 2 * DAY)
    observations[observed].to_parquet(folder / "observations.parquet")
    return replace(archive, folder=folder)


def trial(archive: Archive, peak: pd.Timestamp, days: int, work: Path) -> dict[str, float]:
    young = young_archive(archive, peak - DAY, days, work / "archive")
    cases = young.cases()
    export = corrected(young, work / "project").astype(cases[KEYS].dtypes.to_dict())
    rows = cases[[*KEYS, "observed"]].dropna().merge(export).assign(scored=True)
    rows = rows[rows.valid_time.between(peak - 12 * HOUR, peak + 12 * HOUR)]
    gales = rows[rows.observed >= GALE]
    return {
        **scores(rows, GALE, rows.speed, rows.filter(regex=r"^q\d0$")),
        "gale_cases": len(gales),
        "above_q90": (gales.observed > gales.q90).mean(),
        **{f"highest_{name}": rows[name].max() for name in ("raw_speed", "speed", "q90", "observed")},
    }


if __name__ == "__main__":
    korea = Archive.open(sys.argv[2])
    found = {
        (name, days): trial(korea, pd.Timestamp(peak, tz="UTC"), days, Path(sys.argv[1], f"{name}{days}"))
        for name, peak, days in STORMS
    }
    print(pd.DataFrame(found).T.round(2).to_string())
