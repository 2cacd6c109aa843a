"""An SVR as a member: it reads the last few steps, and all stations share it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from safetensors.numpy import load, save

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.correctors import SvrSettings
from windfix_core.methods.learning import rbf
from windfix_core.methods.learning.corrector import Saved
from windfix_core.methods.learning.encoding import Encoding


@dataclass
class SvrCorrector:
    """Support vector regression (Drucker et al. 1997) with a radial kernel."""

    version: ClassVar[int] = 2
    encoding: Encoding
    svr: dict[str, Floats]
    levels: Floats
    """Each station's mean residual. The SVR learns what is left."""
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: SvrSettings, *, seed: int) -> Self:
        encoding = rbf.learn_encoding(examples)
        station = encoding.station_numbers(examples)
        levels = examples.groupby("station").residual.mean()[encoding.stations].to_numpy(copy=True)
        labelled = np.flatnonzero(examples.residual.notna() & (station >= 0))
        chosen = np.random.default_rng(seed).permutation(labelled)[: settings.max_points]
        x = rbf.lagged(encoding, examples, chosen, steps=settings.steps)
        y = examples.residual.to_numpy()[chosen] - levels[station[chosen]]
        svr = rbf.fit_svr(x, y, cost=settings.cost, epsilon=settings.epsilon)
        return cls(encoding, svr, levels, {"training_loss": float(np.mean((rbf.apply_svr(svr, x) - y) ** 2))})

    def predict(self, inputs: pd.DataFrame) -> Floats:
        station = self.encoding.station_numbers(inputs)
        residual = np.full(len(inputs), np.nan)
        used = (station >= 0) & inputs.raw_speed.notna().to_numpy()
        steps = self.svr["vectors"].shape[1] // len(self.encoding.features)
        x = rbf.lagged(self.encoding, inputs, used, steps=steps)
        residual[used] = self.levels[station[used]] + rbf.apply_svr(self.svr, x)
        return residual

    def save(self) -> Saved:
        encoding = self.encoding.model_dump_json().encode()
        arrays = save(self.svr | {"levels": self.levels})
        return Saved({"encoding.json": encoding, "svr.safetensors": arrays}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        arrays = load(files["svr.safetensors"])
        return cls(Encoding.model_validate_json(files["encoding.json"]), arrays, arrays.pop("levels"))


CORRECTOR = SvrCorrector
