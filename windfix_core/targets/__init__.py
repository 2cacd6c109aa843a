"""What can be corrected, one file each."""

from importlib import import_module

from windfix_core.base.settings.model import Settings
from windfix_core.targets.target import Target


def target_kind(name: str) -> type[Target]:
    """Return the class that describes a target."""
    return import_module(f"{__name__}.{name}").TARGET


def targets_of(settings: Settings) -> list[Target]:
    """Return the targets that a project corrects."""
    return [target_kind(name)(settings) for name in settings.targets]
