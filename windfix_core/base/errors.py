"""The errors that are shown to users without a traceback."""

from windfix_core.base.secrecy import without_secrets


class WindfixError(Exception):
    """A fault that the user can fix. The message names the place, the cause and the fix."""

    def __str__(self) -> str:
        return without_secrets(super().__str__())


class DamagedFile(WindfixError):
    """A file of the store turned out to be damaged when it was read. From now on it counts as lost."""
