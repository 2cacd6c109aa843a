"""The networks. Each maps (features, station numbers) to a residual for every step."""

import torch
from torch import Tensor, nn

_STATION_TRAITS = 4


class WarmupLstm(nn.Module):
    """A bidirectional LSTM beside a linear path, so that it need only learn what is not linear."""

    def __init__(self, *, features: int, stations: int, layers: int, units: int) -> None:
        super().__init__()
        self.traits = nn.Embedding(stations, _STATION_TRAITS)
        self.lstm = nn.LSTM(features + _STATION_TRAITS, units, layers, batch_first=True, bidirectional=True)
        self.head = nn.Linear(2 * units, 1)
        self.shared = nn.Linear(features, 1)
        self.own = nn.Embedding(stations, features + 1)
        # An untrained network leaves the raw forecast alone.
        for weights in (*self.head.parameters(), *self.shared.parameters(), self.own.weight):
            nn.init.zeros_(weights)

    def forward(self, x: Tensor, station: Tensor) -> Tensor:
        traits = self.traits(station)[:, None].expand(-1, x.shape[1], -1)
        states, _ = self.lstm(torch.cat([x, traits], dim=2))
        own = 0.3 * self.own(station)[:, :, None]  # Scaled down, so that it learns after the shared path.
        return (self.head(states) + self.shared(x) + x @ own[:, 1:] + own[:, :1]).squeeze(2)
