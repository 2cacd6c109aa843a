"""windfix from Python: `import windfix_core as wf`. docs/reference/python.md is the manual.

The names here are public. Nothing in this package imports Dagster.
"""

import importlib
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from windfix_core.api import (
        Backtest,
        Comparison,
        Corrector,
        Project,
        Saved,
        WindfixError,
        backtest,
        compare,
        read,
    )
else:

    def __getattr__(name: str) -> object:
        """Import the API when it is first used, as pandas alone takes half a second."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("windfix_core.api"), name)

    def __dir__() -> list[str]:
        return __all__
