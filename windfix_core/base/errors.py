"""The errors that are shown to users without a traceback."""


class WindfixError(Exception):
    """A fault that the user can mend. The message names the place, the cause and the mend."""


class DamagedFile(WindfixError):
    """A file of the store turned out to be damaged when it was read. From now on it counts as lost."""
