"""Keeping secrets out of the errors that Dagster stores and shows."""

from collections.abc import Iterator
from contextlib import contextmanager

from windfix_core.base.errors import WindfixError
from windfix_core.base.secrecy import shows_a_secret, without_secrets


@contextmanager
def hiding_secrets() -> Iterator[None]:
    """Replace an error that shows a secret by one that does not."""
    try:
        yield
    except Exception as error:
        if not shows_a_secret(error):
            raise
        cause = str(error) if isinstance(error, WindfixError) else f"{type(error).__name__}: {error}"
        raise WindfixError(without_secrets(cause)).with_traceback(error.__traceback__) from None
