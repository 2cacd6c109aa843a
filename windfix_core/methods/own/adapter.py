"""What the adapters share: one interface, and made-up examples to try a model on."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.correctors import OwnSettings
from windfix_core.methods.learning.corrector import Fitted

TRIAL_FEATURES = 60
_TRIAL_ISSUES = 12
_TRIAL_LEADS = 24


class Adapter(ABC):
    """It trains and loads one kind of the user's models. `model` is a class, or an untrained object."""

    def __init__(self, model: Any, settings: OwnSettings) -> None:
        self.model = model
        self.settings = settings

    @abstractmethod
    def fit(self, examples: pd.DataFrame, *, seed: int) -> Fitted:
        """Return the model, trained on the examples."""

    @abstractmethod
    def load(self, files: Mapping[str, bytes]) -> Fitted:
        """Return a stored model."""

    @abstractmethod
    def check(self) -> None:
        """Raise an error if the model cannot be made or stored."""

    @contextmanager
    def explaining(self, what: str) -> Iterator[None]:
        """Turn any error into one that names the model, and says `what` cannot be done with it."""
        try:
            yield
        except WindfixError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise WindfixError(f'"{self.settings.uses}" {what} ({type(error).__name__}: {cause}).') from error


def trial_examples() -> pd.DataFrame:
    """Return a few made-up examples, with about as many features as real ones have."""
    random = np.random.default_rng(0)
    issues = pd.date_range("2001-01-01", periods=_TRIAL_ISSUES, freq="D", tz="UTC").repeat(_TRIAL_LEADS)
    leads = pd.to_timedelta(np.tile(np.arange(_TRIAL_LEADS), _TRIAL_ISSUES), unit="h")
    speed = random.uniform(2, 12, len(issues))
    residual = 0.2 * speed + random.uniform(0, 1, len(issues))
    columns = {
        "station": "trial",
        "issue_time": issues,
        "valid_time": issues + leads,
        "raw_speed": speed,
        "speed": speed,
        "observed": speed + residual,
        "residual": residual,
    }
    features = {f"feature_{number}": random.normal(size=len(issues)) for number in range(TRIAL_FEATURES)}
    return pd.DataFrame(columns | features)
