"""The sliding-window LSTM: each window predicts the steps after it, and their predictions are fused."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.correctors import WindowLstmSettings
from windfix_core.methods.features.inputs import KNOWN_RESIDUAL, feature_names
from windfix_core.methods.features.sequences import windows
from windfix_core.methods.learning.ages import fuse_windows
from windfix_core.methods.learning.neural.corrector import Layout, NeuralCorrector

if TYPE_CHECKING:
    from torch import nn


class WindowLstmCorrector(NeuralCorrector):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.own = WindowLstmSettings(**layout.settings)

    def build(self) -> "nn.Module":
        from windfix_core.methods.learning.neural.networks import DirectWindowLstm, RecursiveWindowLstm

        sizes = self.sizes() | {"window": self.own.window, "steps": self.own.prediction_steps}
        if self.own.prediction == "direct":
            return DirectWindowLstm(**sizes)
        if KNOWN_RESIDUAL not in self.encoding.features:  # None was ever known, so it starts from 0.
            return RecursiveWindowLstm((0, 0.0, 0.0), **sizes)
        number = self.encoding.features.index(KNOWN_RESIDUAL)
        return RecursiveWindowLstm((number, self.encoding.mean[number], self.encoding.scale[number]), **sizes)

    @classmethod
    def features(cls, examples: pd.DataFrame, settings: WindowLstmSettings) -> list[str]:
        return feature_names(examples) + ([KNOWN_RESIDUAL] if settings.prediction == "recursive" else [])

    def arrays(self, rows: pd.DataFrame) -> Floats:
        # Padded, so that the last lead too is the first step after some window.
        return np.pad(super().arrays(rows), [(0, 0), (0, self.own.prediction_steps - 1), (0, 0)], mode="edge")

    def targets(self, residuals: Floats) -> Floats:
        padded = np.pad(residuals, [(0, 0), (0, self.own.prediction_steps - 1)], constant_values=np.nan)
        return windows(padded, window=self.own.window, steps=self.own.prediction_steps)[1]

    def residuals(self, outputs: Floats, rows: pd.DataFrame) -> Floats:
        first_lead = np.bincount(self.place(rows).number, rows["warmup"]).astype(np.intp)
        return fuse_windows(
            outputs, window=self.own.window, first_lead=first_lead, weighted=self.own.is_weighted
        )


CORRECTOR = WindowLstmCorrector
