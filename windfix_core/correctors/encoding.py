"""Input rows as numbers for a model, in the columns and scales that it was trained on."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from windfix_core.correctors import TooFewLabels
from windfix_core.inputs.features import feature_names
from windfix_core.inputs.grid import Floats

MIN_LABELS = 24
MIN_ISSUES = 3
# Features are m/s or sines. Without a floor, one that barely moved in a young project's data (the
# month) would be blown up as soon as it does.
_MIN_SCALE = 0.5


class Encoding(BaseModel):
    stations: list[str]
    """Those with enough labels. A model gives no answer for any other."""
    features: list[str]
    mean: list[float]
    scale: list[float]

    @classmethod
    def learn(cls, examples: pd.DataFrame, features: list[str] | None = None) -> Self:
        labelled = examples[examples.residual.notna()]
        issues = labelled.groupby("station").issue_time
        enough = (issues.size() >= MIN_LABELS) & (issues.nunique() >= MIN_ISSUES)
        if not enough.any():
            raise TooFewLabels(f"no station has {MIN_LABELS} labels from {MIN_ISSUES} issues yet")
        features = feature_names(examples) if features is None else features
        values = labelled[features].astype(float).dropna(axis="columns", how="all")
        return cls(
            stations=enough.index[enough].tolist(),
            features=values.columns.tolist(),
            mean=values.mean().tolist(),
            scale=values.std(ddof=0).clip(lower=_MIN_SCALE).tolist(),
        )

    def station_numbers(self, inputs: pd.DataFrame) -> NDArray[np.intp]:
        """Each row's place in `stations`, or -1."""
        return pd.Index(self.stations).get_indexer(inputs["station"])

    def scaled(self, inputs: pd.DataFrame) -> Floats:
        """Standardised features. A missing value becomes the training mean, not a calm."""
        values = inputs.reindex(columns=self.features).to_numpy(float)
        return np.nan_to_num((values - self.mean) / self.scale)

    def labelled(self, examples: pd.DataFrame) -> pd.DataFrame:
        return examples[examples.residual.notna() & (self.station_numbers(examples) >= 0)]

    def importance(self, weights: Floats) -> dict[str, float]:
        """The ten heaviest features' shares of the weights."""
        shares = pd.Series(np.abs(weights) / (np.abs(weights).sum() or 1), self.features)
        return shares.nlargest(10).round(3).to_dict()
