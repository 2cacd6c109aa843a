"""A dense network on the flattened issue."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats
from windfix_core.methods.features.inputs import is_history
from windfix_core.methods.features.sequences import Sequences
from windfix_core.methods.learning import flat
from windfix_core.methods.learning.neural.corrector import NeuralCorrector

if TYPE_CHECKING:
    from torch import nn


class MlpCorrector(NeuralCorrector):
    batch_size = 32  # A sequence is only one row.

    def build(self) -> "nn.Module":
        from windfix_core.methods.learning.neural.networks import Mlp

        history = sum(map(is_history, self.encoding.features))
        return Mlp(**self.sizes(), leads=len(self.layout.leads), history=history)

    @classmethod
    def features(cls, examples: pd.DataFrame, settings: Any) -> list[str]:
        return flat.flat_features(examples)

    def reads(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        return flat.at_leads(rows, self.layout.leads)

    def place(self, rows: pd.DataFrame) -> Sequences:
        return flat.by_lead(rows, self.layout.leads)

    def arrays(self, rows: pd.DataFrame) -> Floats:
        return flat.flatten(self.encoding, rows, self.layout.leads)


CORRECTOR = MlpCorrector
