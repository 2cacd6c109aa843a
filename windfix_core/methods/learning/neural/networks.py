"""The networks. Each has a linear path beside it, so that it need only learn what is not linear."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

_TRAITS = 4
"""Numbers that a network learns to tell the stations apart by."""


class _LinearPath(nn.Module):
    def __init__(self, features: int, stations: int) -> None:
        super().__init__()
        self.shared = _zeroed(nn.Linear(features, 1))
        self.own = _zeroed(nn.Embedding(stations, features + 1))

    def forward(self, x: Tensor, station: Tensor) -> Tensor:
        own = 0.3 * self.own(station)[:, :, None]  # Scaled down, so that it learns after the shared path.
        return (self.shared(x) + x @ own[:, 1:] + own[:, :1]).squeeze(2)


def _zeroed(layer: nn.Module) -> nn.Module:
    """Return a last layer with zero weights, so that an untrained network leaves the raw forecast alone."""
    for weights in layer.parameters():
        nn.init.zeros_(weights)
    return layer


def _beside(x: Tensor, traits: Tensor) -> Tensor:
    return torch.cat([x, traits[:, None].expand(-1, x.shape[1], -1)], dim=2)


class WarmupLstm(nn.Module):
    def __init__(self, *, features: int, stations: int, layers: int, units: int) -> None:
        super().__init__()
        self.traits = nn.Embedding(stations, _TRAITS)
        # Narrowed first: that halves the LSTM's cost.
        self.narrow = nn.Linear(features, units)
        self.lstm = nn.LSTM(units + _TRAITS, units, layers, batch_first=True, bidirectional=True)
        self.head = _zeroed(nn.Linear(2 * units, 1))
        self.linear = _LinearPath(features, stations)

    def forward(self, x: Tensor, station: Tensor) -> Tensor:
        states, _ = self.lstm(_beside(self.narrow(x), self.traits(station)))
        return self.head(states).squeeze(2) + self.linear(x, station)


class Mlp(nn.Module):
    """Its input is `leads` times the features that are not `history`, then the history."""

    def __init__(
        self, *, features: int, stations: int, layers: int, units: int, leads: int, history: int
    ) -> None:
        super().__init__()
        self.shape = (leads, features - history)
        self.traits = nn.Embedding(stations, _TRAITS)
        widths = [leads * (features - history) + history + _TRAITS, *[units] * (layers - 1)]
        self.dense = nn.Sequential(
            *(part for width in widths for part in (nn.Linear(width, units), nn.Tanh()))
        )
        self.head = _zeroed(nn.Linear(units, leads))
        self.linear = _LinearPath(features - history, stations)

    def forward(self, x: Tensor, station: Tensor) -> Tensor:
        future = x[:, : self.shape[0] * self.shape[1]].unflatten(1, self.shape)
        return self.head(self.dense(torch.cat([x, self.traits(station)], dim=1))) + self.linear(
            future, station
        )


class EncoderDecoder(nn.Module):
    """`history` has the feature numbers of each past step, oldest first, with -1 for one that is missing."""

    def __init__(
        self,
        *,
        features: int,
        stations: int,
        layers: int,
        units: int,
        history: Sequence[Sequence[int]],
        cell: str,
        attention: bool,
    ) -> None:
        super().__init__()
        self.history = torch.tensor(history)
        self.attention = attention
        self.future = sorted(set(range(features)).difference(*history))
        recurrent = nn.GRU if cell == "gru" else nn.LSTM
        self.traits = nn.Embedding(stations, _TRAITS)
        self.encoder = recurrent(len(history[0]) + _TRAITS, units, layers, batch_first=True)
        self.decoder = recurrent(len(self.future) + _TRAITS, units, layers, batch_first=True)
        self.head = _zeroed(nn.Linear(units * (1 + attention), 1))
        self.linear = _LinearPath(len(self.future), stations)

    def forward(self, x: Tensor, station: Tensor) -> Tensor:
        traits = self.traits(station)
        future = x[:, :, self.future]
        past = x[:, 0, self.history] * (self.history >= 0)
        memory, state = self.encoder(_beside(past, traits))
        states, _ = self.decoder(_beside(future, traits), state)
        if self.attention:
            states = torch.cat(
                [states, nn.functional.scaled_dot_product_attention(states, memory, memory)], 2
            )
        return self.head(states).squeeze(2) + self.linear(future, station)


class WindowLstm(nn.Module):
    """It puts out (sequence, window, steps ahead), with the windows one step apart."""

    def __init__(
        self, *, features: int, stations: int, layers: int, units: int, window: int, steps: int
    ) -> None:
        super().__init__()
        self.window = window
        self.steps = steps
        self.traits = nn.Embedding(stations, _TRAITS)
        self.lstm = nn.LSTM(features + _TRAITS, units, layers, batch_first=True)
        self.from_state = nn.Linear(units, units)
        self.linear = _LinearPath(features, stations)

    def read(self, x: Tensor, station: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return each window's state, the features of the steps after it, and their linear prediction."""
        spans = _beside(x, self.traits(station)).unfold(1, self.window + self.steps, 1).transpose(2, 3)
        states, _ = self.lstm(spans[:, :, : self.window].flatten(0, 1))
        linear = self.linear(x, station)[:, self.window :].unfold(1, self.steps, 1)
        return (
            self.from_state(states[:, -1]).unflatten(0, spans.shape[:2]),
            spans[:, :, self.window :],
            linear,
        )


class DirectWindowLstm(WindowLstm):
    def __init__(self, **sizes: int) -> None:
        super().__init__(**sizes)
        self.from_steps = nn.Linear(self.steps * (sizes["features"] + _TRAITS), sizes["units"])
        self.head = _zeroed(nn.Linear(sizes["units"], self.steps))

    def forward(self, x: Tensor, station: Tensor) -> Tensor:
        state, ahead, linear = self.read(x, station)
        return linear + self.head(torch.tanh(state + self.from_steps(ahead.flatten(2))))


class RecursiveWindowLstm(WindowLstm):
    """`known` is the last known residual's feature number, mean and scale.

    It trains on its own fed-back predictions, as the true residuals are not there at forecast time.
    """

    def __init__(self, known: tuple[int, float, float], **sizes: int) -> None:
        super().__init__(**sizes)
        self.known = known
        self.from_step = nn.Linear(sizes["features"] + _TRAITS, sizes["units"])
        self.feedback = nn.Parameter(0.1 * torch.randn(sizes["units"]))
        self.head = _zeroed(nn.Linear(sizes["units"], 1))

    def forward(self, x: Tensor, station: Tensor) -> Tensor:
        state, ahead, linear = self.read(x, station)
        seen = state[:, :, None] + self.from_step(ahead)
        feature, mean, scale = self.known
        chain = [mean + scale * x[:, 0, feature]]
        for window in zip(seen[:, :, 0].unbind(1), linear[:, :, 0].unbind(1), strict=True):
            chain.append(self._next(*window, chain[-1]))
        outputs = [torch.stack(chain[1:], dim=1)]
        for step in range(1, self.steps):
            outputs.append(self._next(seen[:, :, step], linear[:, :, step], outputs[-1]))
        return torch.stack(outputs, dim=2)

    def _next(self, seen: Tensor, linear: Tensor, before: Tensor) -> Tensor:
        return linear + self.head(torch.tanh(seen + before[..., None] * self.feedback)).squeeze(-1)
