"""The training loop that the neural correctors share."""

import copy
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.optim.adamw import adamw

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.correctors import TrainingLoopSettings

# An epoch is a fixed number of batches, so that its cost does not grow with the data.
_BATCHES_IN_EPOCH = 12
_INPUT_NOISE = 0.3
# Each sequence is also shifted as a whole, the more the fewer there are: by 1 if there are this many.
_FEW_SEQUENCES = 20
_ADAM: dict[str, Any] = {"weight_decay": 0.1, "beta1": 0.9, "beta2": 0.999, "eps": 1e-8}
_ADAM |= {"fused": True, "amsgrad": False, "maximize": False}
# The weights kept are a running average, which is steadier than the last batch's.
_AVERAGE_SHARE = 0.1
_MOST_CHECKED = 512
_GENERATOR_LOCK = threading.RLock()
_Made = TypeVar("_Made")


@dataclass(frozen=True)
class Batch:
    x: Tensor
    station: Tensor
    y: Tensor
    """NaN wherever a step must not count: in the warm-up, the padding, and without an observation."""
    chance: Floats
    """How likely each sequence is to be drawn."""

    @classmethod
    def of(cls, x: Floats, station: NDArray[np.intp], y: Floats, chance: Floats, device: str) -> "Batch":
        """Return the sequences that have at least one label."""
        used = np.isfinite(y).reshape(len(y), -1).any(axis=1)
        return cls(
            x=torch.as_tensor(x[used], dtype=torch.float32, device=device),
            station=torch.as_tensor(station[used], device=device),
            y=torch.as_tensor(y[used], dtype=torch.float32, device=device),
            chance=chance[used] / chance[used].sum(),
        )


def seeded(build: Callable[[], _Made], seed: int) -> _Made:
    """Return what `build` makes. Layers draw from PyTorch's one generator, which threads must not share."""
    torch.set_num_threads(1)  # More only spin at this size, and can change the last bits.
    with _GENERATOR_LOCK, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return build()


class Trainer:
    def __init__(
        self,
        network: nn.Module,
        settings: TrainingLoopSettings,
        *,
        feature_noise: Floats,
        batch_size: int,
        seed: int,
    ) -> None:
        """`feature_noise` is the size of further shifts for each feature, or for all."""
        self._network = network
        self._settings = settings
        self._batch_size = batch_size
        self._learner = copy.deepcopy(network)
        self._feature_noise = torch.tensor(feature_noise).float()
        self._random = np.random.default_rng(seed)
        self._learned: list[Tensor] = [each for each in self._learner.parameters() if each.requires_grad]
        self._averages: list[Tensor] = [each for each in network.parameters() if each.requires_grad]
        self._means = [torch.zeros_like(each) for each in self._averages]
        self._squares = copy.deepcopy(self._means)
        self._steps = [each.new_zeros(()) for each in self._averages]

    def train(self, older: Batch, newer: Batch) -> dict[str, list[float]]:
        """Fit to `older`, and leave the network with the weights that did best on `newer`."""
        curves: dict[str, list[float]] = {"training": [], "validation": []}
        best = None
        best_epoch = 0
        checked = self._random.permutation(len(newer.y))[:_MOST_CHECKED]
        for epoch, training in enumerate(self._epochs(older, self._settings.max_epochs)):
            with torch.no_grad():
                predicted = self._network(newer.x[checked], newer.station[checked])
            if not np.isfinite(loss := masked_loss(predicted, newer.y[checked]).item()):
                break
            if loss < min(curves["validation"], default=np.inf):
                best = copy.deepcopy(self._network.state_dict())
                best_epoch = epoch
            curves["training"].append(training)
            curves["validation"].append(loss)
            if epoch - best_epoch >= self._settings.patience:
                break
        if best is None:
            raise ArithmeticError("the loss is not finite: lower the learning rate")
        self._network.load_state_dict(best)
        return curves

    def catch_up(self, every: Batch, *, epochs: int) -> None:
        """Train on from the best weights with all labels.

        The newest, which were held out so far, matter most.
        """
        self._learner.load_state_dict(self._network.state_dict())
        for loss in self._epochs(every, epochs):
            if not np.isfinite(loss):
                raise ArithmeticError("the loss is not finite: lower the learning rate")

    def _epochs(self, data: Batch, count: int) -> Iterator[float]:
        """Train for this many epochs, and yield each one's mean loss."""
        size = self._batch_size
        shape = data.x.shape[1:]
        # Drawing noise costs as much as a pass of the network, so each batch takes a slice of one draw.
        noise = _INPUT_NOISE * self._noise(4 * size, *shape)
        if len(shape) > 1:
            shift = self._feature_noise + (_FEW_SEQUENCES / len(data.y)) ** 0.5
            noise += self._noise(4 * size, 1, shape[-1]) * shift
        noise = noise.to(data.x.device)
        for _ in range(count):
            total = 0.0
            drawn = self._random.choice(len(data.y), (_BATCHES_IN_EPOCH, size), p=data.chance)
            for rows in torch.as_tensor(drawn):
                x = data.x[rows] + noise.narrow(0, int(self._random.integers(3 * size)), size)
                loss = masked_loss(self._learner(x, data.station[rows]), data.y[rows])
                self._step(loss)
                total += loss.item()
            # Buffers, such as the statistics of a batch normalisation, are averages already.
            for kept, newest in zip(self._network.buffers(), self._learner.buffers(), strict=True):
                kept.copy_(newest)
            yield total / _BATCHES_IN_EPOCH

    def _noise(self, *shape: int) -> Tensor:
        return torch.from_numpy(self._random.standard_normal(shape, np.float32))

    def _step(self, loss: Tensor) -> None:
        learned = self._learned
        gradients = list(torch.autograd.grad(loss, learned, materialize_grads=True))
        with torch.no_grad():
            # All at once: a call for each of these small tensors would cost as much as the network.
            size = torch.stack(torch._foreach_norm(gradients)).norm()
            gradients = list(torch._foreach_mul(gradients, (1.0 / (size + 1e-6)).clamp(max=1.0)))
            # The function, because the optimiser's class takes seconds to import PyTorch's compiler.
            adamw(
                learned,
                gradients,
                self._means,
                self._squares,
                [],
                self._steps,
                lr=self._settings.learning_rate,
                **_ADAM,
            )
            torch._foreach_lerp_(self._averages, learned, _AVERAGE_SHARE)


def masked_loss(predicted: Tensor, y: Tensor) -> Tensor:
    """Return the mean squared error at the steps that have a label."""
    known = y.isfinite()
    return ((predicted - y.nan_to_num()) * known).square().sum() / known.sum()


def run(network: nn.Module, x: Floats, station: NDArray[np.intp]) -> Floats:
    """Return a network's output, without tracking gradients."""
    with torch.no_grad():
        return network(torch.tensor(x).float(), torch.tensor(station)).numpy()
