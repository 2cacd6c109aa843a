"""The members, one file each. Each imports its heavy library only when it is used."""

from importlib import import_module

from windfix_core.methods.learning.corrector import Corrector


def corrector_named(name: str) -> type[Corrector]:
    """Return the class of a member."""
    return import_module(f"{__name__}.{name}").CORRECTOR
