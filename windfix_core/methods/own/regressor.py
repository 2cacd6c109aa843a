"""A scikit-learn regressor as a member. It is stored with skops, which runs no code from the file."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from zipfile import ZIP_DEFLATED

import numpy as np
import pandas as pd
import skops.io
from sklearn.base import clone

from windfix_core.base.arrays import Floats
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.methods.learning.corrector import Saved
from windfix_core.methods.learning.encoding import Encoding, precision, recency
from windfix_core.methods.own.adapter import Adapter, trial_examples

# With more, a column for each station would take too much memory. Their recent errors still tell them apart.
_MOST_STATION_COLUMNS = 50
_ENCODING_FILE = "encoding.json"
_MODEL_FILE = "regressor.skops"


@dataclass
class FittedRegressor:
    encoding: Encoding
    regressor: Any

    def predict(self, inputs: pd.DataFrame) -> Floats:
        """Return each row's residual, or NaN at a station that it has not learned."""
        residuals = np.ravel(self.regressor.predict(_design(self.encoding, inputs)))
        return np.where(self.encoding.station_numbers(inputs) >= 0, residuals, np.nan)

    def save(self) -> Saved:
        """Return the files of the encoding and the regressor."""
        regressor = skops.io.dumps(self.regressor, compression=ZIP_DEFLATED, compresslevel=1)
        return Saved({_ENCODING_FILE: self.encoding.model_dump_json().encode(), _MODEL_FILE: regressor})


class RegressorAdapter(Adapter):
    """The regressor gets one row for each lead: the scaled features, and a column for each station."""

    def fit(self, examples: pd.DataFrame, *, seed: int) -> FittedRegressor:
        encoding = Encoding.learn(examples)
        rows = encoding.labelled(examples)
        regressor = self._untrained(seed)
        options = {}
        if "sample_weight" in inspect.signature(regressor.fit).parameters:
            weights = recency(rows) * precision(rows)
            options["sample_weight"] = weights / weights.mean()
        regressor.fit(_design(encoding, rows), rows["residual"].to_numpy(), **options)
        return FittedRegressor(encoding, regressor)

    def load(self, files: Mapping[str, bytes]) -> FittedRegressor:
        content = files[_MODEL_FILE]
        foreign = set(skops.io.get_untrusted_types(data=content)) - self._trusted_types
        if foreign:
            raise WindfixError(
                f'The stored model has parts that "{self.settings.uses}" has not: {listed(foreign)}.'
            )
        regressor = skops.io.loads(content, trusted=sorted(self._trusted_types))
        return FittedRegressor(Encoding.model_validate_json(files[_ENCODING_FILE]), regressor)

    def check(self) -> None:
        with self.explaining("cannot be made with these params"):
            trial = self._trial
        with self.explaining("cannot be stored without pickle"):
            skops.io.loads(skops.io.dumps(trial), trusted=sorted(self._trusted_types))

    def _untrained(self, seed: int) -> Any:
        params = self.settings.params
        is_class = isinstance(self.model, type)
        regressor = clone(self.model(**params)) if is_class else clone(self.model).set_params(**params)
        unseeded = [
            name
            for name, value in regressor.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        return regressor.set_params(**dict.fromkeys(unseeded, seed))

    @cached_property
    def _trial(self) -> Any:
        """The regressor, trained on made-up examples if it can be. It may need real ones."""
        untrained = self._untrained(seed=0)
        try:
            with warnings.catch_warnings(action="ignore"):
                return self.fit(trial_examples(), seed=0).regressor
        except Exception as error:
            if type(error).__name__ == "InvalidParameterError":  # Its class is not public.
                raise
            return untrained

    @cached_property
    def _trusted_types(self) -> set[str]:
        """The classes and functions that a stored file may name. They come from the settings' own model."""
        return set(skops.io.get_untrusted_types(data=skops.io.dumps(self._trial)))


def _design(encoding: Encoding, rows: pd.DataFrame) -> Floats:
    features = encoding.scaled(rows)
    count = len(encoding.stations)
    if not 1 < count <= _MOST_STATION_COLUMNS:
        return features
    is_station = encoding.station_numbers(rows)[:, None] == np.arange(count)
    return np.column_stack([features, is_station.astype(np.float32)])
