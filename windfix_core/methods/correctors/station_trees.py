"""Gradient-boosted trees for each station alone. They learn the value itself, not what to add to raw.

That suits power, which levels off at both ends in a way that differs from farm to farm.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.correctors import StationTreesSettings
from windfix_core.methods.correctors.lightgbm import gain_shares, tree_parameters
from windfix_core.methods.learning.corrector import Saved
from windfix_core.methods.learning.encoding import Encoding, recency

if TYPE_CHECKING:
    from lightgbm import Booster

# One station has few rows, so they fade this many times more slowly than for the other members.
_HALF_LIFE_FACTOR = 6
# A leaf's value is halved if it rests on this many rows, or on this share of all.
_LEAF_PRIOR = 50
_LEAF_PRIOR_SHARE = 0.05


@dataclass
class StationTreesCorrector:
    """LightGBM (Ke et al. 2017), with one model for each station."""

    version: ClassVar[int] = 2
    encoding: Encoding
    boosters: list["Booster"]
    highest: list[float]
    """Each station's highest raw value in training. Trees are flat beyond it, so any excess is added."""
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: StationTreesSettings, *, seed: int) -> Self:
        import lightgbm

        encoding = Encoding.learn(examples)
        rows = encoding.labelled(examples)
        model = cls(encoding, [], [])
        x = encoding.scaled(rows)
        station = encoding.station_numbers(rows)
        raw = rows.raw_speed.to_numpy()
        observed = raw + rows.residual.to_numpy()
        weights = recency(rows) ** (1 / _HALF_LIFE_FACTOR)
        gains = gain_shares(encoding)
        parameters = tree_parameters(settings, seed) | {"feature_contri": gains, "feature_fraction": 0.3}
        for number in range(len(encoding.stations)):
            own = station == number
            data = lightgbm.Dataset(x[own], observed[own], weight=weights[own])
            prior = {"lambda_l2": min(_LEAF_PRIOR, _LEAF_PRIOR_SHARE * own.sum())}
            model.boosters.append(lightgbm.train(parameters | prior, data, settings.trees))
            model.highest.append(float(raw[own].max()))
        importance = sum(trees.feature_importance("gain") for trees in model.boosters)
        model.notes = {"feature_importance": encoding.importance(np.asarray(importance))}
        return model

    def predict(self, inputs: pd.DataFrame) -> Floats:
        x = self.encoding.scaled(inputs)
        station = self.encoding.station_numbers(inputs)
        raw = inputs.raw_speed.to_numpy()
        residual = np.full(len(inputs), np.nan)
        for number in np.unique(station[station >= 0]):
            own = station == number
            value = np.asarray(self.boosters[number].predict(x[own], num_threads=1))
            residual[own] = value - raw[own].clip(max=self.highest[number])
        return residual

    def save(self) -> Saved:
        trees = [each.model_to_string() for each in self.boosters]
        state = {"encoding": self.encoding.model_dump(), "trees": trees, "highest": self.highest}
        return Saved({"station_trees.json": json.dumps(state).encode()}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        from lightgbm import Booster

        state = json.loads(files["station_trees.json"])
        boosters = [Booster(model_str=text) for text in state["trees"]]
        return cls(Encoding(**state["encoding"]), boosters, state["highest"])


CORRECTOR = StationTreesCorrector
