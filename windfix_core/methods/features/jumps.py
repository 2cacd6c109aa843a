"""Jump augmentation: training input with a step in it, such as one issue makes against the next."""

import numpy as np
import pandas as pd

from windfix_core.methods.features.sequences import Sequences

_PROPORTIONAL = ("speed_by_", "from_", "along_", "daily_from_", "running_ratio")
_AGAINST_OTHERS = ("previous_issue", "source:", "neighbours_speed", "running_climate")
_EXPONENTS = {"speed_squared": 2, "speed_root": 0.5}


def with_jumps(examples: pd.DataFrame, *, size: float, seed: int) -> pd.DataFrame:
    """Return each sequence's forecast, moved by a random offset after a random cut.

    The wind to predict stays.
    """
    rng = np.random.default_rng(seed)
    sequences = Sequences.of(examples)
    lengths = np.bincount(sequences.number)
    cut = rng.integers(lengths)[sequences.number]
    offset = rng.normal(0, size, len(lengths))[sequences.number]
    speed = examples["speed"]
    jump = np.maximum(np.where(sequences.position >= cut, offset, 0), -speed.clip(lower=0)).fillna(0)
    ratio = ((speed + jump) / speed).where(speed > 0, 1)
    moved = {
        "speed": speed + jump,
        "raw_speed": examples.raw_speed + jump,
        "residual": examples.residual - jump,
    }
    # Features made from the speed must move too, or they would give the jump away.
    for name, values in examples.items():
        if name in _EXPONENTS:
            moved[name] = values * ratio ** _EXPONENTS[name]
        elif name.startswith(_PROPORTIONAL):
            moved[name] = values * ratio
        elif name.startswith(_AGAINST_OTHERS):
            moved[name] = values - jump
    return examples.assign(**moved)
