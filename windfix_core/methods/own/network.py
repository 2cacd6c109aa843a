"""A PyTorch module as a member. It gets the LSTM's sequences and training loop."""

import copy
import inspect
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import pandas as pd
import torch
from safetensors.torch import load, save
from torch import Tensor, nn

from windfix_core.base.settings.correctors import TrainingLoopSettings
from windfix_core.methods.learning.neural.corrector import NeuralCorrector
from windfix_core.methods.learning.neural.training import seeded
from windfix_core.methods.own.adapter import TRIAL_FEATURES, Adapter

_TRIAL_SEQUENCES = 3
_TRIAL_STEPS = 30


class _Wrapped(nn.Module):
    """The user's module, called as the training loop calls windfix's."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module
        self._takes_station = "station" in inspect.signature(module.forward).parameters

    def forward(self, x: Tensor, station: Tensor) -> Tensor:
        # The loop tracks gradients only while it learns, and only then may dropout be on.
        self.module.train(torch.is_grad_enabled())
        residuals = self.module(x, station=station) if self._takes_station else self.module(x)
        if not isinstance(residuals, Tensor) or residuals.shape not in (x.shape[:2], (*x.shape[:2], 1)):
            raise ValueError("forward must return one tensor of the shape (sequences, steps)")
        return residuals.reshape(x.shape[:2])


class NetworkAdapter(Adapter):
    """The module maps a tensor of (sequences, steps, features) to the residuals of (sequences, steps)."""

    def fit(self, examples: pd.DataFrame, *, seed: int) -> NeuralCorrector:
        loop = TrainingLoopSettings(**self.settings.model_dump(exclude={"uses", "params"}))
        # Dropout draws from PyTorch's one generator all through the training.
        return seeded(partial(self._corrector.fit, examples, loop, seed=seed), seed)

    def load(self, files: Mapping[str, bytes]) -> NeuralCorrector:
        return self._corrector.load(files)

    def check(self) -> None:
        with self.explaining("cannot be made for any number of features, or be called"):
            network = seeded(partial(self._untrained, TRIAL_FEATURES, 1, _TRIAL_STEPS), 0)
        with self.explaining("cannot be stored without pickle"):
            network.load_state_dict(load(save(network.state_dict())))

    @cached_property
    def _corrector(self) -> type[NeuralCorrector]:
        untrained = self._untrained

        class OwnNetwork(NeuralCorrector):
            def build(self) -> nn.Module:
                return untrained(len(self.encoding.features), len(self.encoding.stations), self.layout.length)

        return OwnNetwork

    def _untrained(self, features: int, stations: int, steps: int) -> nn.Module:
        if isinstance(self.model, type):
            module = self.model(**self._sizes(features, stations), **self.settings.params)
        else:
            module = copy.deepcopy(self.model)
        network = _Wrapped(module)
        # Lazy layers get their weights in the first call.
        with torch.no_grad():
            network(torch.zeros(_TRIAL_SEQUENCES, steps, features), torch.zeros(_TRIAL_SEQUENCES).long())
        return network

    def _sizes(self, features: int, stations: int) -> dict[str, Any]:
        """Return the sizes that the class asks for. Its first required parameter counts the features."""
        parameters = inspect.signature(self.model).parameters
        sizes = {
            name: size
            for name, size in {"features": features, "stations": stations}.items()
            if name in parameters
        }
        lacking = [
            name
            for name, parameter in parameters.items()
            if parameter.default is parameter.empty
            and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
            and name not in {*sizes, *self.settings.params}
        ]
        if lacking and "features" not in sizes:
            sizes[lacking[0]] = features
        return sizes
