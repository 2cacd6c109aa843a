"""What can be corrected, one file each."""

from importlib import import_module

from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import TARGETS
from windfix_core.targets.target import Target


def target_kind(name: str) -> type[Target]:
    """Return the class that describes a target."""
    return import_module(f"{__name__}.{name}").TARGET


def in_weather_model() -> list[type[Target]]:
    """Return the targets that the forecasts may have a column of, whether a project corrects them or not."""
    return [kind for kind in map(target_kind, TARGETS) if kind.is_in_weather_model]


def targets_of(settings: Settings) -> list[Target]:
    """Return the targets that a project corrects."""
    return [target_kind(name)(settings) for name in settings.targets]
