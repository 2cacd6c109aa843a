"""A class with the `Corrector` protocol as a member. Nothing that it returns is taken on trust."""

import copy
import json
import pickletools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.methods.features.inputs import LABELS
from windfix_core.methods.learning.corrector import Saved
from windfix_core.methods.learning.encoding import Encoding
from windfix_core.methods.own.adapter import Adapter, trial_examples

_FILE_NAME = re.compile(r"\w[\w.-]*")


@dataclass
class _Checked:
    corrector: Any

    def predict(self, inputs: pd.DataFrame) -> Floats:
        residuals = np.ravel(self.corrector.predict(inputs.drop(columns=LABELS, errors="ignore")))
        if len(residuals) != len(inputs):
            raise ValueError(f"predict returned {len(residuals)} values for {len(inputs)} rows")
        return residuals.astype(float)

    def save(self) -> Saved:
        saved = self.corrector.save()
        saved = saved if isinstance(saved, Saved) else Saved(dict(saved))
        if not saved.files:
            raise ValueError("save must return at least one file")
        for name, content in saved.files.items():
            if not (_FILE_NAME.fullmatch(name) and isinstance(content, bytes)):
                raise ValueError(f'save must return bytes under plain file names, and "{name}" is not so')
            if _is_pickle(content):
                raise ValueError(f'"{name}" is a pickle, with which the store could run code')
        # The notes lie beside windfix's own, so they get names that none of those has.
        notes = {f"own_{name}": note for name, note in json.loads(json.dumps(saved.notes)).items()}
        return Saved(saved.files, notes)


class ProtocolAdapter(Adapter):
    """Its `fit` gets the section's `params` as its settings."""

    def fit(self, examples: pd.DataFrame, *, seed: int) -> _Checked:
        Encoding.learn(examples, [])  # With too few labels it is not asked, like any other member.
        model: Any = self.model if isinstance(self.model, type) else copy.deepcopy(self.model)
        params = copy.deepcopy(self.settings.params)
        corrector = model.fit(examples.copy(deep=False), params, seed=seed)
        if corrector is None:
            raise TypeError("fit must return the trained model")
        return _Checked(corrector)

    def load(self, files: Mapping[str, bytes]) -> _Checked:
        return _Checked(self.model.load(files))

    def check(self) -> None:
        try:
            trial = self.fit(trial_examples(), seed=0)
        except Exception:  # It may need real features. If it fails on those too, a check says so.
            return
        with self.explaining("cannot be stored"):
            self.load(trial.save().files)


def _is_pickle(content: bytes) -> bool:
    """Return whether some bytes start with a whole pickle. They are only parsed, never run.

    >>> import pickle
    >>> _is_pickle(pickle.dumps([1.5])), _is_pickle(b"[1.5]")
    (True, False)
    """
    try:
        return content.startswith(b"\x80") and bool(list(pickletools.genops(content)))
    except ValueError:
        return False
