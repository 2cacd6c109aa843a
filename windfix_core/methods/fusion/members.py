"""The fused forecast, and the ladder that it steps down when members are missing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats, weighted_mean
from windfix_core.base.columns import METHODS
from windfix_core.base.tables import CASE
from windfix_core.base.times import HOUR


@dataclass(frozen=True)
class Members:
    """Each member's speeds for the same rows, with the members' weights.

    >>> members = Members({"a": np.array([4.0, np.nan]), "b": np.array([6.0, 7.0])}, np.ones(2))
    >>> members.first_stage(), members.mean_weights()
    (array([5., 7.]), {'a': 0.25, 'b': 0.75})
    """

    speeds: Mapping[str, Floats]
    weights: Floats
    trust: float = 1.0
    """The share of their correction that is used. The rest of the way, the `baseline` holds."""
    baseline: Floats | None = None

    def mean(self) -> Floats:
        """Return the weighted mean of the members that have a speed; NaN where none has."""
        return weighted_mean(np.column_stack(list(self.speeds.values())), self.weights)

    def first_stage(self) -> Floats:
        """Return their mean, faded towards the baseline as far as they are not trusted."""
        if self.baseline is None or self.trust == 1:
            return self.mean()
        return self.baseline + self.trust * (self.mean() - self.baseline)

    def disagreement(self) -> Floats:
        """Return their standard deviation, or NaN where fewer than two have a speed."""
        apart = np.column_stack(list(self.speeds.values())) - self.mean()[:, None]
        variance = weighted_mean(apart**2, np.ones(len(self.speeds)))
        return np.where(np.isfinite(apart).sum(axis=1) > 1, np.sqrt(variance), np.nan)

    def mean_weights(self) -> dict[str, float]:
        """Return each member's share, averaged over the rows."""
        weights = np.isfinite(list(self.speeds.values())) * self.weights[:, None]
        total = weights.sum(axis=0)
        return dict(
            zip(self.speeds, (weights / np.where(total, total, 1)).mean(axis=1).tolist(), strict=True)
        )


def fuse(leads: pd.DataFrame, members: Mapping[str, Floats], fused: Floats) -> dict[str, Any]:
    """Return the export's first columns for an issue's input rows."""
    raw = leads["raw_speed"].to_numpy()
    bias = leads["running_bias"].to_numpy(float)
    present = sum(np.isfinite(speeds) for speeds in members.values())
    rung = np.select([present == len(members), np.isfinite(fused), np.isfinite(bias)], [0, 1, 2], 3)
    return {
        **{name: leads[name] for name in CASE},
        "lead_hours": (leads["valid_time"] - leads["issue_time"]) / HOUR,
        "raw_speed": raw,
        "speed": np.choose(rung, [fused, fused, raw + bias, raw]).clip(min=0),
        "method": np.array(METHODS)[rung],
    }
