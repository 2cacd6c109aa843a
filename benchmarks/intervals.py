"""95% intervals for what score.py measured, paired with `tuned_blend` on the same cases.

python intervals.py WORK ARCHIVE...      after score.py, with the same WORK
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from cases import DAY, KEYS, LEVELS, Archive

BLOCK = 5 * DAY
RESAMPLES = 2000


def terms(cases, warn_at, speed, deciles, warned, direction):
    """For each score, what each case adds above and below the line."""
    observed = cases.observed.to_numpy()
    miss = observed[:, None] - np.asarray(deciles)
    happened = observed >= warn_at
    found = {
        "rmse": ((np.asarray(speed) - observed) ** 2, 1),
        "pinball": (np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean(axis=1), 1),
        "inside_80": ((miss[:, 0] >= 0) & (miss[:, -1] <= 0), 1),
        "csi": (np.asarray(warned) & happened, np.asarray(warned) | happened),
    }
    if direction is not None:
        turned = np.abs((np.asarray(direction) - cases.observed_direction + 180) % 360 - 180)
        windy = (observed >= 3) & turned.notna() & cases.direction.notna()
        found["direction"] = (turned.where(windy, 0), windy)
    return found


def resampled(cases, found):
    """Each score in each resample of whole blocks of issues."""
    block = ((cases.issue_time - cases.issue_time.min()) // BLOCK)[cases.scored]
    scores = {}
    for name, (above, below) in found.items():
        sums = pd.DataFrame({"above": above, "below": below}, cases.index)[cases.scored].groupby(block).sum()
        drawn = np.random.default_rng(0).integers(len(sums), size=(RESAMPLES, len(sums)))
        above, below = sums.to_numpy(float)[drawn].sum(axis=1).T
        scores[name] = (above / below) ** (0.5 if name == "rmse" else 1)
    return pd.DataFrame(scores)


def intervals(work, folder):
    archive = Archive.open(folder)
    cases = archive.cases()
    limit = archive.warn_at
    export = pd.read_parquet(Path(work, archive.folder.name, "export.parquet"))
    got = cases[KEYS].merge(export.astype(cases[KEYS].dtypes.to_dict()), how="left", validate="1:1")
    has_direction = "observed_direction" in cases and "direction" in got
    deciles = got.filter(regex=r"^q\d0$")
    direction = got.direction if has_direction else None
    ours = resampled(cases, terms(cases, limit, got.speed, deciles, got[f"warn_{limit}"], direction))

    blend = peers.tuned_blend(archive, cases).clip(lower=0)
    deciles = peers.dressed(archive, cases, blend)
    direction = peers.ridge_direction(archive, cases) if has_direction else None
    theirs = resampled(cases, terms(cases, limit, blend, deciles, blend >= limit, direction))
    raw = resampled(cases, terms(cases, limit, cases.raw, deciles, cases.raw >= limit, None))
    paired = (ours / theirs).drop(columns=["inside_80", "csi"]).add_suffix(" / tuned_blend's")
    paired["csi - tuned_blend's"] = ours.csi - theirs.csi
    paired["csi - raw's"] = ours.csi - raw.csi
    return ours.join(paired).quantile([0.025, 0.975]).T.round(3)


if __name__ == "__main__":
    warnings.filterwarnings("ignore")
    for each in sys.argv[2:]:
        print(f"\n{Path(each).name}\n{intervals(sys.argv[1], each)}")
