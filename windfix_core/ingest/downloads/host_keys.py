"""Making sure that an SFTP server is the same as the first time, before it gets a password."""

from pathlib import Path
from typing import Any

import paramiko

from windfix_core.base.messages import Text
from windfix_core.ingest.downloads.errors import Refused


class SameKeyAsBefore(paramiko.MissingHostKeyPolicy):
    def __init__(self, file: Path) -> None:
        self._file = file

    def missing_host_key(self, client: Any, hostname: str, key: paramiko.PKey) -> None:
        """Keep a server's key the first time, and raise an error if it is another one later."""
        if not self._file.exists():
            self._file.parent.mkdir(parents=True, exist_ok=True)
            keys = paramiko.HostKeys()
            keys.add(hostname, key.get_name(), key)
            keys.save(str(self._file))
        elif not paramiko.HostKeys(str(self._file)).check(hostname, key):
            name = f"{self._file.parent.name}/{self._file.name}"
            raise Refused(
                Text("its host key has changed. If that is right, delete downloads/{file}", file=name)
            )
