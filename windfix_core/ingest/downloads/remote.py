"""The files that a URL stands for, through fsspec: on S3, SFTP, FTP, HTTP or whatever else it knows."""

import errno
import os
import re
import shutil
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from email.utils import parsedate_to_datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from urllib.parse import quote

import fsspec

from windfix_core.base.messages import Text, install_advice
from windfix_core.base.settings.addresses import LOGIN, VARIABLE
from windfix_core.engine.store.files import S3_OPTIONS
from windfix_core.ingest.downloads.errors import Refused, ServiceError
from windfix_core.ingest.readers.paths import is_data_file

# A link may lead back to its own folder.
_MOST_DEPTH = 12
_BLOCK = 2**20
_TIMES_OF_CHANGE = ("mtime", "modify", "LastModified", "Last-Modified", "updated")
_LOGIN_ERRORS = ("PermissionError", "AuthenticationException", "NoCredentialsError")


class RemoteFile(NamedTuple):
    changed: str
    """A text that sorts as the time of its last change does."""
    path: str
    size: int | None
    version: str
    """It changes when the file does. It is empty if the server gives no sign of that."""


class Remote:
    """One connection. Its errors are `ServiceError`s, as a library's message may quote a password."""

    def __init__(self, url: str, timeout: timedelta, *, known_hosts: Path) -> None:
        self._url = url
        self._protocol = url.partition("://")[0].lower()
        self._seconds = timeout.total_seconds()
        self._known_hosts = known_hosts
        self._fs: Any = None
        self._path = ""
        self._query = ""
        self.is_web = self._protocol in ("http", "https")

    def files(self) -> list[RemoteFile]:
        """Return the files of the URL's file, folder or glob, oldest first."""
        with self._connected():
            found = self._matches()
            # A web page lists only names, and a link has its own size.
            needs_details = [each for each in found if self.is_web or each["type"] != "file"]
            for each in needs_details:
                each |= self._details(each["name"])
        return sorted(_described(each) for each in found if each["type"] == "file")

    def read(self, path: str, copy: BinaryIO) -> None:
        """Write a file's content to a local file."""
        with self._connected():
            if self.is_web or self._protocol == "ftp":  # Their `open` would ask for each block anew.
                self._fs.get_file(path + self._query, copy)
                return
            with self._fs.open(path, "rb") as file:
                if hasattr(file, "prefetch"):  # Without it, SFTP waits for each small packet.
                    file.prefetch()
                shutil.copyfileobj(file, copy, _BLOCK)

    def close(self) -> None:
        """End the connection. The next call makes a new one."""
        for name in ("ftp", "client"):
            with suppress(Exception):
                vars(self._fs)[name].close()
        self._fs = None

    def _matches(self) -> list[dict[str, Any]]:
        path = self._path
        magic = re.search(r"[*?]|(?<!://)\[", path)
        if not magic:
            is_folder = path.endswith("/") if self.is_web else self._fs.info(path)["type"] == "directory"
            if not is_folder:
                return [{"name": path, "type": "unknown"}]
        root = path[: magic.start()].rpartition("/")[0] if magic else path.rstrip("/")
        return list(self._walk(root, path[len(root) + 1 :].rstrip("/").split("/") if magic else [], 0))

    def _walk(self, folder: str, pattern: list[str], depth: int) -> Iterator[dict[str, Any]]:
        """Yield the files under a folder that fit the rest of a glob. A folder that fits gives all."""
        for entry in self._fs.ls(f"{folder}/", detail=True):
            name = entry["name"].removeprefix(f"{folder}/").strip("/")
            is_page_link = self.is_web and re.search(r"[?#]|^\w+:", name)
            if not name or "/" in name or name.startswith((".", "~")) or is_page_link:
                continue
            is_folder = entry["type"] == "directory"
            rest = _rest_of(pattern, name, is_folder=is_folder)
            if is_folder and rest is not None and depth < _MOST_DEPTH:
                yield from self._walk(f"{folder}/{name}", rest, depth + 1)
            elif not is_folder and rest == [] and is_data_file(name):
                yield dict(entry)

    def _details(self, path: str) -> dict[str, Any]:
        try:
            return self._fs.info(path + self._query) | {"name": path}
        except FileNotFoundError as error:
            # For HTTP, fsspec calls every failure a missing file.
            raise error.__cause__ or error from None

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            if self._fs is None:
                self._connect()
            yield
        except ServiceError:
            self.close()
            raise
        except Exception as error:  # Each protocol's library has errors of its own.
            self.close()
            raise _explained(error) from None

    def _connect(self) -> None:
        login = LOGIN.search(self._url)
        address = _expanded(LOGIN.sub("", self._url, count=1), lambda text: quote(text, safe=""))
        if self.is_web:
            address, mark, query = address.partition("?")
            self._query = mark + query
        options = self._options()
        if login:
            user = _expanded(login["user"], str)
            password = _expanded(login["password"], str) if login["password"] else None
            options |= self._login(user, password)
        self._fs, self._path = fsspec.core.url_to_fs(address, skip_instance_cache=True, **options)
        if self._protocol in ("sftp", "ssh"):
            self._fs.ftp.get_channel().settimeout(self._seconds)

    def _options(self) -> dict[str, Any]:
        if self.is_web:
            import aiohttp

            timeout = aiohttp.ClientTimeout(sock_connect=self._seconds, sock_read=self._seconds)
            # A compressed reply would not have the size that was listed.
            session = {"timeout": timeout, "trust_env": True, "headers": {"Accept-Encoding": "identity"}}
            return {"client_kwargs": session, "simple_links": False}
        if self._protocol in ("sftp", "ssh"):
            from windfix_core.ingest.downloads.host_keys import SameKeyAsBefore

            return {"timeout": self._seconds, "host_key_policy": SameKeyAsBefore(self._known_hosts)}
        if self._protocol == "ftp":
            return {"timeout": self._seconds, "use_listings_cache": False}
        return dict(S3_OPTIONS) if self._protocol == "s3" else {}

    def _login(self, user: str, password: str | None) -> dict[str, Any]:
        if self.is_web:
            token = b64encode(f"{user}:{password or ''}".encode()).decode()
            return {"headers": {"Authorization": f"Basic {token}"}}
        if self._protocol == "s3":
            return {"key": user, "secret": password}
        return {"username": user, **({"password": password} if password else {})}


