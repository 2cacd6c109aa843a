"""What every model that corrects a forecast must offer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

import pandas as pd

from windfix_core.base.arrays import Floats


class TooFewLabels(Exception):
    """There is not yet enough to learn from. This is a young project's normal state, not a failure."""


@dataclass(frozen=True)
class Saved:
    """A trained model as it is stored."""

    files: dict[str, bytes]
    notes: dict[str, Any] = field(default_factory=dict)
    """What operators should know about the training."""


class Corrector(Protocol):
    """A model of the residual, which is the observed value minus the raw forecast."""

    version: ClassVar[int]
    """Raise it when the same data and settings would give other results."""

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: Any, *, seed: int) -> Self:
        """Learn from input rows with a `residual`, which is NaN where it is not known."""

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """Return a residual for each input row; NaN where the model has no answer."""

    def save(self) -> Saved:
        """Return the files from which `load` makes the same model."""

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        """Return the model that `save` has stored."""


class Fitted(Protocol):
    """What the chain does with a trained corrector."""

    def predict(self, inputs: pd.DataFrame) -> Floats: ...

    def save(self) -> Saved: ...


class CorrectorKind(Protocol):
    """What the chain does with a corrector's class. An adapter of the user's own model can stand in."""

    @property
    def version(self) -> int | str: ...

    def fit(self, examples: pd.DataFrame, settings: Any, *, seed: int) -> Fitted: ...

    def load(self, files: Mapping[str, bytes]) -> Fitted: ...
