"""Gradient-boosted trees on one row for each lead."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from windfix_core.correctors import Saved
from windfix_core.correctors.encoding import Encoding
from windfix_core.inputs.grid import Floats
from windfix_core.settings.correctors import LightgbmSettings

if TYPE_CHECKING:
    from lightgbm import Booster


@dataclass
class LightgbmCorrector:
    version: ClassVar[int] = 1
    encoding: Encoding
    booster: "Booster"
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: LightgbmSettings, *, seed: int) -> Self:
        import lightgbm

        encoding = Encoding.learn(examples)
        rows = encoding.labelled(examples)
        x, y = _design(encoding, rows), rows.residual.to_numpy()
        data = lightgbm.Dataset(x, y, categorical_feature=[len(encoding.features)])
        booster = lightgbm.train(
            tree_parameters(settings, seed), data, settings.trees, keep_training_booster=True
        )
        notes = {
            "training_loss": float(booster.eval_train()[0][2]),
            "feature_importance": encoding.importance(booster.feature_importance("gain")[:-1]),
        }
        return cls(encoding, booster, notes)

    def predict(self, inputs: pd.DataFrame) -> Floats:
        x = _design(self.encoding, inputs)
        return np.where(x[:, -1] >= 0, np.asarray(self.booster.predict(x, num_threads=1)), np.nan)

    def save(self) -> Saved:
        files = {
            "encoding.json": self.encoding.model_dump_json(),
            "trees.txt": self.booster.model_to_string(),
        }
        return Saved({name: text.encode() for name, text in files.items()}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        from lightgbm import Booster

        booster = Booster(model_str=files["trees.txt"].decode())
        return cls(Encoding.model_validate_json(files["encoding.json"]), booster)


def tree_parameters(settings: LightgbmSettings, seed: int) -> dict[str, Any]:
    return {
        "objective": "l2",
        "learning_rate": settings.learning_rate,
        "num_leaves": settings.leaves,
        "min_data_in_leaf": settings.min_leaf_rows,
        # Random thresholds and columns: on archives this small, greedy trees learn the noise.
        "extra_trees": True,
        "feature_fraction": 0.6,
        "max_bin": 63,
        "seed": seed,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbosity": -1,
    }


def _design(encoding: Encoding, inputs: pd.DataFrame) -> Floats:
    return np.column_stack([encoding.scaled(inputs), encoding.station_numbers(inputs)])


CORRECTOR = LightgbmCorrector
