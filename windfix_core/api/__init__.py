"""The public Python API. `windfix_core` offers these names."""

from windfix_core.api.backtesting import Backtest, backtest
from windfix_core.api.comparing import Comparison, compare
from windfix_core.api.reading import read
from windfix_core.api.results import Project
from windfix_core.base.errors import WindfixError
from windfix_core.methods.learning.corrector import Corrector, Saved

__all__ = [
    "Backtest",
    "Comparison",
    "Corrector",
    "Project",
    "Saved",
    "WindfixError",
    "backtest",
    "compare",
    "read",
]
