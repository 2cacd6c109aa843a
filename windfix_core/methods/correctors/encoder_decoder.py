"""An encoder reads the history's steps, and its state starts a decoder that reads the leads."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats
from windfix_core.methods.features.inputs import history_steps
from windfix_core.methods.learning.neural.corrector import NeuralCorrector

if TYPE_CHECKING:
    from torch import nn


class EncoderDecoderCorrector(NeuralCorrector):
    """A recurrent encoder and decoder (Cho et al. 2014; Sutskever et al. 2014)."""

    def build(self) -> "nn.Module":
        from windfix_core.methods.learning.neural.networks import EncoderDecoder

        return EncoderDecoder(
            **self.sizes(),
            history=history_steps(self.encoding.features),
            cell=self.settings["cell"],
            attention=self.settings["attention"],
        )

    def feature_noise(self) -> Floats:
        return np.zeros(1)  # Reading the history is its purpose.

    def reads(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        return rows.raw_speed.notna().to_numpy()


CORRECTOR = EncoderDecoderCorrector
