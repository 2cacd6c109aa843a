"""Where the services are, and whether they answer. Their addresses hold passwords, so none is ever shown."""

import importlib.util
import os
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import install_advice
from windfix_core.base.secrecy import remember_secrets_in

POSTGRES = "WINDFIX_POSTGRES_URL"
REDIS = "WINDFIX_REDIS_URL"
TIMEOUT_SECONDS = 10
_NAMES = {POSTGRES: "PostgreSQL", REDIS: "Redis"}
_EXAMPLES = {POSTGRES: "postgresql+psycopg2://USER:PASSWORD@HOST/DATABASE", REDIS: "redis://:PASSWORD@HOST/0"}


def require_extra() -> None:
    """Raise an error unless the cluster's packages are installed."""
    if not all(map(importlib.util.find_spec, ("dagster_celery", "dagster_postgres", "redis"))):
        raise WindfixError(f"cluster.enabled needs an extra. {install_advice('cluster')}")


def address(variable: str) -> str:
    """Return a service's URL from the environment."""
    url = os.environ.get(variable, "")
    remember_secrets_in(url)
    example = _EXAMPLES[variable]
    if not url.startswith((example.partition("//")[0], "rediss:" if variable == REDIS else example)):
        raise WindfixError(f"cluster.enabled needs the environment variable {variable}, like {example}")
    return url


def require_services() -> None:
    """Raise an error unless PostgreSQL and Redis both answer."""
    require_extra()
    import redis
    import sqlalchemy

    with reaching(POSTGRES):
        options = {"poolclass": sqlalchemy.NullPool, "connect_args": {"connect_timeout": TIMEOUT_SECONDS}}
        sqlalchemy.create_engine(address(POSTGRES), **options).connect().close()
    with (
        reaching(REDIS),
        redis.from_url(address(REDIS), socket_timeout=TIMEOUT_SECONDS, retry=None) as client,
    ):
        client.ping()


@contextmanager
def reaching(variable: str) -> Iterator[None]:
    """Turn any error in using a service into a message that holds no password."""
    try:
        yield
    except WindfixError:
        raise
    except Exception as error:
        # The library's own words may quote a part of the address, so they are only sorted into kinds.
        words = str(error).lower()
        causes = {"password": "it refuses the password", "auth": "it refuses the password"}
        causes |= {"does not exist": "it has no such database or user", "time": "it does not answer in time"}
        cause = next((cause for word, cause in causes.items() if word in words), "it cannot be reached")
        raise WindfixError(
            f"{_NAMES[variable]}{_place(variable)} cannot be used: {cause}.\nStart it, or fix {variable}."
        ) from None


def _place(variable: str) -> str:
    try:
        url = urlsplit(address(variable))
        is_plain = "@" not in url.path + url.query + url.fragment
        return f" at {url.hostname}{f':{url.port}' if url.port else ''}" if is_plain else ""
    except ValueError:
        return ""
