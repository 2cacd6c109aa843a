"""A server of the user's own. Its new and changed files are copied into the project."""

import io
import re
import time
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from windfix_core.base.messages import Text, counted
from windfix_core.base.secrecy import without_secrets
from windfix_core.base.settings.addresses import local_path
from windfix_core.base.settings.downloads import Downloads
from windfix_core.engine.store.files import draft_in
from windfix_core.ingest.downloads.client import MEGABYTE, Client, is_web_page, retrying, too_large
from windfix_core.ingest.downloads.errors import BadReply, ServiceError
from windfix_core.ingest.downloads.remote import Remote, RemoteFile
from windfix_core.ingest.downloads.source import Reply, Request, Source
from windfix_core.ingest.readers.opening import head_of

SETTLING_SECONDS = 3.0
"""A new file must stay the same for this long."""
_LISTING = "the list of files"
_LIMIT = "downloads.max_file_mb"
_UNSAFE_IN_A_NAME = re.compile(r'[\\:*?"<>|\x00-\x1f]|^\.')


class Server(Source):
    def __init__(self, url: str, downloads: Downloads, base: Path) -> None:
        super().__init__(base / local_path(url), downloads)
        self.service = self.folder.name
        self.title = without_secrets(url)
        self._remote = Remote(url, downloads.timeout, known_hosts=self.folder / ".known_hosts")
        self._files: dict[str, RemoteFile] = {}

    def lacking(self, now: datetime) -> Iterator[Request]:
        yield Request(_LISTING, is_live=True)
        for name, file in self._files.items():
            if self._is_new(name, file):
                yield Request(name, version=file.version)

    def get(self, request: Request, client: Client, now: datetime) -> Reply:
        if request.name == _LISTING:
            self._list_settled_files()
            return Reply(None, is_final=False)
        return retrying(partial(self._copy, self._files[request.name]))

    def probe(self, client: Client, now: datetime) -> str:
        files = self._remote.files()
        newest = f", the last of them {files[-1].path.rpartition('/')[2]}" if files else ""
        return f"it lists {counted(len(files), 'file')}{newest}"

    def close(self) -> None:
        self._remote.close()

    def _is_new(self, name: str, file: RemoteFile) -> bool:
        entry = self.ledger.entries.get(name)
        return not (entry and entry.is_final and entry.version == file.version)

    def _list_settled_files(self) -> None:
        """Find the server's files, without those that are still being uploaded."""
        files = retrying(self._remote.files)
        if any(self._is_new(self._name_of(file), file) for file in files):
            time.sleep(SETTLING_SECONDS)
            files = sorted(set(files) & set(retrying(self._remote.files)))
        self._files = {self._name_of(file): file for file in files}

    def _copy(self, file: RemoteFile) -> Reply:
        megabytes = self.downloads.max_file_mb
        if (file.size or 0) > megabytes * MEGABYTE:
            raise too_large(megabytes, _LIMIT)
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = draft_in(self.folder)
        try:
            with _LimitedFile(draft, megabytes) as copy:
                self._remote.read(file.path, copy)
            size = draft.stat().st_size
            if size < (file.size or 0):
                raise ServiceError(Text("a reply is cut short"))
            if self._remote.is_web and is_web_page(head_of(draft)):
                raise BadReply(Text("it sends a web page in place of the data"))
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        has_grown = file.size is not None and size > file.size
        if has_grown or not size:
            draft.unlink()
            return Reply(None, is_final=False)
        return Reply(draft, is_final=bool(file.version))

    def _name_of(self, file: RemoteFile) -> str:
        """Return the name of a file's copy. It keeps the folders, which may hold an issue's date."""
        if self._remote.is_web:
            return _safe_path(unquote(urlsplit(file.path).path))
        return _safe_path(file.path)


class _LimitedFile(io.BufferedWriter):
    """A file that refuses to grow past a size. A server may send more than it has listed."""

    def __init__(self, path: Path, megabytes: float) -> None:
        super().__init__(io.FileIO(path, "wb"))
        self._megabytes = megabytes

    def write(self, block: Any) -> int:
        if self.tell() + len(block) > self._megabytes * MEGABYTE:
            raise too_large(self._megabytes, _LIMIT)
        return super().write(block)


def _safe_path(path: str) -> str:
    """Return a server's path as one that stays in its folder, on any system.

    >>> _safe_path("/out/2024030100/wind 12:00.csv"), _safe_path("/a/../b.csv")
    ('out/2024030100/wind 12_00.csv', 'a/_./b.csv')
    """
    return "/".join(_UNSAFE_IN_A_NAME.sub("_", part) for part in path.split("/") if part) or "file"
