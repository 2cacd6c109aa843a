"""The ways in which a service or a server fails. No cause holds a key, a password or a query."""

from windfix_core.base.messages import Text


class ServiceError(Exception):
    """A failure that may pass, so the request is tried again."""

    def __init__(self, cause: Text) -> None:
        super().__init__(cause)
        self.cause = cause


class BadReply(ServiceError):
    """A reply came, and it is not what was asked for."""


class Refused(ServiceError):
    """A failure that further requests would only repeat, such as a wrong key or a used-up quota."""
