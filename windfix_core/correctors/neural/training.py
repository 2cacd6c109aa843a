"""The training loop that the neural correctors share."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from windfix_core.inputs.grid import Floats
from windfix_core.settings.correctors import NeuralSettings

# An epoch is a fixed number of batches, so that its cost does not grow with the data.
_BATCHES_IN_EPOCH = 12
_INPUT_NOISE = 0.3
_WEIGHT_DECAY = 0.1


@dataclass(frozen=True)
class Batch:
    x: Tensor
    station: Tensor
    y: Tensor
    """NaN wherever a step must not count: in the warm-up, the padding, and without an observation."""

    @classmethod
    def of(cls, x: Floats, station: NDArray[np.intp], y: Floats) -> "Batch":
        """The sequences that have at least one label."""
        used = np.isfinite(y).reshape(len(y), -1).any(axis=1)
        return cls(torch.tensor(x[used]).float(), torch.tensor(station[used]), torch.tensor(y[used]).float())


@contextmanager
def repeatable(seed: int = 0) -> Iterator[None]:
    """One thread and a private seed, so that results do not depend on what ran before."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def train(
    network: nn.Module, older: Batch, newer: Batch, settings: NeuralSettings, *, batch_size: int
) -> dict[str, list[float]]:
    """Fit to `older`, and leave the network with the weights that did best on `newer`."""
    optimiser = torch.optim.AdamW(network.parameters(), settings.learning_rate, weight_decay=_WEIGHT_DECAY)
    # A running average of the weights is steadier than the last batch's.
    average = torch.optim.swa_utils.AveragedModel(
        network, multi_avg_fn=torch.optim.swa_utils.get_ema_multi_avg_fn(0.9)
    )
    curves: dict[str, list[float]] = {"training": [], "validation": []}
    best, best_epoch = None, 0
    for epoch in range(settings.max_epochs):
        total = 0.0
        for _ in range(_BATCHES_IN_EPOCH):
            rows = torch.randperm(len(older.y))[:batch_size]
            x = older.x[rows]
            loss = masked_loss(
                network(x + _INPUT_NOISE * torch.randn_like(x), older.station[rows]), older.y[rows]
            )
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            average.update_parameters(network)
            total += loss.item()
        with torch.no_grad():
            checked = masked_loss(average(newer.x, newer.station), newer.y).item()
        if not np.isfinite(checked):
            break
        if checked < min(curves["validation"], default=np.inf):
            best, best_epoch = copy.deepcopy(average.module.state_dict()), epoch
        curves["training"].append(total / _BATCHES_IN_EPOCH)
        curves["validation"].append(checked)
        if epoch - best_epoch >= settings.patience:
            break
    if best is None:
        raise ArithmeticError("the loss is not finite: lower the learning rate")
    network.load_state_dict(best)
    return curves


def masked_loss(predicted: Tensor, y: Tensor) -> Tensor:
    known = y.isfinite()
    return nn.functional.mse_loss(predicted[known], y[known])


def run(network: nn.Module, x: Floats, station: NDArray[np.intp]) -> Floats:
    with repeatable(), torch.no_grad():
        return network(torch.tensor(x).float(), torch.tensor(station)).numpy()
