"""The warm-up LSTM: it reads the warm-up and the leads, and only the leads count."""

from typing import TYPE_CHECKING

from windfix_core.methods.learning.neural.corrector import NeuralCorrector

if TYPE_CHECKING:
    from torch import nn


class LstmCorrector(NeuralCorrector):
    """A bidirectional LSTM (Hochreiter and Schmidhuber 1997; Graves and Schmidhuber 2005)."""

    def build(self) -> "nn.Module":
        from windfix_core.methods.learning.neural.networks import WarmupLstm

        return WarmupLstm(**self.sizes())


CORRECTOR = LstmCorrector
