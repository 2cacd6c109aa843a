"""A member that the settings name with `uses`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.correctors import OwnSettings
from windfix_core.methods.learning.corrector import Fitted
from windfix_core.methods.own.adapter import Adapter
from windfix_core.methods.own.protocol import ProtocolAdapter


class OwnMember:
    """It stands in for a corrector's class, and imports the user's code only when that is used."""

    def __init__(self, settings: OwnSettings) -> None:
        self._settings = settings

    @property
    def version(self) -> str:
        """The digest of the user's code, so that a change of it makes its work stale."""
        return self._settings.uses.digest

    def fit(self, examples: pd.DataFrame, settings: Any, *, seed: int) -> Fitted:
        """Return the user's model, trained on the examples."""
        return self._adapter.fit(examples, seed=seed)

    def load(self, files: Mapping[str, bytes]) -> Fitted:
        """Return the stored model. The files hold only its state: its code is what the settings name."""
        return self._adapter.load(files)

    def check(self) -> None:
        """Raise an error if the model cannot be imported, made or stored."""
        self._adapter.check()

    @cached_property
    def _adapter(self) -> Adapter:
        model = self._settings.uses.load()
        kind = model if isinstance(model, type) else type(model)
        # The libraries are slow to import, and one of them has been by now if the model is from it.
        if any(base.__module__ == "torch.nn.modules.module" for base in kind.__mro__):
            from windfix_core.methods.own.network import NetworkAdapter

            return NetworkAdapter(model, self._settings)
        if _has_methods(model, "fit", "predict", "get_params"):
            from windfix_core.methods.own.regressor import RegressorAdapter

            return RegressorAdapter(model, self._settings)
        if _has_methods(model, "fit", "predict", "save", "load"):
            return ProtocolAdapter(model, self._settings)
        raise WindfixError(
            f'"{self._settings.uses}" is no scikit-learn regressor, no PyTorch module, '
            "and no class with the methods fit, predict, save and load."
        )


def _has_methods(model: Any, *names: str) -> bool:
    return all(hasattr(model, name) for name in names)
