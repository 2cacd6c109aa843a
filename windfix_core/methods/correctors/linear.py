"""Ridge regression for each station, pulled towards a fit that all stations share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.settings.correctors import LinearSettings
from windfix_core.methods.learning.corrector import Saved
from windfix_core.methods.learning.encoding import Encoding, precision, recency
from windfix_core.methods.learning.ridge import Ridge

# With fewer, what they have in common cannot be told from what is peculiar to each.
_MIN_LENDERS = 2


@dataclass
class LinearCorrector:
    """Model output statistics (Glahn and Lowry 1972), fitted as a ridge regression."""

    version: ClassVar[int] = 3
    ridge: Ridge
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, examples: pd.DataFrame, settings: LinearSettings, *, seed: int) -> Self:
        encoding = Encoding.learn(examples)
        rows = encoding.labelled(examples)
        ridge = fit_residuals(encoding, rows, penalty=settings.penalty)
        loss = float(np.mean((ridge.predict(rows)[:, 0] - rows.residual) ** 2))
        return cls(ridge, {"training_loss": loss, "feature_importance": ridge.importance()})

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """Return each row's residual. A new station borrows from the others, from its first residual on."""
        answers = self.ridge.knows(inputs)
        if len(self.ridge.encoding.stations) >= _MIN_LENDERS and "running_bias" in inputs:
            answers |= inputs["running_bias"].notna().to_numpy()
        return np.where(answers, self.ridge.predict(inputs)[:, 0], np.nan)

    def save(self) -> Saved:
        return Saved({"linear.json": self.ridge.model_dump_json().encode()}, self.notes)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(Ridge.model_validate_json(files["linear.json"]))


def fit_residuals(encoding: Encoding, rows: pd.DataFrame, *, penalty: float) -> Ridge:
    """Return a ridge regression of the residuals, in which recent and precise labels weigh more."""
    weights = recency(rows) * precision(rows)
    return Ridge.fit(encoding, rows, rows[["residual"]].to_numpy(), weights=weights, penalty=penalty)


CORRECTOR = LinearCorrector
