"""The fused forecast, and the ladder that it steps down when members are missing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from windfix_core.inputs.grid import Floats, weighted_mean
from windfix_core.tables import CASE
from windfix_core.times import HOUR

METHODS = ["fused", "fewer_members", "running_bias", "raw"]


def first_stage(members: Mapping[str, Floats]) -> Floats:
    """The equal-weight mean of the members that have a speed; NaN where none has.

    >>> first_stage({"a": np.array([4.0, np.nan]), "b": np.array([6.0, 7.0])})
    array([5., 7.])
    """
    return weighted_mean(np.column_stack(list(members.values())), np.ones(len(members)))


def mean_weights(members: Mapping[str, Floats]) -> dict[str, float]:
    """Each member's weight, averaged over the rows.

    >>> mean_weights({"a": np.array([4.0, np.nan]), "b": np.array([6.0, 7.0])})
    {'a': 0.25, 'b': 0.75}
    """
    present = np.isfinite(list(members.values()))
    weights = present / present.sum(axis=0).clip(min=1)
    return dict(zip(members, weights.mean(axis=1).tolist(), strict=True))


def fuse(leads: pd.DataFrame, members: Mapping[str, Floats], anomaly: Floats) -> pd.DataFrame:
    """The forecast for an issue's input rows, in the columns of the export."""
    raw, bias = leads.raw_speed.to_numpy(), leads.running_bias.to_numpy(float)
    present = sum(np.isfinite(speeds) for speeds in members.values())
    fused = first_stage(members) + np.nan_to_num(anomaly)
    rung = np.select([present == len(members), np.isfinite(fused), np.isfinite(bias)], [0, 1, 2], 3)
    return pd.DataFrame(
        {
            **{name: leads[name] for name in CASE},
            "lead_hours": (leads.valid_time - leads.issue_time) / HOUR,
            "raw_speed": raw,
            "speed": np.choose(rung, [fused, fused, raw + bias, raw]).clip(min=0),
            "method": np.array(METHODS)[rung],
            "direction": leads.direction,
            **{f"speed_{name}": speeds for name, speeds in members.items()},
        }
    )
