"""The scoring protocol: which cases of an archive count, and the scores taken on them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

HOUR = pd.Timedelta("1h")
DAY = pd.Timedelta("1D")
KEYS = ["station", "issue_time", "valid_time"]
DELAY = 12 * HOUR  # an observation is known this long after it was taken
LEVELS = np.arange(1, 10) / 10


@dataclass(frozen=True)
class Archive:
    folder: Path
    primary: str  # the source that is corrected
    spin_up_days: int  # issues before this many days are not scored
    retrain_days: int  # how often the peers refit
    warn_at: int  # m/s, the observed 95th percentile

    @classmethod
    def open(cls, folder):
        return cls(Path(folder), **json.loads(Path(folder, "archive.json").read_text()))

    def forecasts(self):
        return pd.read_parquet(self.folder / "forecasts.parquet")

    def observations(self):
        return pd.read_parquet(self.folder / "observations.parquet")

    def cases(self):
        """Every forecast of the primary source, with `raw`, `observed`, `lead` and `scored`."""
        table = self.forecasts().query("source == @self.primary").rename(columns={"speed": "raw"})
        names = {"time": "valid_time", "speed": "observed", "direction": "observed_direction"}
        table = table.merge(self.observations().rename(columns=names), how="left")
        table["lead"] = (table.valid_time - table.issue_time) / HOUR
        table["scored"] = table.observed.notna() & (
            table.issue_time >= table.issue_time.min() + self.spin_up_days * DAY
        )
        return table.sort_values(KEYS, ignore_index=True)


def scores(cases, warn_at, speed, deciles=None, warned=None, direction=None):
    """Scores on the scored cases. A missing value makes its score NaN: no case may be left out."""
    rows = cases.scored.to_numpy()
    observed = cases.observed.to_numpy()
    out = {"rmse": np.sqrt(np.mean((np.asarray(speed) - observed)[rows] ** 2))}
    if deciles is not None:
        miss = (observed[:, None] - np.asarray(deciles))[rows]
        out["pinball"] = np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean()
        out["inside_80"] = ((miss[:, 0] >= 0) & (miss[:, -1] <= 0)).mean()
    if warned is not None:
        warned = np.asarray(warned, bool)[rows]
        happened = observed[rows] >= warn_at
        out["csi"] = (warned & happened).sum() / (warned | happened).sum()
    if direction is not None and "observed_direction" in cases:
        windy = rows & (observed >= 3) & cases.observed_direction.notna() & cases.direction.notna()
        out["direction_mae"] = np.abs(
            (np.asarray(direction) - cases.observed_direction.to_numpy() + 180) % 360 - 180
        )[windy].mean()
    return {name: round(float(value), 4) for name, value in out.items()}
