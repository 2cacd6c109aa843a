"""The warm-up LSTM: it reads the warm-up and the leads, and only the leads count."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.correctors import Saved, TooFewLabels
from windfix_core.correctors.encoding import Encoding
from windfix_core.inputs.grid import Floats
from windfix_core.inputs.sequences import Sequences, split_in_time
from windfix_core.settings.correctors import LstmSettings

if TYPE_CHECKING:
    from torch import nn

_VALIDATION_SHARE = 0.15


class _Layout(BaseModel):
    encoding: Encoding
    layers: int
    units: int
    length: int
    """Sequences are padded to this in training and use alike, as the backward pass reads the padding."""
    knows_cold_starts: bool
    """Whether most training sequences lacked a warm-up or recent observations."""

    def network(self) -> "nn.Module":
        from windfix_core.correctors.neural.networks import WarmupLstm

        features, stations = len(self.encoding.features), len(self.encoding.stations)
        return WarmupLstm(features=features, stations=stations, layers=self.layers, units=self.units)

    def arrays(self, inputs: pd.DataFrame, sequences: Sequences) -> tuple[Floats, NDArray[np.intp]]:
        padding = self.encoding.scaled(pd.DataFrame({"masked": [1.0]}))[0]
        x = sequences.fold(self.encoding.scaled(inputs), length=self.length, fill=padding)
        return x, self.encoding.station_numbers(inputs)[sequences.first_rows]


@dataclass
class LstmCorrector:
    version: ClassVar[int] = 1
    layout: _Layout
    network: "nn.Module"
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: LstmSettings, *, seed: int) -> Self:
        encoding = Encoding.learn(examples)
        examples = examples[encoding.station_numbers(examples) >= 0]
        parts = split_in_time(examples, examples.residual.notna(), newer_share=_VALIDATION_SHARE)
        if not parts[1].any():
            raise TooFewLabels("no labels are left over to stop the training on")
        sequences = Sequences.of(examples)
        layout = _Layout(
            encoding=encoding,
            layers=settings.layers,
            units=settings.units,
            length=sequences.longest,
            knows_cold_starts=bool(_starts_cold(examples, sequences).mean() > 0.5),
        )
        from windfix_core.correctors.neural.training import Batch, repeatable, train

        x, station = layout.arrays(examples, sequences)
        labels = (examples.residual.where(part).to_numpy() for part in parts)
        older, newer = (Batch.of(x, station, sequences.fold(y, length=0, fill=np.nan)) for y in labels)
        with repeatable(seed):
            network = layout.network()
            curves = train(
                network,
                older,
                newer,
                learning_rate=settings.learning_rate,
                max_epochs=settings.max_epochs,
                patience=settings.patience,
            )
        best = int(np.argmin(curves["validation"]))
        notes = {f"{name}_loss": curve[best] for name, curve in curves.items()}
        return cls(layout, network, notes | {"loss_curves": curves})

    def predict(self, inputs: pd.DataFrame) -> Floats:
        from windfix_core.correctors.neural.training import run

        sequences = Sequences.of(inputs)
        x, station = self.layout.arrays(inputs, sequences)
        residual = run(self.network, x, station.clip(min=0))
        unfamiliar = _starts_cold(inputs, sequences) & (not self.layout.knows_cold_starts)
        residual[(station < 0) | unfamiliar] = np.nan
        return sequences.unfold(residual)

    def save(self) -> Saved:
        from safetensors.torch import save

        layout, weights = self.layout.model_dump_json().encode(), save(self.network.state_dict())
        return Saved({"layout.json": layout, "weights.safetensors": weights}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        from safetensors.torch import load

        layout = _Layout.model_validate_json(files["layout.json"])
        network = layout.network()
        network.load_state_dict(load(files["weights.safetensors"]))
        return cls(layout, network)


def _starts_cold(inputs: pd.DataFrame, sequences: Sequences) -> NDArray[np.bool_]:
    """For each sequence: is its whole warm-up masked, or its station without recent observations?"""
    steps = np.bincount(sequences.number, inputs["warmup"])
    masked = np.bincount(sequences.number, inputs["masked"])
    unobserved = inputs["observed_mean"].isna().to_numpy()[sequences.first_rows]
    return ((steps > 0) & (masked == steps)) | unobserved


CORRECTOR = LstmCorrector
