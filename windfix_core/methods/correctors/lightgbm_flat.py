"""Gradient-boosted trees on the flattened issue. LightGBM has one output, so each lead gets its own trees."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.correctors import LightgbmFlatSettings
from windfix_core.methods.correctors.lightgbm import tree_parameters
from windfix_core.methods.learning import flat
from windfix_core.methods.learning.corrector import Saved
from windfix_core.methods.learning.encoding import Encoding

if TYPE_CHECKING:
    from lightgbm import Booster


@dataclass
class LightgbmFlatCorrector:
    """LightGBM (Ke et al. 2017), with one model for each lead."""

    version: ClassVar[int] = 2
    encoding: Encoding
    leads: list[int]
    boosters: list["Booster"]
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: LightgbmFlatSettings, *, seed: int) -> Self:
        import lightgbm

        encoding = Encoding.learn(examples, flat.flat_features(examples))
        model = cls(encoding, flat.leads_in(encoding.labelled(examples)), [])
        rows = examples[model._answers(examples)]
        x = model._design(rows)
        y = flat.by_lead(rows, model.leads).fold(
            rows.residual.to_numpy(), length=len(model.leads), fill=np.nan
        )
        # With so few rows for each lead, random thresholds find too little.
        parameters = tree_parameters(settings, seed) | {"extra_trees": False, "max_bin": 15}
        parameters |= {"feature_fraction": 0.3, "min_data_per_group": settings.min_leaf_rows}
        data = lightgbm.Dataset(x, np.zeros(len(x)), params=parameters, categorical_feature=[x.shape[1] - 1])
        for labels in y.T:
            known = np.flatnonzero(np.isfinite(labels))
            subset = data.subset(known.tolist(), parameters).construct().set_label(labels[known])
            model.boosters.append(lightgbm.train(parameters, subset, settings.trees))
        model.notes = {"training_loss": float(np.nanmean((model.predict(rows) - rows.residual) ** 2))}
        return model

    def predict(self, inputs: pd.DataFrame) -> Floats:
        residual = np.full(len(inputs), np.nan)
        used = self._answers(inputs)
        if used.any():
            x = self._design(inputs[used])
            outputs = np.column_stack(
                [np.asarray(trees.predict(x, num_threads=1)) for trees in self.boosters]
            )
            residual[used] = flat.by_lead(inputs[used], self.leads).unfold(outputs)
        return residual

    def save(self) -> Saved:
        state = {"encoding": self.encoding.model_dump(), "leads": self.leads}
        state["trees"] = [trees.model_to_string() for trees in self.boosters]
        return Saved({"lightgbm_flat.json": json.dumps(state).encode()}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        from lightgbm import Booster

        state = json.loads(files["lightgbm_flat.json"])
        return cls(
            Encoding(**state["encoding"]), state["leads"], [Booster(model_str=t) for t in state["trees"]]
        )

    def _answers(self, rows: pd.DataFrame) -> np.ndarray:
        return flat.at_leads(rows, self.leads) & (self.encoding.station_numbers(rows) >= 0)

    def _design(self, rows: pd.DataFrame) -> Floats:
        station = self.encoding.station_numbers(rows)[flat.by_lead(rows, self.leads).first_rows]
        return np.column_stack([flat.flatten(self.encoding, rows, self.leads), station])


CORRECTOR = LightgbmFlatCorrector
