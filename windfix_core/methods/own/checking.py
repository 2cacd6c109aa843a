"""Trying the user's own code before any work is done with it."""

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.code import Code
from windfix_core.base.settings.correctors import OwnSettings
from windfix_core.base.settings.model import Settings
from windfix_core.methods.own.features import check_function
from windfix_core.methods.own.member import OwnMember


def code_in_use(settings: Settings) -> list[Code]:
    """Return the user's functions, and the code of their enabled correctors."""
    return [*settings.features, *(member.uses for member in members_in_use(settings).values())]


def members_in_use(settings: Settings) -> dict[str, OwnSettings]:
    """Return the user's own correctors that are enabled."""
    correctors = settings.correctors
    return {name: member for name, member in correctors.own.items() if name in correctors.enabled}


def check_own_code(settings: Settings) -> None:
    """Raise an error if an enabled model or a function of the user's cannot be used."""
    place = "features"
    try:
        for function in settings.features:
            check_function(function)
        for name, member in members_in_use(settings).items():
            place = f"correctors.{name}"
            OwnMember(member).check()
    except WindfixError as error:
        raise WindfixError(f"{place}: {error}") from error
