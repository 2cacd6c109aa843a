"""Gradient-boosted trees on one row for each lead."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.correctors import LightgbmSettings
from windfix_core.methods.correctors.linear import fit_residuals
from windfix_core.methods.learning.corrector import Saved
from windfix_core.methods.learning.encoding import Encoding, precision, recency
from windfix_core.methods.learning.ridge import Ridge, penalty_factor, rows_in_spell

if TYPE_CHECKING:
    from lightgbm import Booster

# The trees then need not learn each station's straight lines, and they inherit a slope beyond their data.
_START_PENALTY = 250.0
# A leaf's value is halved if it rests on this many independent cases.
_LEAF_PRIOR = 50
_ROWS_FOR_A_TREE = 12_000


@dataclass
class LightgbmCorrector:
    """LightGBM (Ke et al. 2017), which starts from a cautious linear fit."""

    version: ClassVar[int] = 3
    start: Ridge
    booster: "Booster"
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: LightgbmSettings, *, seed: int) -> Self:
        import lightgbm

        encoding = Encoding.learn(examples)
        rows = encoding.labelled(examples)
        start = fit_residuals(encoding, rows, penalty=_START_PENALTY)
        x, linear = _design(start, rows)
        weights = recency(rows) * precision(rows)
        data = lightgbm.Dataset(
            x, rows.residual - linear, weight=weights / weights.mean(), categorical_feature=[x.shape[1] - 1]
        )
        parameters = tree_parameters(settings, seed) | {"feature_contri": [*gain_shares(encoding), 1, 1]}
        share = min(_ROWS_FOR_A_TREE / len(rows), 1)
        parameters |= {"bagging_fraction": share, "bagging_freq": 4}
        parameters["lambda_l2"] = _LEAF_PRIOR * rows_in_spell(rows) * share
        booster = lightgbm.train(parameters, data, settings.trees, keep_training_booster=True)
        notes = {
            "training_loss": float(booster.eval_train()[0][2]),
            "feature_importance": encoding.importance(booster.feature_importance("gain")[:-2]),
        }
        return cls(start, booster, notes)

    def predict(self, inputs: pd.DataFrame) -> Floats:
        x, linear = _design(self.start, inputs)
        return np.where(x[:, -1] >= 0, linear + np.asarray(self.booster.predict(x, num_threads=1)), np.nan)

    def save(self) -> Saved:
        files = {"start.json": self.start.model_dump_json(), "trees.txt": self.booster.model_to_string()}
        return Saved({name: text.encode() for name, text in files.items()}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        from lightgbm import Booster

        booster = Booster(model_str=files["trees.txt"].decode())
        return cls(Ridge.model_validate_json(files["start.json"]), booster)


def tree_parameters(settings: LightgbmSettings, seed: int) -> dict[str, Any]:
    """Return LightGBM's parameters (Ke et al. 2017) for seeded training on one thread."""
    return {
        "objective": "l2",
        "learning_rate": settings.learning_rate,
        "num_leaves": settings.leaves,
        "min_data_in_leaf": settings.min_leaf_rows,
        # Random thresholds and columns: on archives this small, greedy trees learn the noise.
        "extra_trees": True,
        "feature_fraction": 0.6,
        "max_bin": 31,
        "bin_construct_sample_cnt": 5000,
        "seed": seed,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbosity": -1,
    }


def gain_shares(encoding: Encoding) -> list[float]:
    """Return, for each feature, the share of a split's gain that counts.

    It is less for those that mislead easily.
    """
    return [min(1, penalty_factor(name) ** -0.5) for name in encoding.features]


def _design(start: Ridge, rows: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the trees' inputs, and the residual that they start from."""
    encoded = start.encoding.encoded(rows)
    linear = start.outputs(encoded)[:, 0]
    more = np.array([np.nan_to_num(rows["raw_speed"].to_numpy()) + linear, encoded.station], np.float32)
    return np.column_stack([encoded.features, *more]), linear


CORRECTOR = LightgbmCorrector