def _rest_of(pattern: list[str], name: str, *, is_folder: bool) -> list[str] | None:
    """Return what is left of a glob's parts below a name, or None if the name does not fit.

    >>> _rest_of(["2024*", "*.csv"], "202403", is_folder=True)
    ['*.csv']
    """
    if not pattern:
        return []
    if pattern[0] == "**":
        return pattern if is_folder else _rest_of(pattern[1:], name, is_folder=False)
    return pattern[1:] if fnmatchcase(name, pattern[0]) else None


def _expanded(text: str, escape: Callable[[str], str]) -> str:
    """Return a text with the values of the environment's variables in place of their names."""
    for name in VARIABLE.findall(text):
        if not os.environ.get(name):
            raise Refused(Text("the variable {name} is not set", name=name))
    return VARIABLE.sub(lambda found: escape(os.environ[found[1]]), text)


def _described(entry: dict[str, Any]) -> RemoteFile:
    changed = next((str(entry[name]) for name in _TIMES_OF_CHANGE if entry.get(name)), "")
    if entry.get("Last-Modified"):
        with suppress(ValueError):
            changed = str(parsedate_to_datetime(changed))
    signs = changed + entry.get("ETag", "")
    return RemoteFile(
        changed, entry["name"], entry.get("size"), f"{entry.get('size')} {signs}" if signs else ""
    )


def _explained(error: Exception) -> ServiceError:
    kinds = [kind.__name__ for kind in type(error).__mro__]
    status = getattr(error, "status", None)
    ftp_code = str(error)[:3] if "error_perm" in kinds else None
    if isinstance(error, ImportError):
        return Refused(Text("it needs an extra. {advice}", advice=install_advice("servers")))
    if set(kinds).intersection(_LOGIN_ERRORS) or status in (401, 403) or ftp_code == "530":
        return Refused(Text("it refuses the credentials"))
    if isinstance(error, FileNotFoundError) or status == 404 or ftp_code == "550":
        return ServiceError(Text("it has no such file or folder"))
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return Refused(Text("the disk is full"))
    if isinstance(error, OSError):
        return ServiceError(Text("it cannot be reached"))
    return ServiceError(Text("the request fails ({reason})", reason=status or kinds[0]))
