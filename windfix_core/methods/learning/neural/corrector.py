"""Fitting, predicting and saving for any network. A subclass says how rows become its input."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.correctors import TrainingLoopSettings
from windfix_core.methods.features.inputs import feature_names, is_history
from windfix_core.methods.features.jumps import with_jumps
from windfix_core.methods.features.sequences import Sequences, split_in_time
from windfix_core.methods.learning.corrector import Saved, TooFewLabels
from windfix_core.methods.learning.encoding import Encoding, recency
from windfix_core.methods.learning.flat import leads_in

if TYPE_CHECKING:
    from torch import nn

_VALIDATION_SHARE = 0.15


class Layout(BaseModel):
    encoding: Encoding
    settings: dict[str, Any]
    leads: list[int]
    length: int = 0
    """Sequences are padded to this in training and use alike, as a backward pass reads the padding."""
    knows_cold_starts: bool = False
    """Whether most training sequences lacked a warm-up or recent observations."""


class NeuralCorrector(ABC):
    version: ClassVar[int] = 4
    batch_size: ClassVar[int] = 16
    network: "nn.Module"

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.encoding = layout.encoding
        self.settings = layout.settings
        self.notes: dict[str, Any] = {}

    @abstractmethod
    def build(self) -> "nn.Module":
        """Return an untrained network, which maps `arrays` and station numbers to the shape of `targets`."""

    @classmethod
    def features(cls, examples: pd.DataFrame, settings: Any) -> list[str]:
        """Return the names of the features that the network takes."""
        return feature_names(examples)

    def reads(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        """Return which rows the network reads."""
        return np.ones(len(rows), bool)

    def place(self, rows: pd.DataFrame) -> Sequences:
        """Return each row's sequence and step."""
        return Sequences.of(rows)

    def arrays(self, rows: pd.DataFrame) -> Floats:
        """Return the network's input for these rows."""
        padding = self.encoding.scaled(pd.DataFrame({"station": [""], "speed": np.nan, "masked": 1.0}))[0]
        return self.place(rows).fold(self.encoding.scaled(rows), length=self.layout.length, fill=padding)

    def targets(self, residuals: Floats) -> Floats:
        """Turn residuals by (sequence, step) into what the network puts out."""
        return residuals

    def residuals(self, outputs: Floats, rows: pd.DataFrame) -> Floats:
        """Turn what the network puts out into residuals by (sequence, step)."""
        return outputs

    def feature_noise(self) -> Floats:
        """Return each feature's noise in training.

        The history is one value for each issue, so it is easily learned.
        """
        return np.array(
            [is_history(name) or name.startswith("month_") for name in self.encoding.features], float
        )

    def sizes(self) -> dict[str, int]:
        shared = {name: self.settings[name] for name in ("layers", "units")}
        return {"features": len(self.encoding.features), "stations": len(self.encoding.stations), **shared}

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: TrainingLoopSettings, *, seed: int) -> Self:
        encoding = Encoding.learn(examples, cls.features(examples, settings))
        examples = _where(examples, encoding.station_numbers(examples) >= 0)
        model = cls(Layout(encoding=encoding, settings=settings.model_dump(), leads=leads_in(examples)))
        rows = _where(examples, model.reads(examples))
        older, newer = split_in_time(rows, rows.residual.notna(), newer_share=_VALIDATION_SHARE)
        if not newer.any():
            raise TooFewLabels("no labels are left over to stop the training on")
        model.layout.length = model.place(rows).longest
        model.layout.knows_cold_starts = bool(_starts_cold(rows).mean() > 0.5)
        from windfix_core.methods.learning.neural.training import Batch, Trainer, seeded

        copies = [rows]
        if settings.jump_augmentation:
            copies.append(with_jumps(rows, size=settings.jump_augmentation, seed=seed))
        arrays = [model.arrays(each) for each in copies]
        places = model.place(rows)
        station = model._stations(rows)
        chance = recency(rows)[Sequences.of(rows).first_rows]

        def batch(counted: pd.Series, count: int) -> Batch:
            labels = (each.residual.where(counted).to_numpy() for each in copies[:count])
            y = np.concatenate([model.targets(places.fold(each, length=0, fill=np.nan)) for each in labels])
            x = np.concatenate(arrays) if count > 1 else arrays[0]
            return Batch.of(x, np.tile(station, count), y, np.tile(chance, count), settings.device)

        model.network = seeded(model.build, seed).to(settings.device)
        trainer = Trainer(
            model.network, settings, feature_noise=model.feature_noise(), batch_size=cls.batch_size, seed=seed
        )
        curves = trainer.train(batch(older, len(copies)), batch(newer, 1))
        best = int(np.argmin(curves["validation"]))
        trainer.catch_up(batch(older | newer, len(copies)), epochs=math.ceil(settings.catch_up * (best + 1)))
        model.network.cpu()
        model.notes = {f"{name}_loss": curve[best] for name, curve in curves.items()}
        model.notes["loss_curves"] = curves
        return model

    def predict(self, inputs: pd.DataFrame) -> Floats:
        from windfix_core.methods.learning.neural.training import run

        residual = np.full(len(inputs), np.nan)
        used = self.reads(inputs)
        if used.any():
            rows = inputs[used]
            station = self._stations(rows)
            folded = self.residuals(run(self.network, self.arrays(rows), station.clip(min=0)), rows)
            folded[(station < 0) | (_starts_cold(rows) & (not self.layout.knows_cold_starts))] = np.nan
            residual[used] = self.place(rows).unfold(folded)
        return residual

    def save(self) -> Saved:
        from safetensors.torch import save

        layout = self.layout.model_dump_json().encode()
        weights = save(self.network.state_dict())
        return Saved({"layout.json": layout, "weights.safetensors": weights}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        from safetensors.torch import load

        from windfix_core.methods.learning.neural.training import seeded

        model = cls(Layout.model_validate_json(files["layout.json"]))
        model.network = seeded(model.build, 0)
        model.network.load_state_dict(load(files["weights.safetensors"]))
        return model

    def _stations(self, rows: pd.DataFrame) -> NDArray[np.intp]:
        return self.encoding.station_numbers(rows)[Sequences.of(rows).first_rows]


def _where(rows: pd.DataFrame, chosen: NDArray[np.bool_]) -> pd.DataFrame:
    """Return the chosen rows. It makes no copy if all are chosen, as is usual."""
    return rows if chosen.all() else rows[chosen]


def _starts_cold(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Return which sequences have their whole warm-up masked, or no recent observation."""
    sequences = Sequences.of(rows)
    steps = np.bincount(sequences.number, rows["warmup"])
    masked = np.bincount(sequences.number, rows["masked"])
    unobserved = rows["observed_mean"].isna().to_numpy()[sequences.first_rows]
    return ((steps > 0) & (masked == steps)) | unobserved
