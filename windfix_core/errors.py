"""The one error that is shown to users without a traceback."""


class WindfixError(Exception):
    """A fault that the user can mend. The message names the place, the cause and the mend."""
