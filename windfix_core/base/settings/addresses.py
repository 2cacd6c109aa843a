"""Paths that lead to another machine, and where their files are copied to."""

import hashlib
import re
from typing import Annotated

from pydantic import AfterValidator, Field

DOWNLOADS = "downloads"
"""The project's folder for all that is fetched."""
VARIABLE = re.compile(r"\$\{(\w+)\}")
"""How a URL names a variable of the environment."""
LOGIN = re.compile(r"(?<=://)(?P<user>[^/:?]*)(?::(?P<password>[^/]*))?@")


def is_url(path: str) -> bool:
    """Return whether a path leads to a server."""
    return bool(re.match(r"[A-Za-z][\w+]+://", path))


def local_path(path: str) -> str:
    """Return where the readers find a path's files. For a URL, that is a folder of copies.

    >>> local_path("mast/*.csv"), local_path("sftp://wind@example.org/out")[:22]
    ('mast/*.csv', 'downloads/example.org_')
    >>> local_path("https://example.org?contact=ann@example.com")[:22]
    'downloads/example.org_'
    """
    if not is_url(path):
        return path
    address = LOGIN.sub("", path, count=1).partition("://")[2]
    host = re.sub(r"[^\w.-].*", "", address)
    digest = hashlib.sha256(path.encode()).hexdigest()[:8]
    return f"{DOWNLOADS}/{host.strip('.') or 'files'}_{digest}"


def _without_password(path: str) -> str:
    login = LOGIN.search(path) if is_url(path) else None
    if login and login["password"] and not VARIABLE.fullmatch(login["password"]):
        raise ValueError("must not hold a password. Name a variable of the environment: user:${NAME}@host")
    return path


def _base_url(url: str) -> str:
    if not re.fullmatch(r"https?://[^@?#\s/][^@?#\s]*", url):
        raise ValueError("must start with http:// or https://, and hold no login or query")
    return url.rstrip("/")


InputPath = Annotated[str, Field(min_length=1), AfterValidator(_without_password)]
BaseUrl = Annotated[str, AfterValidator(_base_url)]
